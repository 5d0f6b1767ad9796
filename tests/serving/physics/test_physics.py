from datetime import datetime

import metpy.calc
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from metpy.units import units

from casper.errors import BadInput
from casper.physics import humidity
from casper.physics.height import pressure_after_rise_pa
from casper.physics.levels import level_pressures_pa, to_levels
from casper.physics.sun import noon_sun_height, sun_height
from casper.variables import LEVEL_LABELS_HPA

LEVELS_PA = np.arange(100_000, 9_999, -2_500, dtype=np.float32)[:, None]


def column(surface_pa, levels_pa=LEVELS_PA):
    """Every variable is 10 ln p, and what lies below ground is rubbish."""
    values = np.where(levels_pa < surface_pa, 10 * np.log(levels_pa), 9e9)
    near = {"tas": 2, "hurs": 2, "uas": 10, "vas": 10}
    fields = {name: 10 * np.log([surface_pa]) - 10 * height / 8400 for name, height in near.items()}
    return fields | dict.fromkeys(("ta", "hur", "ua", "va"), values) | {"ps": np.float32([surface_pa])}


def test_levels_are_the_papers_labels_at_975_hpa():
    assert level_pressures_pa(np.array(97_500.0)) / 100 == pytest.approx(LEVEL_LABELS_HPA, abs=1e-3)


@given(st.floats(55_000, 104_000))
def test_interpolation_is_exact_in_log_pressure_and_ignores_levels_below_ground(surface_pa):
    wanted = 10_000 + (np.array(LEVEL_LABELS_HPA) - 100) / 875 * (surface_pa - 10_000)
    for values in to_levels(column(surface_pa), LEVELS_PA, "file").values():
        assert values[:, 0] == pytest.approx(10 * np.log(wanted), abs=1e-3)


def test_the_top_value_is_held_for_15_hpa_and_no_further():
    near, far = (np.float32([[90_000], [50_000], [top]]) for top in (11_900, 12_200))
    assert to_levels(column(97_500, near), near, "file")["ta"][-1] == pytest.approx(10 * np.log(11_900))
    with pytest.raises(BadInput, match="file: its levels stop at 122 hPa"):
        to_levels(column(97_500, far), far, "file")


@given(st.floats(255, 315), st.floats(5, 99), st.floats(60_000, 103_000))
def test_humidity_agrees_with_metpy_and_round_trips(kelvin, percent, pressure_pa):
    q = humidity.specific_humidity(percent, kelvin, pressure_pa)
    theirs = metpy.calc.relative_humidity_from_specific_humidity(pressure_pa * units.Pa, kelvin * units.K, q)
    assert 100 * theirs.to("dimensionless").magnitude == pytest.approx(percent, rel=0.01)
    assert humidity.relative_humidity(humidity.vapour_pressure_pa(q, pressure_pa), kelvin) == pytest.approx(percent)


def test_humidex_of_30_degrees_with_a_dew_point_of_15_is_34():
    assert round(humidity.humidex(303.15, humidity.saturation_pressure_pa(288.15))) == 34


def test_pressure_a_kilometre_up_is_the_standard_atmospheres():
    assert pressure_after_rise_pa(101_325, 288.15, 0, 1000) == pytest.approx(89_875, abs=5)


def test_the_sun_stands_68_degrees_high_at_montreal_at_the_solstice():
    noon = datetime(2018, 6, 21, 16, 56)
    for height in (sun_height(noon, 45.5, -73.6), noon_sun_height(noon.date(), 45.5)):
        assert np.degrees(np.arcsin(height)) == pytest.approx(90 - 45.5 + 23.44, abs=0.2)
    assert sun_height(datetime(2018, 6, 21, 5), 45.5, -73.6) < 0
