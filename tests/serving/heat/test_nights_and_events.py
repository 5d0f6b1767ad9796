"""Nights, local days and whole events, against pandas, which knows the time zone on its own, and xclim."""

import json
from datetime import date, datetime, timedelta
from functools import partial
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pint
import pytest
import xarray as xr

import casper
from casper.commands.heat import heat
from casper.dates import utc_days_of
from casper.errors import BadInput
from tests.support.made import made_domain, made_forcing
from tests.support.published import configure, made_days, set_field

HALL = pd.DataFrame({"name": ["Hall"], "lat": [45.5], "lon": [-73.6]})
ZONE = '[heat.regions.town]\ntime_zone = "{}"'
RULE = '[heat.regions.town]\nrules = [{name = "Ours", high_c = 30}]'


def local_series(paths, zone):
    tas = xr.concat([xr.load_dataset(path).tas.isel(y=3, x=3) for path in paths], "time").to_series() - 273.15
    return tas.tz_localize("UTC").tz_convert(zone)


@pytest.mark.parametrize(
    ("start", "zone", "hours"),
    [(datetime(2010, 3, 12), "America/Toronto", 23), (datetime(2010, 10, 29), "Europe/Berlin", 25)],
)
def test_the_indices_agree_with_pandas_across_a_change_of_the_clocks(tmp_path, monkeypatch, start, zone, hours):
    configure(monkeypatch, tmp_path, ZONE.format(zone))
    paths, random = made_days(tmp_path, 4, start), np.random.default_rng(hours)
    set_field(paths, "tas", lambda utc: random.uniform(17 + utc.day % 2 * 3.5, 33))
    tas, found = local_series(paths, zone), casper.heat_indices(paths, local=True).isel(y=3, x=3)
    dates = [date.fromisoformat(day) for day in found.local_date.values]
    assert len(dates) == 3 and hours in found.hours
    dark = tas[(tas.index.hour >= 20) | (tas.index.hour < 8)]
    nights = dark.groupby((dark.index.tz_localize(None) + timedelta(hours=4)).date).min()[dates]
    np.testing.assert_allclose(found.night_min, nights, atol=1e-3)
    np.testing.assert_array_equal(found.warm_night, nights > 20)
    np.testing.assert_allclose(found.tasmean, tas.groupby(tas.index.date).mean()[dates], atol=1e-3)
    degree_hours = (tas - 18).clip(lower=0).groupby(tas.index.date).sum()[dates]
    np.testing.assert_allclose(found.cooling_degree_hours, degree_hours, atol=1e-2)


def test_a_front_in_the_evening_hides_neither_the_night_nor_its_heat_island(tmp_path, capsys):
    paths, town = made_days(tmp_path, 2), made_domain().landuse == 13
    set_field(paths, "tas", lambda utc: 15 if utc >= datetime(2010, 7, 6, 1) else 24 + 3 * town)
    day = casper.heat_indices(paths, local=True).isel(time=0, y=11, x=13)
    assert [day.tasmin, day.night_min, day.heat_island_night] == pytest.approx([15, 27, 3], abs=0.2)
    assert (day.tropical_night, day.warm_night) == (0, 1)
    heat(paths, tmp_path / "heat.nc", as_json=True, local=True)
    (summary,) = json.loads(capsys.readouterr().out)["days"]
    assert (summary["night_c"], summary["share_warm_night"]) == (pytest.approx(27, abs=0.02), 1)


@pytest.mark.parametrize(("tas", "warm"), [(24, np.nan), (15, 0)])
def test_a_partial_night_is_a_bound_if_it_has_its_dawn_and_else_unknown(tmp_path, monkeypatch, tas, warm):
    configure(monkeypatch, tmp_path, ZONE.format("Europe/Berlin"))
    set_field(paths := made_days(tmp_path), "tas", lambda utc: tas)
    days = casper.heat_indices(paths).isel(y=3, x=3)
    np.testing.assert_allclose(days.night_min, [tas, np.nan], atol=0.02)
    np.testing.assert_array_equal(days.warm_night, [warm, warm])
    assert days.night_min_bound.values.tolist() == [-1, 0] and days.tasmax_bound.values.tolist() == [1, 1]
    assert days.heat_island_night.isnull().all() and days.tasmean.isnull().all()


def test_the_chance_of_a_warm_night_is_of_the_night_and_not_the_day(tmp_path):
    paths = made_days(tmp_path, 2, model="starter")
    set_field(paths, "tas", lambda utc: 10 if utc >= datetime(2010, 7, 6, 1) else 22)
    set_field(paths, "tas_uncertainty", lambda utc: 2 - 273.15)
    day = casper.extract(paths, HALL, variables="chance_warm_night,chance_tropical_night", local=True).iloc[0]
    assert (day.chance_warm_night, day.chance_tropical_night) == (0.95, 0)


@pytest.mark.parametrize(
    ("zone", "first", "last"),
    [("Europe/Berlin", 9, 13), ("America/Toronto", 10, 14), ("America/Sao_Paulo", 9, 14), ("Pacific/Auckland", 9, 13)],
)
def test_local_days_need_the_utc_days_from_the_evening_before(zone, first, last):
    days = utc_days_of([date(2020, 8, day) for day in range(10, 14)], ZoneInfo(zone))
    assert [day.day for day in days] == list(range(first, last + 1))


def test_local_gives_exactly_the_days_that_were_asked_for(tmp_path, monkeypatch):
    configure(monkeypatch, tmp_path, ZONE.format("Europe/Berlin"))
    paths, dates = made_days(tmp_path, 5), {"date": "2010-07-07", "end": "2010-07-08", "local": True}
    days = casper.heat_indices(tmp_path, **dates)
    assert days.local_date.values.tolist() == ["2010-07-07", "2010-07-08"]
    assert days.complete.all() and days.night_min.notnull().all() and not days.night_min_bound.any()
    hours = casper.extract(paths, HALL, **dates).time_local
    assert hours.tolist() == pd.date_range("2010-07-07", periods=48, freq="h", tz="Europe/Berlin").tolist()


