"""`--warming` and `--local` on a run, with synthetic forcing."""

import json
from datetime import date, datetime

import numpy as np
import pystac
import pytest
import xarray as xr
from metpy.calc import saturation_vapor_pressure
from metpy.units import units

import casper
from casper.errors import BadInput
from casper.geo.domain import save_domain
from casper.store.days import day_key
from tests.support.in_process import casper_ok, run_casper
from tests.support.made import made_domain, made_forcing
from tests.support.programs import assert_refused
from tests.support.stored import DAY, KEY, serve
from tests.support.thermometers import DAYS, made_stations

WARM_KEY = "town_plus2K/2010/casper_town_plus2K_20100705.nc"


def both(town, forcing, out, **options):
    return [xr.load_dataset(serve(town, forcing, out, warming=k, days=[DAY], **options).url) for k in (0, 2)]


@pytest.fixture(scope="module")
def store(town, forcing, tmp_path_factory):
    """Holds one real day, and the scenario of that day and of the next."""
    both(town, forcing, out := tmp_path_factory.mktemp("store"), model="starter")
    serve(town, forcing, out, DAYS[1], warming=2, model="starter")
    return out


def test_every_temperature_gains_the_warming_and_nothing_else_changes(store):
    real, warm = (xr.load_dataset(store / key) for key in (KEY, WARM_KEY))
    for name, step in {
        "tas": 1 / 32,
        "ts": 1 / 32,
        "source_tas": 1 / 32,
        "ta": 1 / 16,
        "source_mean_tas": 1e-3,
    }.items():
        np.testing.assert_allclose(warm[name] - real[name], 2, atol=step)
        assert float((warm[name] - real[name]).mean()) == pytest.approx(2, abs=1e-3)
    for name in ("hurs", "hur", "uas", "va", "ps", "tas_uncertainty", "source_mean_hurs"):
        xr.testing.assert_equal(warm[name], real[name])


def test_humidex_follows_the_moister_air(store):
    warm = xr.load_dataset(store / WARM_KEY)
    vapour_hpa = warm.hurs.values / 100 * saturation_vapor_pressure(warm.tas.values * units.K).m_as("hPa")
    np.testing.assert_allclose(warm.humidex, warm.tas - 273.15 + 0.5555 * (vapour_hpa - 10), atol=0.15)


def test_a_calibrated_and_assimilated_day_gains_exactly_the_warming(town, forcing, tmp_path):
    stations, bundle = made_stations(tmp_path / "stations", town, forcing), tmp_path / "bundle"
    options = ["--domain", town, "--source", forcing, "--stations", stations, "--surface-only", "--out", bundle]
    casper_ok("calibrate", "baseline", "--date", DAYS[0], "--end", DAYS[1], *options)
    real, warm = both(town, forcing, tmp_path / "out", model=bundle, stations=[str(stations)], surface_only=True)
    np.testing.assert_allclose(warm.tas - real.tas, 2, atol=1 / 32)
    xr.testing.assert_equal(warm.tas_increment, real.tas_increment)
    assert warm.assimilation_readings == real.assimilation_readings > 0


def test_the_flag_judges_the_warmed_weather(town, forcing, tmp_path):
    hotter = made_forcing(tmp_path / "hotter", mean_k=298.0 + 9)
    options = {"model": "starter", "surface_only": True}
    real, warm, truly = (
        serve(town, source, tmp_path / str(index), warming=k, **options).record
        for index, (source, k) in enumerate([(forcing, 0), (forcing, 9), (hotter, 0)])
    )
    assert warm.climate_distance == pytest.approx(truly.climate_distance, abs=0.01)
    assert warm.climate_distance > real.climate_distance + 0.3
    limit = (real.climate_distance + warm.climate_distance) / 2
    assert [serve(town, forcing, tmp_path, warming=k, limit=limit, **options).record.flagged for k in (0, 9)] == [0, 1]


def test_a_scenario_says_what_it_is(store):
    real, warm = (xr.load_dataset(store / key) for key in (KEY, WARM_KEY))
    assert (warm.warming_k, warm.domain) == (2, "town")
    assert "scenario" in warm.title and "scenario" in warm.comment and "2 K warmer" in warm.comment
    assert "warming_k" not in real.attrs and "scenario" not in real.title + real.comment
    item = json.loads((store / WARM_KEY).with_suffix(".json").read_text())
    assert (item["id"], item["properties"]["casper:warming_k"]) == ("casper_town_plus2K_20100705", 2)


