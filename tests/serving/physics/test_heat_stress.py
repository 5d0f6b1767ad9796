"""Each measure against a published table or another library."""

import numpy as np
import psychrolib
import pytest
from hypothesis import given
from hypothesis import strategies as st
from metpy import calc
from metpy.units import units

from casper.physics import heat_stress

TAS, HURS = (values.ravel() for values in np.meshgrid(np.arange(-10.0, 48, 7), [4.0, 15, 40, 70, 100]))


def test_the_dew_point_is_metpys():
    expected = calc.dewpoint_from_relative_humidity(TAS * units.degC, HURS * units.percent).m_as("degC")
    np.testing.assert_allclose(heat_stress.dew_point(TAS, HURS), expected, atol=0.2)


@pytest.mark.parametrize("pressure_pa", [101_325.0, 78_000.0])
def test_the_wet_bulb_and_wbgt_follow_psychrolib_at_sea_level_and_on_high_ground(pressure_pa):
    psychrolib.SetUnitSystem(psychrolib.SI)
    tas, hurs = TAS[TAS > 15], HURS[TAS > 15]
    expected = np.vectorize(psychrolib.GetTWetBulbFromRelHum)(tas, hurs / 100, pressure_pa)
    np.testing.assert_allclose(heat_stress.wet_bulb(tas, hurs, pressure_pa), expected, atol=0.15)
    np.testing.assert_allclose(heat_stress.wbgt_shade(tas, hurs, pressure_pa), 0.7 * expected + 0.3 * tas, atol=0.15)


def test_the_heat_index_is_metpys():
    tas, hurs = TAS[TAS > 27], HURS[TAS > 27]
    expected = calc.heat_index(tas * units.degC, hurs * units.percent, mask_undefined=False).m_as("degC")
    np.testing.assert_allclose(heat_stress.heat_index(tas, hurs), expected, atol=0.15, rtol=0.005)


def test_utci_is_ladybugs():
    """Air, humidity, wind, and what ladybug-comfort 0.19.12 gives with surroundings at the air's temperature."""
    cold_or_mild = [(-20, 70, 5, -38.32), (0, 90, 2, -3.48), (20, 50, 3, 16.24), (25, 50, 1, 24.61)]
    warm = [(30, 90, 0, 35.51), (32, 60, 2, 33.12), (35, 40, 8, 33.78), (38, 55, 1, 41.58)]
    desert = [(45, 8, 3, 44.63), (45, 8, 15, 49.37), (49, 20, 1, 49.62)]
    *air, expected = np.array(cold_or_mild + warm + desert).T
    np.testing.assert_allclose(heat_stress.utci_shade(*air), expected, atol=0.1)


def test_utci_is_blank_outside_the_range_of_its_polynomial():
    tas, hurs, wind = np.array([[51, 5, 2], [-51, 50, 2], [30, 50, 18], [40, 90, 2], [49, 5, 17]], float).T
    assert np.isnan(heat_stress.utci_shade(tas, hurs, wind)).tolist() == [True] * 4 + [False]


@given(st.floats(-60, 60), st.floats(0.5, 100), st.floats(50_000, 105_000))
def test_the_wet_bulb_lies_between_the_dew_point_and_the_air(tas, hurs, pressure_pa):
    air = np.float32([tas]), np.float32([hurs])
    assert heat_stress.dew_point(*air) - 0.1 <= heat_stress.wet_bulb(*air, pressure_pa) <= tas + 0.01
