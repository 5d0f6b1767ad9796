"""How hot the air feels, in the shade. Temperatures are in degrees Celsius, and relative humidity is in percent."""

import numpy as np
import thermofeel

from casper.physics.humidity import FREEZING_K, saturation_pressure_pa
from casper.variables import Array

UTCI_RANGE = "air from -50 to 50 °C, wind up to 17 m/s and vapour pressure up to 50 hPa"
_DRIEST_PERCENT = 0.1
_CALM_M_S = 0.5
# The heat capacity of air, over the latent heat and the ratio of the molar masses of water and air.
_PSYCHROMETER_PER_K = 1006 / (2.48e6 * 0.622)


def dew_point(tas_c: Array, hurs: Array) -> Array:
    humid = np.maximum(hurs, _DRIEST_PERCENT)
    return thermofeel.calculate_dew_point_from_relative_humidity(humid, tas_c + FREEZING_K) - FREEZING_K


def wet_bulb(tas_c: Array, hurs: Array, pressure_pa: Array) -> Array:
    """Solve the psychrometric equation by Newton's method.

    The usual fit (Stull 2011) fails on heights and in deserts.
    """
    air_k = tas_c + FREEZING_K
    vapour_pa, wet_k = hurs / 100 * saturation_pressure_pa(air_k), air_k
    for _ in range(5):
        saturated = saturation_pressure_pa(wet_k)
        slope = _PSYCHROMETER_PER_K * (pressure_pa - saturated)
        rise = (saturation_pressure_pa(wet_k + 0.1) - saturated) / 0.1
        wet_k = wet_k - (saturated - vapour_pa - slope * (air_k - wet_k)) / (rise + slope)
    return wet_k - FREEZING_K


def heat_index(tas_c: Array, hurs: Array) -> Array:
    """The heat index of the US National Weather Service, with its adjustments."""
    return (
        thermofeel.calculate_heat_index_adjusted(tas_c + FREEZING_K, dew_point(tas_c, hurs) + FREEZING_K) - FREEZING_K
    )


def wbgt_shade(tas_c: Array, hurs: Array, pressure_pa: Array) -> Array:
    """The wet-bulb globe temperature (ISO 7243) with no sun: a globe at air temperature, a ventilated wet bulb."""
    return 0.7 * wet_bulb(tas_c, hurs, pressure_pa) + 0.3 * tas_c


def utci_shade(tas_c: Array, hurs: Array, wind_m_s: Array) -> Array:
    """The UTCI, with surroundings at the air's temperature and wind at 10 m. NaN outside `UTCI_RANGE`.

    Calm air counts as the least wind that the polynomial was fitted for (Bröde et al. 2012).
    """
    air_k = tas_c + FREEZING_K
    vapour_hpa = hurs / 100 * saturation_pressure_pa(air_k) / 100
    felt_k = thermofeel.calculate_utci(air_k, np.maximum(wind_m_s, _CALM_M_S), air_k, ehPa=vapour_hpa)
    return np.where((np.abs(tas_c) <= 50) & (wind_m_s <= 17) & (vapour_hpa <= 50), felt_k - FREEZING_K, np.nan)
