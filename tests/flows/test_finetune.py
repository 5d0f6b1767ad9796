"""`regional-finetune` with stations, against a real server. The forcing and the thermometers are synthetic."""

import json
import shlex
from datetime import timedelta
from fnmatch import fnmatch
from pathlib import Path

import numpy as np
import pytest

from casper.errors import BadInput, CasperError
from casper.store.locate import find_bundle, open_store
from casper.store.promotion import read_pointer
from casper_flows import finetune
from casper_flows.finetune import regional_finetune
from tests.support.in_process import casper_ok
from tests.support.made import START, made_domain
from tests.support.s3 import ACCESS_DENIED
from tests.support.thermometers import DAYS, made_stations
from tests.support.wrf import made_wrf

POLICY = json.loads((Path(__file__).parents[2] / "deploy" / "bucket-policy.json").read_text())


def as_role(role, out):
    """A fault for the relay that refuses what the shipped policy would, with `out` for the bucket's root."""

    def fault(method, path):
        action = "s3:PutObject" if method == "PUT" else "s3:ListBucket" if "list-type" in path else "s3:GetObject"
        resource = "arn:aws:s3:::BUCKET" + ("" if "list-type" in path else path.removeprefix(out.removeprefix("s3:/")))
        effects = {
            rule["Effect"]
            for rule in POLICY["Statement"]
            if rule["Action"] == action
            and f"role/{role}'" in repr(rule["Principal"])
            and any(fnmatch(resource, pattern) for pattern in np.atleast_1d(rule["Resource"]))
        }
        return None if effects == {"Allow"} else ACCESS_DENIED

    return fault


@pytest.fixture(scope="module")
def thermometers(tmp_path_factory, town, forcing):
    return made_stations(tmp_path_factory.mktemp("stations"), town, forcing)


def test_a_run_that_may_not_promote_stops_before_it_reads_its_input(server, s3, relay):
    relay.fault = as_role("casper-run", s3)
    with pytest.raises(BadInput, match=r"could not promote a model.*_models/.*AccessDenied"):
        regional_finetune(f"{s3}/wrf", "town", out=s3)
    assert not [path for _, path in relay.requests if "wrf" in path]


@pytest.mark.parametrize("refused", ["town.json", "manifest.json"])
def test_a_model_whose_promotion_fails_is_kept_and_can_be_promoted_as_the_message_says(
    server, s3, relay, town, forcing, thermometers, tmp_path, monkeypatch, refused
):
    """In the store if only the pointer is refused, and in the cache if the store will take no bundle."""
    monkeypatch.setattr(finetune, "promote", finetune.promote.with_options(retries=0))
    policy, stations = as_role("casper-finetune", s3), str(thermometers)
    relay.fault = lambda method, path: ACCESS_DENIED if method == "PUT" and refused in path else policy(method, path)
    with pytest.raises(CasperError, match="AccessDenied") as failure:
        regional_finetune(None, str(town), str(forcing), s3, "baseline", stations=stations, start=DAYS[0], end=DAYS[1])
    assert "kept, not promoted" in server.artifacts()["finetune-town"]
    assert server.events() == []
    command = shlex.split(str(failure.value).partition("run: ")[2])
    assert command[3].startswith(s3 if refused == "town.json" else str(tmp_path / "cache"))
    relay.fault = as_role("casper-promote", s3)
    casper_ok(*command[1:])
    assert find_bundle(s3, "town").manifest.calibration.stations == 11


def test_a_calibration_is_promoted_only_if_it_beats_the_model_in_use(server, s3, relay, town, forcing, thermometers):
    store = open_store(s3)
    for table in thermometers.iterdir():
        store.put(f"in/{table.name}", table, None)
    relay.fault = as_role("casper-finetune", s3)
    options = {"source": str(forcing), "out": s3, "parent": "baseline", "start": DAYS[0], "end": DAYS[1]}

    assert regional_finetune(domain=str(town), stations=f"{s3}/in", **options) is True
    assert find_bundle(s3, "town").manifest.calibration.stations == 11
    assert "calm nights: dense blocks" in server.artifacts()["finetune-town"]

    # The promoted bundle now knows the domain by its name.
    tables = [f"{s3}/in/readings.csv", str(thermometers / "positions.csv")]
    assert regional_finetune(domain="town", stations=tables, **options) is False
    assert "for the model in use" in server.artifacts()["finetune-town"]
    assert len(read_pointer(store, "town").history) == 1
    assert [event["event"] for event in server.events()] == ["casper.model.promoted"]


def test_with_a_wrf_run_too_progress_is_logged_and_the_stations_are_placed_on_its_grid(server, town, forcing, tmp_path):
    wrf = made_wrf(
        tmp_path / "wrf", forcing, made_domain(), [START + timedelta(hours=hour) for hour in range(0, 18, 3)]
    )
    stations = {
        "stations": str(made_stations(tmp_path / "stations", town, forcing, 3)),
        "start": DAYS[0],
        "end": DAYS[1],
    }
    place = (str(wrf), "new-town", str(forcing), str(tmp_path / "out"))
    state = regional_finetune(*place, epochs=1, **stations, return_state=True)
    assert state.name == "Promoted"
    for words in ("Epoch 1 of 1", "hours are left for fine-tuning, not 32"):
        server.wait_for(lambda words=words: words in str(server.logs(state.state_details.flow_run_id)))
    assert find_bundle(tmp_path / "out", "new-town").manifest.calibration.domain == "new-town"
    assert all(f"| {row} " in server.artifacts()["finetune-new-town"] for row in ("ts", "tas at stations"))


@pytest.mark.parametrize(("given", "why"), [({}, "`wrf` or `stations`"), ({"stations": "ghcnh"}, "`start`")])
def test_it_needs_something_to_learn_from(server, given, why):
    with pytest.raises(BadInput, match=why):
        regional_finetune(domain="town", **given)
