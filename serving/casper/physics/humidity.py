"""Moisture over liquid water, by the formulas that WRF's preprocessor uses (Bolton 1980)."""

import numpy as np

from casper.variables import Array

FREEZING_K = 273.15
GROWTH_PER_K = 0.06
"""The relative growth of saturation pressure with temperature, in warm air."""
_EPSILON = 0.622


def saturation_pressure_pa(temperature_k: Array) -> Array:
    return 611.2 * np.exp(17.67 * (temperature_k - FREEZING_K) / (temperature_k - 29.65))


def vapour_pressure_pa(specific_humidity: Array, pressure_pa: Array) -> Array:
    return pressure_pa * specific_humidity / (_EPSILON + (1 - _EPSILON) * specific_humidity)


def specific_humidity(relative_percent: Array, temperature_k: Array, pressure_pa: Array) -> Array:
    vapour_pa = relative_percent / 100 * saturation_pressure_pa(temperature_k)
    return _EPSILON * vapour_pa / (pressure_pa - (1 - _EPSILON) * vapour_pa)


def relative_humidity(vapour_pa: Array, temperature_k: Array) -> Array:
    """Relative humidity in percent, held to 0-100."""
    return np.clip(100 * vapour_pa / saturation_pressure_pa(temperature_k), 0, 100)


def humidex(temperature_k: Array, vapour_pa: Array) -> Array:
    """Environment and Climate Change Canada's index (Masterton and Richardson 1979)."""
    return temperature_k - FREEZING_K + 0.5555 * (vapour_pa / 100 - 10)
