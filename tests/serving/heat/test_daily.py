import json
import shutil
from dataclasses import replace
from datetime import date, datetime, timedelta

import numpy as np
import pytest
import xarray as xr
from compliance_checker.runner import CheckSuite, ComplianceChecker
from hypothesis import given
from hypothesis import strategies as st
from metpy.calc import dewpoint_from_relative_humidity
from metpy.units import units

from casper.days.period import open_period
from casper.errors import BadInput
from casper.exports.heat_file import write_heat
from casper.heat.criteria import HeatCriteria
from casper.heat.daily import heat_days
from casper.heat.indices import HeatIsland
from casper.heat.rules import Rule
from casper.heat.spells import MISSING_DAY, excess_over, rule_met
from tests.support.in_process import casper_ok, run_casper
from tests.support.made import made_domain
from tests.support.programs import assert_refused
from tests.support.published import made_days, set_field


@pytest.fixture(scope="module")
def days(tmp_path_factory):
    return made_days(tmp_path_factory.mktemp("days"), 3, mean_k=299)


@pytest.fixture(scope="module")
def product(days, tmp_path_factory):
    path = tmp_path_factory.mktemp("heat") / "heat.nc"
    return path, json.loads(casper_ok("heat", *days[::-1], "--out", path, "--json").stdout)


def by_local_day(days):
    """Grouped by pandas, which knows the zone on its own."""
    hourly = xr.concat([xr.load_dataset(path)[["tas", "hurs", "humidex"]] for path in days], "time")
    local = hourly.indexes["time"].tz_localize("UTC").tz_convert("America/Toronto").tz_localize(None)
    return hourly.assign_coords(time=local).assign(tas=(hourly.tas.dims, hourly.tas.values - 273.15))


def test_indices_agree_with_resampling_by_local_day(days, product):
    heat, hourly = xr.load_dataset(product[0], decode_timedelta=False), by_local_day(days)
    daily = hourly.resample(time="1D")
    np.testing.assert_allclose(heat.tasmax, daily.max().tas, atol=1e-3)
    np.testing.assert_allclose(heat.tasmin, daily.min().tas, atol=1e-3)
    np.testing.assert_allclose(heat.humidex_max, daily.max().humidex, atol=1e-3)
    np.testing.assert_array_equal(heat.hot_hours, (hourly.tas >= 30).resample(time="1D").sum())
    np.testing.assert_array_equal(heat.humidex_hours, (hourly.humidex >= 40).resample(time="1D").sum())
    np.testing.assert_array_equal(heat.tropical_night[1:3], daily.min().tas[1:3] > 20)
    assert heat.hot_hours.max() > 0


def test_humidex_agrees_with_the_official_formula_on_the_dew_point_of_metpy(days, product):
    hourly = by_local_day(days)
    dew_k = dewpoint_from_relative_humidity(hourly.tas.values * units.degC, hourly.hurs.values * units.percent).m_as(
        "K"
    )
    humidex = hourly.tas + 0.5555 * (6.11 * np.exp(5417.7530 * (1 / 273.16 - 1 / dew_k)) - 10)
    np.testing.assert_allclose(xr.load_dataset(product[0]).humidex_max, humidex.resample(time="1D").max(), atol=0.3)


def test_partial_days_are_marked_and_claim_no_tropical_night(product):
    heat, printed = xr.load_dataset(product[0]), product[1]
    assert list(heat.local_date.values) == ["2010-07-04", "2010-07-05", "2010-07-06", "2010-07-07"]
    assert list(heat.hours.values) == [4, 24, 24, 20]
    assert list(heat.complete.values) == [day["complete"] for day in printed["days"]] == [0, 1, 1, 0]
    assert heat.time_bounds[1, 0] == np.datetime64("2010-07-05T04:00")
    assert (heat.tasmin[0] > 20).all() and heat.tropical_night[0].isnull().all()
    assert heat.format_version == 3 and heat.forcing == "synthetic"


@pytest.mark.filterwarnings("ignore")
def test_the_file_follows_cf(product, tmp_path):
    CheckSuite().load_all_available_checkers()
    report = tmp_path / "cf.txt"
    passed, _ = ComplianceChecker.run_checker(str(product[0]), ["cf:1.8"], 0, "normal", output_filename=str(report))
    assert passed, report.read_text()


@pytest.mark.parametrize(("start", "hours"), [(datetime(2010, 3, 14), 23), (datetime(2010, 11, 7), 25)])
def test_a_day_when_the_clocks_change_is_whole(tmp_path, start, hours):
    middle = write_heat(open_period(made_days(tmp_path, 2, start)), tmp_path / "heat.nc")[1]
    assert (middle.date, middle.hours, middle.complete) == (start.date(), hours, True)


