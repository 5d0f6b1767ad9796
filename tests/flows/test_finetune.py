"""`regional-finetune` with stations, against a real server. The forcing and the thermometers are synthetic."""

from datetime import timedelta

import pytest

from casper.errors import BadInput
from casper.store.locate import find_bundle, open_store
from casper.store.promotion import read_pointer
from casper_flows.finetune import regional_finetune
from tests.support.made import START, made_domain
from tests.support.thermometers import DAYS, made_stations
from tests.support.wrf import made_wrf


def test_a_calibration_is_promoted_only_if_it_beats_the_model_in_use(server, s3, town, forcing, tmp_path):
    store = open_store(s3)
    for table in made_stations(tmp_path / "stations", town, forcing).iterdir():
        store.put(f"in/{table.name}", table, None)
    options = {"source": str(forcing), "out": s3, "parent": "baseline", "start": DAYS[0], "end": DAYS[1]}

    assert regional_finetune(domain=str(town), stations=f"{s3}/in", **options) is True
    assert find_bundle(s3, "town").manifest.calibration.stations == 11
    assert "calm nights: dense blocks" in server.artifacts()["finetune-town"]

    # The promoted bundle now knows the domain by its name.
    tables = [f"{s3}/in/readings.csv", str(tmp_path / "stations" / "positions.csv")]
    assert regional_finetune(domain="town", stations=tables, **options) is False
    assert "for the model in use" in server.artifacts()["finetune-town"]
    assert len(read_pointer(store, "town").history) == 1
    assert [event["event"] for event in server.events()] == ["casper.model.promoted"]


def test_with_a_wrf_run_too_the_stations_are_placed_on_its_grid(server, town, forcing, tmp_path):
    wrf = made_wrf(
        tmp_path / "wrf", forcing, made_domain(), [START + timedelta(hours=hour) for hour in range(0, 18, 3)]
    )
    stations = {
        "stations": str(made_stations(tmp_path / "stations", town, forcing, 3)),
        "start": DAYS[0],
        "end": DAYS[1],
    }
    assert regional_finetune(str(wrf), "new-town", str(forcing), str(tmp_path / "out"), epochs=1, **stations) is True
    assert find_bundle(tmp_path / "out", "new-town").manifest.calibration.domain == "new-town"
    assert all(f"| {row} " in server.artifacts()["finetune-new-town"] for row in ("ts", "tas at stations"))


@pytest.mark.parametrize(("given", "why"), [({}, "`wrf` or `stations`"), ({"stations": "ghcnh"}, "`start`")])
def test_it_needs_something_to_learn_from(server, given, why):
    with pytest.raises(BadInput, match=why):
        regional_finetune(domain="town", **given)
