"""The deployments of deploy/prefect.yaml, run by a real worker. All forcing and simulation here is synthetic."""

import json
import os
from datetime import timedelta
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from safetensors.numpy import load_file

from casper.models.bundle import STARTER, WEIGHTS
from casper.store.days import stored_record
from casper.store.locate import find_bundle, open_store
from casper.store.promotion import promote, read_pointer
from casper_flows.stack.orchestrator import register_flows, running_worker
from tests.support.http_source import HttpSource
from tests.support.made import START, made_domain, made_forcing
from tests.support.programs import run, succeed
from tests.support.stored import DAY, ITEM_KEY, KEY, bytes_at, named_bundle, serve
from tests.support.wrf import made_wrf

DEPLOY = Path(__file__).parents[2] / "deploy"


@pytest.fixture(scope="module", autouse=True)
def worker(running, tmp_path_factory):
    with running_worker(folder := tmp_path_factory.mktemp("worker"), running.env | {"OMP_NUM_THREADS": "1"}):
        yield folder / "worker.log"


def test_every_deployment_is_registered_once_with_its_schedule(server):
    register_flows(DEPLOY, server.env | server.place, schedules=False)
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
    assert all(d["paused"] and d["parameters"]["out"] == server.out for d in found.values())
    assert len(server.ask("/automations/filter")) == 3 + 3
    assert found["regional-finetune/on-demand"]["job_variables"]["image"] == "casper-training"
    assert "hook-token" not in json.dumps([server.ask("/automations/filter"), server.ask("/block_documents/filter")])


def test_heat_watch_pulls_publishes_announces_and_then_rests(server, worker, tmp_path):
    store = open_store(server.out)
    with HttpSource(made_forcing(tmp_path / "hot", mean_k=303.0)) as source:
        state = server.run("heat-watch/reanalysis", source=source.url, limit=0, days=3)
        assert (state["type"], state["message"]) == ("COMPLETED", "1 written")
        assert any("pressure/air" in request for request in source.requests)
        events, artifacts = server.events(), server.artifacts()
        versions = {key: store.version(key) for key in store.keys("")}

        source.reset()
        server.forget()
        again = server.run("heat-watch/reanalysis", source=source.url, limit=0, days=3, stale_after_days=36_500)
        assert (again["type"], again["message"]) == ("COMPLETED", "Nothing to do.")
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

    succeed("casper", "download", "--from", server.out, "--date", DAY, "--out", tmp_path / "out")
    assert all((tmp_path / "out" / key).read_bytes() == bytes_at(store, key) for key in (KEY, ITEM_KEY))
    kept = [events, artifacts, server.ask("/logs/filter"), server.ask("/flow_runs/filter"), worker.read_text()]
    assert all(os.environ[name] not in json.dumps(kept) for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"))


def test_a_run_copies_nothing_from_its_working_folder_and_notifies_if_it_fails(server, tmp_path):
    """It is started as in a container. A copy of the folder would stop at the broken link."""
    (tmp_path / "day.nc").symlink_to("nowhere")
    parameters = {"date": str(DAY), "source": "nowhere"}
    waiting = server.new_run("downscale-day/on-demand", parameters=parameters, state={"type": "PENDING"})
    result = run("prefect", "flow-run", "execute", waiting, env=server.env, cwd=tmp_path)
    assert server.get(f"/flow_runs/{waiting}")["state"]["type"] == "FAILED", result.stderr
    assert "Downloading flow code" not in result.stderr + str(server.logs(waiting))
    server.wait_for(lambda: any("downscale-day: Failed" in t and "nowhere" in t for t in server.webhook.texts))


def add_weather_aloft(path, chance):
    """Noise that no model can predict. Without it, the baseline is the truth aloft and cannot be beaten."""
    with netCDF4.Dataset(path, "r+") as file:
        for name in ("T", "U", "V"):
            file[name][:] += chance.normal(size=file[name].shape)


def test_a_good_model_is_promoted_a_worse_one_is_not_and_rolling_back_works(server, s3, town, forcing, tmp_path):
    store, hours = open_store(s3), [START + timedelta(hours=hour) for hour in range(0, 48, 3)]
    chance = np.random.default_rng(0)
    for path in sorted(made_wrf(tmp_path / "wrf", forcing, made_domain(), hours).iterdir()):
        add_weather_aloft(path, chance)
        store.put(f"wrf/{path.name}", path, None)
    promote(store, "town", first := named_bundle(tmp_path, "first"))
    options = {"domain": "town", "source": str(forcing), "out": s3, "samples": 8}

    state = server.run("regional-finetune/on-demand", wrf=f"{s3}/wrf", epochs=10, **options)
    assert state["name"] == "Promoted", state["message"]
    adapted = find_bundle(s3, "town")
    assert adapted.sha256 != first.sha256
    served = succeed("casper-serve", "--date", DAY, "--domain", town, "--source", forcing, "--model", s3, "--out", s3)
    assert stored_record(store, "town", DAY).model_sha256 == adapted.sha256, served.stdout
    before, after = load_file(STARTER / WEIGHTS), load_file(adapted.folder / WEIGHTS)
    unchanged = {name for name in before if before[name].tobytes() == after[name].tobytes()}
    assert set() < {name for name in before if "encoder" in name} <= unchanged < set(before)
    (row,) = [line for line in server.artifacts()["finetune-town"].splitlines() if line.startswith("| tas ")]
    baseline, old, new = map(float, row.split("|")[2:5])
    assert new < min(baseline, old)

    assert (
        server.run("regional-finetune/on-demand", wrf=str(tmp_path / "wrf"), epochs=1, **options)["name"]
        == "NotPromoted"
    )
    assert "not promoted" in server.artifacts()["finetune-town"]
    assert [change.sha256 for change in read_pointer(store, "town").history] == [first.sha256, adapted.sha256]
    assert [event["event"] for event in server.events()] == ["casper.model.promoted"]

    succeed("casper", "models", "rollback", "--store", s3, "--domain", "town")
    assert serve(town, forcing, s3, model=s3, force=True).record.model_sha256 == first.sha256
