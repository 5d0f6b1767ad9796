"""Beyond a formula's range, and beside a threshold, the figures and the verdict still agree."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from metpy.calc import relative_humidity_from_dewpoint
from metpy.units import units

import casper
from casper.commands.heat import heat
from casper.days.period import open_period
from casper.exports.extract import extract
from casper.heat.rules import Rule
from casper.heat.spells import excess_over, rule_met
from casper.physics.measures import bounds, derive
from casper.physics.sun import clear_sky
from tests.support.published import configure, made_days, set_field

HALL = pd.DataFrame({"name": ["Hall"], "lat": [45.5], "lon": [-73.6]})
STRESSES = ("utci_shade", "utci_sun", "wbgt_shade", "wbgt_sun", "heat_index", "wet_bulb")
# The formulas' own ripples are smaller than this, which is a step of the stored temperature.
RIPPLE_K = 1 / 32


def humidity(tas, dew_point):
    return relative_humidity_from_dewpoint(tas * units.degC, dew_point * units.degC).m_as("percent").clip(0, 100)


def weather(tas, dew_point, wind, sun):
    """The measures and their marks, as a day of one hour."""
    fields = {"tas": tas, "hurs": humidity(tas, dew_point), "uas": wind, "vas": 0 * wind}
    fields |= {"sunlight": clear_sky(sun), "sun_height": sun}
    fields = {name: values[None].astype("f4") for name, values in fields.items()}
    fields |= {name: derive(name, fields, np.zeros(1)) for name in STRESSES}
    return fields | bounds(STRESSES, fields)


@settings(max_examples=15)
@given(st.integers(0, 2**32), st.sampled_from([(1, 0), (0, 1), (1, 1)]), st.sampled_from([0.2, 3, 30]))
def test_hotter_or_moister_air_never_undoes_a_met_rule_or_lowers_heat_stress_in_hot_weather(seed, change, size_k):
    random = np.random.default_rng(seed).uniform
    tas, wind, sun = random(-50, 58, 4000), 40 * random(0, 1, 4000) ** 2, random(-0.5, 1, 4000)
    dew_point = np.minimum(tas, random(-30, 45, 4000).clip(max=37))
    hotter = np.minimum(tas + change[0] * random(0, size_k, 4000), 58)
    moister = np.minimum(dew_point + change[1] * random(0, size_k, 4000), hotter.clip(max=37))
    before, after = weather(tas, dew_point, wind, sun), weather(hotter, moister, wind, sun)
    for name in STRESSES:
        assert np.isfinite(before[name]).all()
        assert (after[name] - before[name])[0, tas >= 29].min() > -RIPPLE_K, name
        for threshold in (28, 32, 38, 46):
            rule = Rule(name="any", **{f"{name}_c": threshold})
            was, now = (rule_met(rule, [excess_over(rule, fields, True)]) for fields in (before, after))
            assert not ((was == 1) & (now == 0) & (before[name][0] > threshold + RIPPLE_K)).any(), name


def days_with(folder, tas, hurs, wind=2):
    """Two UTC days that are mild but for 14:00 to 16:00 on 5 July, local time."""
    paths = made_days(folder, 2)
    for name, peak, mild in (("tas", tas, 24), ("hurs", hurs, 40), ("uas", wind, 2), ("vas", 0, 0)):
        set_field(paths, name, lambda utc, p=peak, m=mild: p if utc.day == 5 and 18 <= utc.hour <= 20 else m)
    return paths


def printed(paths, folder, capsys):
    heat(paths, folder / "heat.nc", local=True)
    text = capsys.readouterr().out
    header, _, row = ([cell.strip() for cell in line.split("|")] for line in text.splitlines() if line.startswith("|"))
    return dict(zip(header, row, strict=True)), text


@pytest.mark.parametrize(("tas", "hurs", "wind"), [(42, 67, 2), (52, 15, 2), (44, 30, 22)])
def test_heat_beyond_the_range_of_utci_meets_the_criteria_and_is_marked_everywhere(tmp_path, capsys, tas, hurs, wind):
    paths = days_with(tmp_path, tas, hurs, wind)
    hours = casper.extract(paths, HALL, variables="utci_shade", local=True)
    assert hours.utci_shade_bound.tolist() == [0] * 14 + [1] * 3 + [0] * 7 and hours.utci_shade_c.max() > 38
    for step in ({"daily": True}, {"summary": True}):
        (row,) = casper.extract(paths, HALL, variables="utci_shade", local=True, **step).itertuples()
        assert (row.utci_shade_max_c, row.utci_shade_max_bound) == (hours.utci_shade_c.max(), 1)
    row, text = printed(paths, tmp_path, capsys)
    assert (row["criteria met"], row["UTCI shade °C"][0], row["high °C"]) == ("100.0%", "≥", f"{tas}.0")
    assert "formula's range" in text and "partial" not in text
    assert (xr.load_dataset(tmp_path / "heat.nc").utci_shade_max_bound == 1).all()
    extract(open_period(paths), tmp_path / "utci.tif", variables="utci_shade_max")
    with rasterio.open(tmp_path / "utci.tif") as tif:
        assert tif.descriptions[1] == "utci_shade_max 2010-07-05 (at least this in 572 cells)"


@pytest.mark.parametrize(("tas", "met"), [(33, np.nan), (10, 0)])
def test_a_gale_leaves_a_warm_day_open_and_a_cool_one_not_met(tmp_path, tas, met):
    day = casper.heat_indices(days_with(tmp_path, tas, 50, wind=30), local=True)
    np.testing.assert_array_equal(day.criteria_met, met)
    assert (day.thresholds_reached_bound == np.isnan(met)).all()


@pytest.mark.parametrize(("tas", "shown", "met"), [(31.97, "31.9", "0.0%"), (32.01, "32.0", "100.0%")])
def test_a_printed_figure_is_on_the_side_of_its_threshold_that_the_verdict_is(
    tmp_path, monkeypatch, capsys, tas, shown, met
):
    configure(monkeypatch, tmp_path, '[heat.regions.town]\nrules = [{name = "Ours", high_c = 32}]')
    row, _ = printed(days_with(tmp_path, tas, 40), tmp_path, capsys)
    assert (row["high °C"], row["criteria met"]) == (shown, met)


def test_the_sun_is_the_forcings_where_a_day_holds_it_and_else_a_clear_skys(tmp_path, monkeypatch, capsys):
    configure(monkeypatch, tmp_path, '[heat.regions.town]\nrules = [{name = "Rest", wbgt_sun_c = 28}]')
    paths = days_with(tmp_path, 33, 40)
    days = casper.open_days(paths)
    overcast = days.assign(rsds=(days.tas.dims, np.full(days.tas.shape, 50.0), {"units": "W m-2"}))
    clear, dull = (
        casper.extract(own, HALL, variables="wbgt_sun,utci_sun,utci_shade,criteria_met", local=True).iloc[0]
        for own in (days, overcast)
    )
    assert (clear.sunlight, clear.criteria_met, dull.sunlight, dull.criteria_met) == ("clear sky", 1, "forcing", 0)
    assert clear.utci_sun_max_c - 4 > dull.utci_sun_max_c > dull.utci_shade_max_c
    assert "clear sky" in printed(paths, tmp_path, capsys)[1]


def test_at_night_the_sun_adds_nothing_to_utci(tmp_path):
    hours = casper.extract(made_days(tmp_path), HALL, variables="utci_sun,utci_shade")
    dark = (hours.time_local + timedelta(hours=2)).dt.hour < 6
    assert dark.sum() == 6 and (hours.utci_sun_c == hours.utci_shade_c)[dark].all()
