"""Days that assimilate synthetic thermometers in the synthetic town."""

import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import casper
from casper.output import chunks
from casper.run import assimilation, day
from casper.store.days import stored_record
from casper.store.locate import open_store
from tests.support.in_process import casper_ok
from tests.support.thermometers import CELLS, DAYS, served

FIRST, LAST = DAYS
BIAS_K = 2.0


@pytest.fixture
def options(town, forcing):
    return {"domain": town, "source": forcing, "model": "baseline", "surface_only": True}


@pytest.fixture
def plain(town, forcing):
    return served("baseline", town, forcing)


@pytest.fixture
def readings(plain):
    """They read the baseline and `BIAS_K` more."""
    rows, columns = (xr.DataArray(list(axis), dims="station") for axis in zip(*CELLS, strict=True))
    at = plain.isel(y=rows, x=columns).assign_coords(station=[f"s{index}" for index in range(len(CELLS))])
    table = (at.tas - 273.15 + BIAS_K).to_dataframe("temperature").reset_index()
    return table[["station", "lat", "lon", "time", "temperature"]]


def vapour(days):
    return days.hurs * np.exp(17.67 * (days.tas - 273.15) / (days.tas - 29.65))


def test_an_error_that_the_stations_share_is_taken_off_the_whole_map(options, plain, readings):
    days = casper.downscale(FIRST, LAST, stations=readings, **options)
    np.testing.assert_allclose(days.tas_increment, BIAS_K, rtol=0.22)
    np.testing.assert_allclose(days.tas - days.tas_increment, plain.tas, atol=0.05)
    np.testing.assert_allclose(vapour(days), vapour(plain), rtol=0.01)
    assert "tas_increment" not in plain
    assert (days.assimilation_readings, days.uncertainty_against) == (24 * len(CELLS), "stations")
    assert set(days.assimilation_station_names.split("; ")) == set(readings.station)


def test_measured_humidity_is_assimilated(options, plain, readings):
    day = casper.downscale(FIRST, stations=readings.assign(relative_humidity=40.0), **options)
    assert abs(float(plain.hurs.mean()) - 40) > 15
    assert day.hurs.values[:, *CELLS[0]] == pytest.approx(40, abs=3)


def test_a_stations_height_is_allowed_for(options, plain, readings):
    heights = {f"s{index}": float(plain.orog[cell]) + 90 for index, cell in enumerate(CELLS)}
    high = readings.assign(elevation=readings.station.map(heights), temperature=readings.temperature - BIAS_K - 0.585)
    assert abs(casper.downscale(FIRST, stations=high, **options).tas_increment).max() < 0.04


def test_the_interval_is_narrowest_near_a_station(options, readings):
    width = casper.downscale(FIRST, stations=readings[readings.station == "s6"], **options).tas_uncertainty.values
    assert (width[:, *CELLS[6]] < 0.85 * width[:, 0, -1]).all()


def test_tiles_equal_the_whole(options, readings, monkeypatch):
    monkeypatch.setattr("casper.models.interpolation.NEIGHBOURS", 4)
    readings["temperature"] += readings.station.str[1:].astype(int) % 3
    whole = casper.downscale(FIRST, stations=readings, **options)
    monkeypatch.setattr(chunks, "_MAX_SIDE", 12)
    xr.testing.assert_allclose(casper.downscale(FIRST, stations=readings, **options), whole, rtol=0, atol=0.04)


def test_readings_that_end_at_midnight_make_no_step(options, readings):
    days = casper.downscale(FIRST, LAST, stations=readings[readings.time.dt.date == FIRST], **options)
    assert abs(days.tas_increment.diff("time")).max() < 0.45
    assert not days.tas_increment[30:].any()


@pytest.mark.parametrize("fault", [lambda c: c + 8, lambda c: 0 * c + 25, lambda c: c * 1.8 + 32 - 30])
def test_one_bad_station_does_not_spoil_the_map(fault, options, readings):
    readings.loc[readings.station == "s0", "temperature"] = fault(readings.temperature)
    day = casper.downscale(FIRST, stations=readings, **options)
    np.testing.assert_allclose(day.tas_increment, BIAS_K, rtol=0.22)
    assert day.assimilation_rejected_names == "s0"


@pytest.mark.parametrize(("late", "given", "stations"), [([FIRST], DAYS, 11), ([FIRST], [FIRST], 11), (DAYS, DAYS, 0)])
def test_a_network_is_refused_for_its_clock_only_if_another_day_confirms_it(late, given, stations, options, readings):
    days, delayed = readings.time.dt.date, readings.groupby("station").temperature.transform(np.roll, 2)
    readings["temperature"] = delayed.where(days.isin(late), readings.temperature)
    assert casper.downscale(FIRST, stations=readings[days.isin(given)], **options).assimilation_stations == stations


def test_with_no_usable_reading_the_day_is_made_and_says_so(options, plain, readings, tmp_path):
    day = casper.downscale(FIRST, stations=readings.assign(lat=10.0), out=tmp_path, **options)
    np.testing.assert_array_equal(day.tas, plain.tas[:24])
    assert not day.tas_increment.any()
    assert "No usable station reading" in day.comment


def test_a_day_that_waits_for_readings_is_not_final(options, readings, tmp_path):
    casper.downscale(FIRST, stations=readings, out=tmp_path, **options)
    real = stored_record(open_store(tmp_path), "town", FIRST).model_copy(update={"forcing_origin": "real"})
    assert real.is_final
    assert not real.model_copy(update={"assimilation_readings": 0}).is_final