def test_a_scenario_never_replaces_a_real_day_or_another_scenario(town, forcing, tmp_path):
    outcomes = [serve(town, forcing, tmp_path, warming=k, force=True, surface_only=True) for k in (0, 2, -2, 1.5)]
    assert [outcome.status for outcome in outcomes] == ["written"] * 4
    assert [xr.load_dataset(one.url).attrs.get("warming_k") for one in outcomes] == [None, 2, -2, 1.5]
    assert serve(town, forcing, tmp_path, warming=2, surface_only=True).status == "skipped"


def test_a_scenario_never_joins_a_real_day(store):
    for place in (store, [store / KEY, store / day_key("town_plus2K", DAYS[1])]):
        with pytest.raises(BadInput):
            casper.open_days(place)
    assert casper.open_days(store / "town").sizes["time"] == 24


def test_a_scenario_that_was_moved_among_real_days_is_not_taken_for_one(store, tmp_path):
    (tmp_path / KEY).parent.mkdir(parents=True)
    (tmp_path / KEY).write_bytes((store / WARM_KEY).read_bytes())
    (day,) = json.loads(casper_ok("ls", "--from", tmp_path, "--json").stdout)["days"]
    assert "misplaced" in day["error"]


@pytest.mark.parametrize("warming", ["nan", "inf", "40", "0.001"])
def test_a_warming_that_makes_no_sense_is_refused(town, forcing, tmp_path, warming):
    options = ("--date", DAY, "--domain", town, "--source", forcing, "--out", tmp_path)
    assert_refused(run_casper("serve", *options, "--warming", warming), "--warming")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("options", "listed"),
    [((), [None, 2, 2]), (("--domain", "town"), [None, 2, 2]), (("--warming", 0), [None]), (("--warming", 2), [2, 2])],
)
def test_ls_tells_scenarios_from_history(store, options, listed):
    days = json.loads(casper_ok("ls", "--from", store, "--json", *options).stdout)["days"]
    assert [(day["domain"], day["warming_k"]) for day in days] == [("town", k) for k in listed]
    assert casper_ok("ls", "--from", store, *options).stdout.count("+2 K scenario") == listed.count(2)


@pytest.mark.parametrize(
    ("options", "key"), [((), KEY), (("--warming", 2), WARM_KEY), (("--domain", "town_plus2K"), WARM_KEY)]
)
def test_a_scenario_is_downloaded_only_when_it_is_asked_for(store, tmp_path, options, key):
    casper_ok("download", "--from", store, "--date", DAY, "--out", tmp_path, *options)
    assert list(tmp_path.rglob("*.nc")) == [tmp_path / key]


def test_a_scenario_does_not_stand_in_for_a_real_day_that_is_missing(store, tmp_path):
    assert run_casper("download", "--from", store, "--date", DAYS[1], "--out", tmp_path).returncode == 3


def test_a_scenario_has_a_catalogue_of_its_own(store):
    casper_ok("catalog", "--out", store)
    real, warm = (pystac.Collection.from_file(store / name / "collection.json") for name in ("town", "town_plus2K"))
    assert [item.id for item in real.get_items()] == ["casper_town_20100705"]
    assert [item.properties["casper:warming_k"] for item in warm.get_items()] == [2, 2]
    assert warm.id != real.id and "scenario" in warm.title


@pytest.mark.parametrize(("lat", "lon", "made"), [(45.5, -73.6, [5, 6]), (47.56, -52.8, [4, 5, 6])])
def test_local_makes_the_utc_days_of_a_local_day_and_its_night(tmp_path, lat, lon, made):
    save_domain(domain := made_domain(lat=lat, lon=lon), place := tmp_path / "town.nc")
    forcing = made_forcing(tmp_path / "forcing", 4, datetime(2010, 7, 3), domain)
    options = ("--domain", place, "--source", forcing, "--model", "baseline", "--out", tmp_path / "out", "--json")
    days = json.loads(casper_ok("serve", "--date", DAY, "--local", *options).stdout)["days"]
    assert [day["date"] for day in days] == [str(date(2010, 7, day)) for day in made]