def test_a_spell_is_met_on_each_of_its_days_cell_by_cell_and_a_lone_hot_day_is_not(tmp_path):
    paths = made_days(tmp_path, 8, domain=made_domain("toronto", lat=43.7, lon=-79.4))
    west = np.arange(26) < 10
    set_field(paths, "tas", lambda utc: np.where(west & ((utc - timedelta(hours=4)).day in (6, 7, 9, 12)), 32, 15))
    set_field(paths, "humidex", lambda utc: 20)
    period = open_period(paths)
    found = {day.date.day: day.fields for day in heat_days(period, HeatCriteria.of(period))}
    assert [day for day in found if (found[day]["criteria_met"] == 1).any()] == [6, 7]
    assert (found[6]["criteria_met"] == west).all()
    assert (found[9]["criteria_met"] == 0).all() and (found[9]["thresholds_reached"] == west).all()
    assert np.isnan(found[12]["criteria_met"][:, west]).all()


def test_temperature_and_humidex_must_be_reached_in_the_same_hour():
    def met(tas, humidex):
        rule = Rule(name="both", high_c=30, humidex=40)
        fields = {"tas": np.reshape(tas, (2, 1, 1)), "humidex": np.reshape(humidex, (2, 1, 1))}
        return rule_met(rule, [excess_over(rule, fields, True)]).item()

    assert (met([31, 29], [39, 41]), met([30, 29], [40, 39])) == (0, 1)


@given(st.integers(1, 3), st.booleans(), st.integers(0, 2**32))
def test_an_answer_from_some_hours_is_never_overturned_by_the_rest(length, averaged, seed):
    rule = Rule(name="any", high_c=31, low_c=20, days=length, averaged=averaged)
    random = np.random.default_rng(seed)
    tas = random.uniform(18, 38, (2 * length - 1, 4, 20, 20))
    passes = np.stack([tas.max(axis=1) - 31, tas.min(axis=1) - 20])
    spells = np.lib.stride_tricks.sliding_window_view(passes, length, axis=1)
    truth = ((spells.mean(axis=-1) if averaged else spells.min(axis=-1)) >= 0).all(axis=0).any(axis=0)
    assert (rule_met(rule, [excess_over(rule, {"tas": day}, True) for day in tas]) == truth).all()
    kept = np.where(np.arange(len(tas)) == length - 1, 3, random.integers(0, 5, len(tas)))
    seen = [excess_over(rule, {"tas": day[:n]}, n == 4) if n else MISSING_DAY for day, n in zip(tas, kept, strict=True)]
    answer = rule_met(rule, seen)
    assert ((answer == truth) | np.isnan(answer)).all()


@pytest.mark.parametrize("k_per_m", [-0.0065, 0.01])
def test_the_heat_island_is_the_town_and_not_its_height_even_under_an_inversion(k_per_m):
    domain = made_domain(hill_m=600)
    town, river = domain.landuse == 13, domain.landuse == 17
    island = HeatIsland(domain)(20 + k_per_m * domain.orog + 3 * town - 9 * river)
    np.testing.assert_allclose(island[~river], 3 * town[~river], atol=0.06)
    assert np.isnan(island[river]).all()


def test_without_rural_land_there_is_no_heat_island():
    city = replace(made_domain(), landuse=np.full((22, 26), 13))
    assert np.isnan(HeatIsland(city)(np.ones((22, 26)))).all()


def test_a_folder_stands_for_its_days_and_a_repeated_day_is_read_once(days):
    assert list(open_period([days[0].parents[2], days[0]]).files) == [date(2010, 7, day) for day in (5, 6, 7)]


def test_days_that_do_not_belong_together_are_refused(days, tmp_path):
    with pytest.raises(BadInput, match="two different runs"):
        open_period([days[0], *made_days(tmp_path / "again", force=True)])
    with pytest.raises(BadInput, match="another domain"):
        open_period([days[1], *made_days(tmp_path / "moved", domain=made_domain(lat=46))])


def test_a_day_without_temperature_is_refused_and_nothing_is_written(days, tmp_path):
    xr.load_dataset(days[0]).drop_vars("tas").to_netcdf(tmp_path / "cut.nc")
    assert_refused(run_casper("heat", tmp_path / "cut.nc", "--out", tmp_path / "heat.nc"), "cut.nc", "no tas")
    assert [path.name for path in tmp_path.iterdir()] == ["cut.nc"]


def test_an_input_is_never_overwritten(days, tmp_path):
    copy = shutil.copy(days[0], tmp_path / "mine.nc")
    for out in (copy, days[1], tmp_path):
        with pytest.raises(BadInput, match="--out"):
            write_heat(open_period([copy]), out)
