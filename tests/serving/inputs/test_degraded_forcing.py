"""Days from forcing that lacks something."""

from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta

import metpy.calc
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from metpy.units import units
from scipy.interpolate import CubicSpline

from casper.errors import BadInput, NotAvailable
from casper.inputs.column import WEATHER_INPUTS, read_day
from casper.inputs.complete import complete
from casper.inputs.timeline import Timeline
from casper.run.day import run_day
from casper.run.job import open_job
from casper.sources.locate import open_source
from casper.sources.source import Source
from casper.variables import ON_LEVELS
from casper_training.data.degraded import without
from tests.support.made import START, made_domain

DAY, TOWN = START.date(), made_domain()


@dataclass
class Poorer(Source):
    """A source less some fields and some hours of the day."""

    source: object
    names: tuple = ()
    hours: tuple = ()

    def times(self, start, end, variable_set="column"):
        if variable_set == "column" and "ta" in self.names:
            return []
        return [time for time in self.source.times(start, end, variable_set) if time.hour not in self.hours]

    def read(self, times, area, variable_set="column"):
        return without(self.source.read(times, area, variable_set), self.names)

    def newest(self, variable_set="column"):
        return max(self.times(START, START + timedelta(days=9), variable_set), default=None)

    def why_missing(self, time, variable_set="column"):
        return f"nothing for {time}"


@pytest.fixture
def serve(town, forcing, tmp_path):
    def day(names=(), hours=(), on=DAY, **options):
        job = open_job(domain=town, source=forcing, out=tmp_path, **{"surface_only": True} | options)
        outcome = run_day(replace(job, source=Poorer(job.source, names, hours)), on)
        return xr.load_dataset(outcome.url).assign_attrs(status=outcome.status)

    return day


@pytest.fixture(scope="module")
def window(forcing):
    return open_source(forcing).read([START + timedelta(hours=18)], TOWN.grid)


def test_pressure_comes_from_sea_level_pressure_or_else_from_height(window):
    high = replace(window, fields=without(window, ["ps"]).fields | {"orog": window.fields["orog"] * 0 + 1500})
    standard = metpy.calc.height_to_pressure_std(1500 * units.m).m_as("Pa")
    assert complete(high, TOWN).window.fields["ps"] == pytest.approx(standard, abs=40)
    low_pressure = {"psl": high.fields["orog"] * 0 + 99_000, "tas": high.fields["orog"] * 0 + 278.4}
    completed = complete(replace(high, fields=high.fields | low_pressure), TOWN)
    assert completed.window.fields["ps"] == pytest.approx(standard * 99_000 / 101_325, abs=40)
    assert "sea-level pressure" in completed.derived["ps"]


def test_humidity_and_wind_come_from_the_lowest_level_above_the_ground(window):
    fields = without(window, ["hurs", "uas", "vas"]).fields | {"ps": window.fields["ps"] * 0 + 96_000}
    made, level = complete(replace(window, fields=fields), TOWN).window.fields, list(window.levels_pa).index(95_000)
    mixing = metpy.calc.mixing_ratio_from_relative_humidity(
        950 * units.hPa, fields["ta"][level] * units.K, fields["hur"][level] * units.percent
    )
    hurs = metpy.calc.relative_humidity_from_mixing_ratio(960 * units.hPa, fields["tas"] * units.K, mixing)
    assert made["hurs"] == pytest.approx(hurs.m_as("percent"), abs=0.5)
    # 950 hPa is 88 m up, and (10 / 88) ** (1 / 7) is 0.733.
    assert made["uas"] == pytest.approx(0.733 * fields["ua"][level], rel=2e-3)


def test_levels_far_above_the_ground_stand_in_for_nothing(window):
    aloft = {name: window.fields[name][15:] for name in ON_LEVELS}
    high = replace(window, levels_pa=window.levels_pa[15:], fields=without(window, ["hurs", "uas"]).fields | aloft)
    assert complete(high, TOWN).lacking == ("hurs", "uas", "vas")


def test_the_sources_terrain_is_the_domains_own_smoothed(window):
    plateau = replace(TOWN, orog=TOWN.orog + 900)
    orog = complete(without(window, ["orog"]), plateau).window.fields["orog"]
    assert plateau.orog.min() < orog.min() < orog.max() < plateau.orog.max()


def test_temperature_alone_makes_a_day_that_says_what_it_lacks(serve):
    day = serve((*ON_LEVELS, "hurs", "ts", "ps", "orog", "land", "uas", "vas"))
    assert not {"hurs", "humidex", "uas", "vas", "ta"} & set(day) and day.tas.notnull().all()
    assert (day.left_out, day.forcing_derived) == ("hurs uas vas humidex", "orog ps ts land")
    assert "no humidity" in day.comment and np.isfinite(day.attrs["climate_distance"])
    assert [serve(ON_LEVELS).status, serve(ON_LEVELS).status] == ["replaced", "skipped"]


def test_a_day_with_levels_is_refused_without_them_and_the_way_out_is_named(serve):
    for day in (DAY, date(2010, 8, 1)):
        with pytest.raises(BadInput, match="--surface-only"):
            serve(ON_LEVELS, on=day, surface_only=False)


def test_six_hourly_forcing_has_a_caveat_but_a_hole_in_three_hourly_forcing_is_refused(serve):
    with pytest.raises(BadInput, match=r"missing hour.*2010-07-05 09:00"):
        serve(hours=(9,))
    with pytest.raises(BadInput, match="every 12 hours"):
        serve(hours=(3, 6, 9, 15, 18, 21))
    day = serve(hours=(3, 9, 15, 21))
    assert (day.hours, day.forcing_step_hours) == (24, 6) and "can miss the day's high" in day.comment


def test_only_a_day_that_the_source_has_yet_to_reach_is_worth_waiting_for(serve):
    with pytest.raises(NotAvailable):
        serve(on=date(2010, 7, 9))
    with pytest.raises(BadInput, match="not in the source"):
        serve(on=date(2010, 7, 1))


def test_a_damaged_day_before_does_not_fail_the_day(forcing):
    class Damaged(Poorer):
        def read(self, times, area, variable_set="column"):
            if times[0] < datetime(2010, 7, 6):
                raise BadInput("cut off")
            return super().read(times, area, variable_set)

    values = read_day(Damaged(open_source(forcing)), date(2010, 7, 6), TOWN, names=list(WEATHER_INPUTS)).values
    assert values.shape[:2] == (24, len(WEATHER_INPUTS)) and np.isfinite(values).all()


@given(st.lists(st.integers(1, 3), min_size=3, max_size=12), st.integers(0, 99))
def test_the_smooth_curve_is_scipys_spline(steps, seed):
    knots = np.cumsum([0, *steps])
    values, at = np.random.default_rng(seed).normal(size=len(knots)), np.arange(knots[-1] + 1)
    times, hours = ([START + timedelta(hours=int(hour)) for hour in some] for some in (knots, at))
    curve, slope = (matrix @ values for matrix in Timeline(times).cubic(hours))
    expected = CubicSpline(knots, values, bc_type=((1, slope[0]), (1, slope[-1])))
    assert curve == pytest.approx(expected(at), abs=1e-9)
    assert slope == pytest.approx(expected(at, 1), abs=1e-9)
