"""One calibration from many cities: the fit on synthetic pairs, the starter's own, and `--cities`."""

import json
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

import casper
from casper.calibration.cities import read_cities
from casper.calibration.pairs import Pairs
from casper.calibration.pooling import CityPairs, fit_pooled
from casper.errors import BadInput
from casper.geo.domain import save_domain
from casper.geo.layers import BUILT
from casper.models.bundle import open_bundle
from casper.models.calibration import BOUND_K
from casper.models.pooled import POOLED_TERMS, Pooled, PooledCity
from tests.support.in_process import casper_ok
from tests.support.made import made_domain, made_forcing
from tests.support.thermometers import DAYS, made_stations, served

ISLAND = POOLED_TERMS[0].term.name
STARTERS = open_bundle("starter").manifest.pooled


def made_inputs(seed, stations=20, **changes):
    chance, hours = np.random.default_rng(seed), np.arange(96)
    sun = np.sin(2 * np.pi * (hours - 6) / 24)[:, None]
    weather = {"tas": 298 + 5 * sun, "tas_departure": 5 * sun, "trend": np.roll(sun, -6), "sun_1h": 0.8 * sun.clip(0)}
    steady = {"solar_range": 10, "speed": 2, "sun_noon": 0.9, "cell_km": 25, "parent_interval": 1}
    places = {name: chance.uniform(0, 0.5, stations) for name in ("built_land_near", "built_land_far", "built_close")}
    absent = (
        "water",
        "water_near",
        "water_far",
        "water_wide",
        "source_water",
        "hill_far",
        "detail",
        "rise_m",
        "uniform",
    )
    inputs = weather | steady | places | dict.fromkeys(absent, 0) | changes
    return {name: np.broadcast_to(values, (96, stations)).astype(np.float32) for name, values in inputs.items()}


def made_city(seed, island_k, network=None):
    """Each city's stations also share an error of their own, as a forcing's is."""
    chance, inputs = np.random.default_rng(seed), made_inputs(seed)
    error = Pooled(terms={ISLAND: island_k}, centres={}).change(inputs)[0] + chance.normal(0, 0.3, (96, 20))
    hours = np.datetime64("2020-06-01T00") + np.arange(96)
    pairs = Pairs(hours, inputs["tas"] + error + chance.normal(0, 1, (96, 1)), inputs["tas"], inputs)
    about = PooledCity(name=f"city {seed}", lat=45, lon=0, stations=20, first=date(2020, 6, 1), last=date(2020, 6, 4))
    return CityPairs(about, network or about.name, pairs)


def test_an_island_that_cities_share_is_found_and_its_interval_holds_in_another():
    pooled, _, scores = fit_pooled([made_city(seed, 1.2) for seed in range(4)])
    assert pooled.terms[ISLAND] == pytest.approx(1.2, abs=0.15)
    assert max(abs(value) for name, value in pooled.terms.items() if name != ISLAND) < 0.1
    assert scores["night_gain_percent"] > 50
    other = made_city(9, 1.2).pairs
    change, held_back = pooled.change(other.inputs)
    assert 0.8 < (np.abs(other.error - change) <= pooled.half_width(other.inputs, held_back)).mean() < 0.97


@pytest.mark.parametrize(
    "islands_k", [(0, 0, 0, 0), (-1, -1, -1, -1), (2, 0, 0, 0)], ids=["none", "cool", "one city's"]
)
def test_what_does_not_carry_to_other_cities_or_has_the_wrong_sign_is_not_kept(islands_k):
    assert fit_pooled([made_city(seed, island_k) for seed, island_k in enumerate(islands_k)])[0] is None


def test_the_cities_of_a_network_do_not_vouch_for_each_other():
    cities = [made_city(seed, 2, "one network") for seed in range(3)]
    assert "and 1 can be used" in fit_pooled(cities)[1]
    assert fit_pooled([*cities, made_city(3, 0), made_city(4, 0)])[0] is None