def test_days_that_are_made_as_local_ones_are_read_back_as_those(town, tmp_path):
    options = {"model": "baseline", "domain": town, "surface_only": True, "local": True}
    days = casper.downscale("2010-07-05", "2010-07-06", source=made_forcing(tmp_path, days=3), **options)
    assert casper.heat_indices(days, local=True).local_date.values.tolist() == ["2010-07-05", "2010-07-06"]


def test_a_local_day_that_lacks_a_file_is_partial_and_the_file_is_named(tmp_path, caplog):
    paths = made_days(tmp_path)
    assert casper.heat_indices(paths, "2010-07-05", local=True).complete.values.tolist() == [0]
    assert "nothing from 2010-07-06" in caplog.text
    with pytest.raises(BadInput, match="no whole local day in America/Toronto"):
        casper.heat_indices(paths, local=True)
    with pytest.raises(BadInput, match="no local day for 2010-07-06"):
        casper.heat_indices(paths, "2010-07-06", local=True)


@pytest.fixture
def event(tmp_path, monkeypatch):
    """Seven whole local days from 5 July. Each has a high at 15:00, and otherwise its low until 20:00."""
    configure(monkeypatch, tmp_path, RULE)
    highs, lows = [31, 25, 33, 34, 32, 26, 31, 20], [21, 17, 22, 24, 19, 23, 16, 15]
    paths = made_days(tmp_path, 8)
    set_field(paths, "tas", lambda utc: (highs if utc.hour == 19 else lows)[utc.day - 5])
    return paths


def test_a_summary_agrees_with_xclim(event, request):
    # Importing xclim replaces pint's registry, which MetPy's tests use.
    request.addfinalizer(partial(pint.set_application_registry, pint.get_application_registry().get()))
    from xclim import indices

    tas = local_series(event, "America/Toronto").tz_localize(None)["2010-07-05":"2010-07-11"]
    highs, means = (xr.DataArray(tas.resample("D").agg(how), attrs={"units": "degC"}) for how in ("max", "mean"))
    (row,) = casper.extract(event, HALL, summary=True, local=True).itertuples()
    assert row.days_met == indices.tx_days_above(highs, "30 degC", op=">=").item() == 5
    assert row.longest_spell == indices.hot_spell_max_length(highs, "30 degC", window=1).item() == 3
    expected = indices.tx_max(highs).item(), indices.tg_mean(means).item(), (tas - 18).clip(lower=0).sum()
    assert (row.tasmax_c, row.tasmean_c, row.cooling_degree_hours) == pytest.approx(expected, abs=0.01)
    assert (row.warmest_night_c, row.warm_nights, row.hot_hours) == pytest.approx((24, 4, 5), abs=0.02)
    assert (row.days, row.complete, row.days_met_bound, row.longest_spell_bound) == (7, True, 0, 0)


def test_the_days_on_either_side_settle_a_spell_that_holds_a_local_day(event, tmp_path, monkeypatch):
    configure(monkeypatch, tmp_path, RULE.replace("30", "30, days = 3"))
    met = (casper.extract(event, HALL, variables="criteria_met", date=f"2010-07-0{day}", local=True) for day in (6, 7))
    assert [table.criteria_met.item() for table in met] == [0, 1]


def test_a_gap_in_an_event_makes_its_figures_bounds_and_breaks_its_spell(event):
    del event[3]
    (row,) = casper.extract(event, HALL, summary=True, date="2010-07-05", end="2010-07-11", local=True).itertuples()
    assert (row.tasmax_c, row.days_met, row.longest_spell) == pytest.approx((33, 4, 1), abs=0.02)
    assert (row.complete, row.tasmax_bound, row.days_met_bound, row.longest_spell_bound) == (False, 1, 1, 1)
    assert (row.warmest_night_bound, row.warm_nights_bound) == (1, 1)


def test_days_that_are_left_out_between_whole_ones_leave_the_event_open(event):
    del event[3]
    (row,) = casper.extract(event, HALL, summary=True, local=True).itertuples()
    assert (row.days, row.complete, row.days_met, row.days_met_bound, row.tasmax_bound) == (5, False, 3, 1, 1)


def test_a_stub_is_never_passed_off_as_the_high_of_days_that_are_unknown(tmp_path):
    days = casper.open_days(made_days(tmp_path, 2))
    first, second = (days.sel(time=day) for day in ("2010-07-05", "2010-07-06"))
    table = casper.extract([first, second.drop_vars("hurs")], HALL, variables="heat_index", summary=True)
    assert table.heat_index_max_bound.item() == 1


def test_a_rule_on_nights_is_not_fooled_by_a_front_in_the_evening(tmp_path, monkeypatch):
    rules = 'rules = [{name = "Nights", night_c = 25}, {name = "Lows", low_c = 25}]'
    configure(monkeypatch, tmp_path, f"{ZONE.format('UTC')}\n{rules}")
    paths = made_days(tmp_path, 3, datetime(2010, 7, 5), model="starter")
    set_field(paths, "tas", lambda utc: 26.0 if utc < datetime(2010, 7, 6, 18) else 19.0)
    found = casper.heat_indices(paths).isel(y=3, x=3)
    # The first night lacks its evening, and so may have been cooler.
    np.testing.assert_array_equal(found.rule_met.transpose("rule", "time"), [[np.nan, 1, 0], [1, 0, 0]])
    assert found.chance_thresholds_reached[1] > 0.6 > 0.01 > found.chance_thresholds_reached[2]
