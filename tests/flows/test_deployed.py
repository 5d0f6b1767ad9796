"""The deployments of deploy/prefect.yaml, run by a real worker. All forcing here is synthetic."""

import json
import os
from pathlib import Path

import pytest
from prefect import tags

from casper.errors import CasperError
from casper.store.locate import open_store
from casper_flows.downscale import downscale_day
from casper_flows.register import Pool, register
from casper_flows.stack.orchestrator import running_worker
from casper_flows.watch import heat_watch
from tests.support.http_source import HttpSource
from tests.support.in_process import casper_ok
from tests.support.made import made_forcing
from tests.support.stored import DAY, ITEM_KEY, KEY, bytes_at

DEPLOY = Path(__file__).parents[2] / "deploy"


def test_every_deployment_is_registered_once_with_its_schedule(server, tmp_path, monkeypatch):
    for name, value in (server.env | server.place).items():
        monkeypatch.setenv(name, value)
    (tmp_path / "own.yaml").write_text("env: {AWS_PROFILE: casper-finetune}")
    register(Pool.process, DEPLOY, finetune_variables=[tmp_path / "own.yaml"])
    flows = {flow["id"]: flow["name"] for flow in server.ask("/flows/filter")}
    found = {f"{flows[d['flow_id']]}/{d['name']}": d for d in server.ask("/deployments/filter")}
    assert {name: len(deployment["schedules"]) for name, deployment in found.items()} == {
        "downscale-day/on-demand": 0,
        "backfill/on-demand": 0,
        "regional-finetune/on-demand": 0,
        "heat-watch/reanalysis": 1,
        "heat-watch/forecast": 1,
        "verify-stations/weekly": 1,
    }
    assert all(d["tags"] == ["casper"] and d["parameters"]["out"] == server.out for d in found.values())
    assert len(server.ask("/automations/filter")) == 3 + 3
    assert found["regional-finetune/on-demand"]["job_variables"]["image"] == "casper-training"
    assert [name for name in found if "AWS_PROFILE" in str(found[name])] == ["regional-finetune/on-demand"]
    assert "hook-token" not in json.dumps([server.ask("/automations/filter"), server.ask("/block_documents/filter")])


def test_heat_watch_pulls_publishes_announces_and_then_rests(server, tmp_path, monkeypatch):
    store, log = open_store(server.out), tmp_path / "worker" / "worker.log"
    with HttpSource(made_forcing(tmp_path / "hot", mean_k=303.0)) as source:
        with running_worker(log.parent, server.env):
            state = server.run("heat-watch/reanalysis", source=source.url, limit=0, days=3)
        assert (state["type"], state["message"]) == ("COMPLETED", "1 written")
        assert any("pressure/air" in request for request in source.requests)
        events, artifacts = server.events(), server.artifacts()
        versions = {key: store.version(key) for key in store.keys("")}

        source.reset()
        server.forget()
        monkeypatch.setenv("CASPER_CACHE_DIR", server.env["CASPER_CACHE_DIR"])
        place = (server.place["CASPER_DOMAIN"], source.url, server.out)
        assert heat_watch(*place, limit=0, days=3, stale_after_days=36_500) == {}
        assert not [request for request in source.requests if "var=" in request]
    assert {key: store.version(key) for key in store.keys("")} == versions
    assert (server.events(), server.artifacts()) == ([], {})

    assert sorted(event["event"] for event in events) == [
        "casper.day.flagged",
        "casper.day.heat",
        "casper.source.stale",
    ]
    for event in events:
        server.wait_for(
            lambda event=event: f"{event['event']}: town\n{event['payload']['message']}" in server.webhook.texts
        )
    for suffix in (".nc", ".html", ".png"):
        assert f"({store.url(KEY).replace('.nc', suffix)})" in artifacts["day-town-2010-07-05"]
        assert KEY.replace(".nc", suffix) in versions
    assert "town/collection.json" in versions
    # The second is how Prefect announces a copy of the working folder.
    assert "Beginning flow run" in log.read_text() and "Downloading flow code" not in log.read_text()

    casper_ok("download", "--from", server.out, "--date", DAY, "--out", tmp_path / "out")
    assert all((tmp_path / "out" / key).read_bytes() == bytes_at(store, key) for key in (KEY, ITEM_KEY))
    kept = [events, artifacts, server.ask("/logs/filter"), server.ask("/flow_runs/filter"), log.read_text()]
    assert all(os.environ[name] not in json.dumps(kept) for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"))


def test_a_failed_run_notifies_with_its_cause(server, tmp_path):
    with tags("casper"), pytest.raises(CasperError):
        downscale_day(DAY, source="nowhere", out=str(tmp_path))
    server.wait_for(lambda: any("downscale-day: Failed" in t and "nowhere" in t for t in server.webhook.texts))