def test_the_starters_terms_keep_their_signs_and_its_change_is_bounded():
    assert all(one.low <= STARTERS.terms[one.term.name] <= one.high for one in POOLED_TERMS)
    wild = made_inputs(0, tas_departure=40, water_wide=1, trend=-20)
    assert np.abs(STARTERS.change(wild)[0]).max() == BOUND_K


def test_a_coast_that_the_source_already_holds_is_not_counted_twice():
    coast = {"water_near": 0.4, "water_far": 0.4, "water_wide": 0.4}
    inland, unseen, seen = (
        STARTERS.change(made_inputs(0, **water))[0] for water in ({}, coast, coast | {"source_water": 0.4})
    )
    assert (unseen - inland)[12].max() < -0.5
    assert seen == pytest.approx(inland, abs=1e-5)


def test_the_starters_nights_grade_with_the_built_up_fraction_in_any_climate(tmp_path):
    domain = made_domain(columns=60, hill_m=0)
    built = np.broadcast_to(np.linspace(0, 0.6, 60, dtype=np.float32), domain.orog.shape)
    city = replace(domain, landuse=np.full_like(domain.landuse, 13), layers={BUILT: built})
    save_domain(city, place := tmp_path / "city.nc")
    changes = []
    for mean_k in (298, 303):
        forcing = made_forcing(tmp_path / str(mean_k), domain=city, mean_k=mean_k)
        starter, network = (served(model, place, forcing, DAYS[:1]) for model in ("starter", "starter-wrf"))
        changes.append((starter.tas - network.tas).values)
    night = changes[0][7, 11, 5:55:7]
    assert (np.diff(night) > 0).all()
    assert night[-1] - night[0] > 0.7
    assert changes[1] == pytest.approx(changes[0], abs=0.07)
    assert (starter.attrs["uncertainty_against"], network.attrs["uncertainty_against"]) == ("stations", "wrf")
    assert starter.attrs["pooled_cities"]
    assert "pooled_cities" not in network.attrs


def test_a_file_of_cities_gives_a_bundle_that_serves_and_that_a_city_can_calibrate_again(town, forcing, tmp_path):
    lines = []
    for name, bias_k in (("north", 1), ("south", -1), ("west", 0)):
        made_stations(tmp_path / name, town, forcing, bias_k)
        lines += [f"[cities.{name}]", f'domain = "{town}"', f'source = "{forcing}"', f'stations = "{name}"']
        lines += [f"date = {DAYS[0]}", f'end = "{DAYS[1]}"']
    (cities := tmp_path / "cities.toml").write_text("\n".join(lines))
    out, own = tmp_path / "pooled", tmp_path / "own"
    told = casper_ok("calibrate", "baseline", "--cities", cities, "--out", out, "--surface-only", "--json")
    assert json.loads(told.stdout)["calibrated"]
    change = (served(out, town, forcing, DAYS[:1]).tas - served("baseline", town, forcing, DAYS[:1]).tas).values
    assert change[5, 11, 13] - change[5, 18, 4] > 0.7

    stations = ["--stations", tmp_path / "north", "--date", DAYS[0], "--end", DAYS[1]]
    casper_ok("calibrate", out, "--domain", town, "--source", forcing, *stations, "--out", own, "--surface-only")
    assert open_bundle(own).manifest.pooled == open_bundle(out).manifest.pooled
    assert casper.downscale(DAYS[0], model=own, domain=town, source=forcing, surface_only=True).calibration_stations


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[cities]", "cities"),
        ("[cities.montreal]\ndate = 2020-06-01", "stations"),
        ('[cities.montreal]\nstations = "a.csv"\ndate = 2020-06-01\nnetwrok = "a"', "netwrok"),
        ('[cities.montreal]\nstations = "a.csv"\ndate = 2020-06-02\nend = 2020-06-01', "montreal"),
    ],
)
def test_a_bad_file_of_cities_is_refused_by_name(text, cause, tmp_path):
    (path := tmp_path / "cities.toml").write_text(text)
    with pytest.raises(BadInput, match=f"cities.toml.*{cause}"):
        read_cities(path)
