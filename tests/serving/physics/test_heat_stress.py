"""Each measure against a published table or another library."""

import numpy as np
import psychrolib
import pytest
import thermofeel
from hypothesis import given
from hypothesis import strategies as st
from metpy import calc
from metpy.units import units

from casper.physics import heat_stress
from casper.physics.sun import clear_sky, sun_height
from casper.physics.wbgt import wbgt_sun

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


def test_beyond_the_range_of_its_polynomial_utci_is_a_marked_bound():
    tas, hurs, wind = np.array([[51, 15, 2], [-51, 50, 2], [30, 50, 18], [10, 50, 18], [40, 90, 2], [49, 9, 17]], "f").T
    assert heat_stress.utci_bound(tas, hurs, wind).tolist() == [1, -1, 1, -1, 1, 0]
    edge_k, vapour_hpa = (
        tas.clip(-50, 50) + 273.15,
        hurs / 100 * thermofeel.calculate_saturation_vapour_pressure(tas + 273.15),
    )
    at_edge = thermofeel.calculate_utci(edge_k, wind.clip(0, 17), edge_k, ehPa=vapour_hpa.clip(0, 50)) - 273.15
    np.testing.assert_allclose(heat_stress.utci_shade(tas, hurs, wind), at_edge - [0, 0, 1, 0, 0, 0], atol=0.1)


def test_desert_air_does_not_feel_hotter_as_it_dries():
    """The polynomial itself gives 56.5 °C for the driest of these, and 47.4 at 10 %."""
    hurs = np.linspace(0, 15, 61)
    felt = heat_stress.utci_shade(np.full_like(hurs, 50), hurs, np.zeros_like(hurs))
    assert np.diff(felt).min() > -0.02 and felt[0] == pytest.approx(47.4, abs=0.1)


def test_utci_in_the_sun_is_near_ladybugs():
    """Air, humidity, wind, sunlight, the sun's elevation, and ladybug-comfort 0.19.12's UTCI by SolarCal."""
    cases = [(35, 30, 2, 843, 60, 43.8), (28, 60, 4, 370, 30, 33.1), (25, 70, 1, 200, 45, 30.6)]
    *air, elevation, expected = np.array(cases).T
    np.testing.assert_allclose(heat_stress.utci_sun(*air, np.sin(np.radians(elevation))), expected, atol=2.5)


def test_under_cloud_a_person_absorbs_half_of_the_light_from_the_sky_and_the_ground():
    radiant_k = (303.15**4 + 0.7 / 0.97 * (100 + 0.2 * 100) / 2 / 5.67e-8) ** 0.25
    expected = thermofeel.calculate_utci(303.15, 2, radiant_k, ehPa=21.2) - 273.15
    assert heat_stress.utci_sun(*np.array([[30.0], [50], [2], [100], [0.9]])).item() == pytest.approx(
        expected, abs=0.05
    )


@pytest.mark.parametrize(
    ("utc", "lat", "lon", "tas", "dew_point", "wind", "rsds", "expected"),
    [
        ("2019-07-24T13", 46.95, 7.45, 35, 14, 2, 850, 30.04),
        ("2020-07-03T09", 26.3, 50.1, 42, 33, 3, 900, 40.60),
        ("2017-07-15T20", 33.45, -112.07, 45, 5, 4, 1000, 31.45),
        ("2018-07-02T22", 45.5, -73.6, 31, 23, 1, 350, 30.16),
        ("2020-08-12T11", 52.5, 13.4, 27, 16, 6, 200, 22.84),
        ("2020-08-12T23", 52.5, 13.4, 24, 17, 1.5, 0, 20.42),
    ],
)
def test_wbgt_in_the_sun_is_that_of_liljegrens_own_program(utc, lat, lon, tas, dew_point, wind, rsds, expected):
    """The values are from pywbgt 3.0.7, which wraps it, for a town at sea level."""
    hurs = calc.relative_humidity_from_dewpoint(tas * units.degC, dew_point * units.degC).m_as("percent")
    given = np.float32([[tas], [hurs], [wind], [rsds], [sun_height(np.datetime64(utc), lat, lon)], [101_325]])
    assert wbgt_sun(*given).item() == pytest.approx(expected, abs=0.5)


@pytest.mark.filterwarnings("ignore:invalid value encountered in power")
def test_wbgt_in_the_sun_is_thermofeels_and_is_given_where_that_diverges():
    ranges = (-50, 58), (0.1, 100), (0, 40), (0, 1.2), (-0.2, 1), (55_000, 103_000)
    tas, hurs, wind, clearness, sun, pressure = np.random.default_rng(0).uniform(*np.transpose(ranges), (2000, 6)).T
    hurs, rsds = (
        np.minimum(hurs, 6300 / thermofeel.calculate_saturation_vapour_pressure(tas + 273.15)),
        clearness * clear_sky(sun),
    )
    direct = heat_stress.direct_sunlight(rsds, sun) / np.maximum(rsds, 1e-9)
    expected = thermofeel.calculate_wbgt_liljegren(tas + 273.15, hurs, pressure / 100, wind, rsds, direct, sun) - 273.15
    found, known = wbgt_sun(tas, hurs, wind, rsds, sun, pressure), np.isfinite(expected)
    np.testing.assert_allclose(found[known], expected[known], atol=0.02)
    assert not known.all() and np.abs(found - tas)[~known].max() < 5


@given(st.floats(-60, 60), st.floats(0.5, 100), st.floats(50_000, 105_000))
def test_the_wet_bulb_lies_between_the_dew_point_and_the_air(tas, hurs, pressure_pa):
    air = np.float32([tas]), np.float32([hurs])
    assert heat_stress.dew_point(*air) - 0.1 <= heat_stress.wet_bulb(*air, pressure_pa) <= tas + 0.01