def test_a_service_that_is_down_costs_only_its_own_readings(options, readings, monkeypatch):
    monkeypatch.setenv("CASPER_ECCC_ATTEMPTS", "1")
    day = casper.downscale(FIRST, stations=[readings, "eccc"], **options)
    assert (day.assimilation_stations, day.assimilation_unreachable) == (len(CELLS), "eccc")


def test_a_table_that_is_not_there_is_refused(options, tmp_path):
    with pytest.raises(casper.BadInput, match="absent"):
        casper.downscale(FIRST, stations=tmp_path / "absent.csv", **options)


def test_more_readings_replace_fewer_and_never_the_reverse(options, readings, tmp_path):
    def stands(stations, **more):
        made = casper.downscale(FIRST, stations=stations, out=tmp_path, **options, **more)
        return made.attrs.get("assimilation_stations")

    few = readings[readings.station == "s0"]
    assert [stands(one) for one in (None, few, readings, few, None)] == [None, 1, 11, 11, 11]
    assert stands(few, force=True) == 1


def test_a_final_day_is_made_again_only_for_more_readings(options, readings, tmp_path, monkeypatch):
    monkeypatch.setattr("casper.output.record.Record.is_final", True)
    for stations in (None, readings):
        made = casper.downscale(FIRST, stations=stations, out=tmp_path, **options)
    assert "tas_increment" in made
    monkeypatch.setattr(day, "plan_day", None)
    assert casper.downscale(FIRST, stations=readings, out=tmp_path, **options).run_id == made.run_id


def test_a_run_reads_its_tables_once(options, readings, monkeypatch):
    calls, find = [], assimilation.find_observations
    monkeypatch.setattr(assimilation, "find_observations", lambda *given: calls.append(given) or find(*given))
    casper.downscale(FIRST, LAST, stations=readings, **options)
    assert len(calls) == 1


def test_a_flagged_day_that_falls_back_still_assimilates(options, readings):
    flagged = options | {"model": "starter", "limit": 0, "on_unreliable": "baseline"}
    day = casper.downscale(FIRST, stations=readings, **flagged)
    assert (day.model_id, day.assimilation_stations) == ("baseline", len(CELLS))


@pytest.mark.parametrize(("setting", "assimilates"), [("", False), ("[serve]\n", True)])
def test_only_its_own_setting_makes_serve_assimilate(
    setting, assimilates, town, forcing, readings, tmp_path, monkeypatch
):
    readings.to_csv(table := tmp_path / "readings.csv", index=False)
    (config := tmp_path / "casper.toml").write_text(f"{setting}stations = '{table}'")
    monkeypatch.setenv("CASPER_STATIONS", str(table))
    flags = ["--domain", town, "--source", forcing, "--model", "baseline", "--out", tmp_path, "--config", config]
    casper_ok("serve", "--date", FIRST, *flags)
    assert ("tas_increment" in casper.open_days(tmp_path)) == assimilates


def test_a_run_without_stations_does_not_load_their_code():
    code = "import sys, casper.api, casper.commands.serve; sys.exit('casper.stations' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.fixture
def uneven(readings):
    return readings.assign(temperature=readings.temperature + 1.5 * (readings.station == "s0"))


def scores_of_first(days, stations):
    return casper.verify(days, stations[stations.station == "s0"])


def test_an_assimilated_station_scores_as_if_it_had_been_withheld(options, uneven):
    uneven["relative_humidity"] = 50.0
    every, others = (casper.downscale(FIRST, stations=s, **options) for s in (uneven, uneven[uneven.station != "s0"]))
    left_out, withheld = scores_of_first(every, uneven), scores_of_first(others, uneven)
    assert left_out["mean"]["rmse"] == pytest.approx(withheld["mean"]["rmse"], abs=0.03)
    assert float(every.assimilation_left_out_rmse_k.split("; ")[0]) == pytest.approx(withheld["mean"]["rmse"], abs=0.03)
    at = (slice(None), *CELLS[0])
    np.testing.assert_allclose(every.tas_left_out_uncertainty[at], others.tas_uncertainty[at], atol=0.04)
    assert (left_out["humidity"], bool(withheld["humidity"])) == (None, True)
    assert ["assimilated" in " ".join(scores["notes"]) for scores in (left_out, withheld)] == [True, False]


def test_left_out_scores_survive_a_subset_a_join_and_a_cut(options, uneven, tmp_path):
    casper.downscale(FIRST, stations=uneven, out=(out := tmp_path / "out"), **options)
    casper.downscale(LAST, out=out, **options)
    dates = ["--date", FIRST, "--end", LAST]
    casper_ok("download", "--from", out, "--domain", "town", *dates, "--variables", "tas", "--out", tmp_path / "subset")
    cut = casper.open_days(tmp_path / "subset").isel(y=slice(8, 16), x=slice(8, 20))
    assert scores_of_first(cut, uneven)["mean"] == scores_of_first(out, uneven)["mean"]


def test_an_analysis_that_lost_its_left_out_fields_is_not_scored_at_its_own_stations(options, readings):
    day = casper.downscale(FIRST, stations=readings, **options).drop_vars("tas_left_out_shift")
    with pytest.raises(casper.BadInput, match="tas_left_out_shift"):
        casper.verify(day, readings)
