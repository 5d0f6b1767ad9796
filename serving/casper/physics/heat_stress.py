"""How hot the air feels. Temperatures are in degrees Celsius, and relative humidity is in percent."""

import numpy as np
import thermofeel
from thermofeel.approximations import approximate_fdir_erbs

from casper.physics.humidity import FREEZING_K, saturation_pressure_pa
from casper.variables import Array

UTCI_RANGE = "air from -50 to 50 °C, wind up to 17 m/s and vapour pressure up to 50 hPa"
_DRIEST_PERCENT = 0.1
# The range that UTCI's polynomial was fitted on (Bröde et al. 2012).
_COLDEST_C, _HOTTEST_C, _MOISTEST_HPA, _CALM_M_S, _GALE_M_S, _MOST_RADIANT_K = -50, 50, 50, 0.5, 17, 70
# At 17 m/s, in air of 25 °C or more, the polynomial falls by under 1 K for each m/s, and ever more slowly.
_WARM_C, _GALE_K_PER_M_S = 25, 1.0
# In dry air the polynomial can turn, and rise as the air dries: by up to 10 K in a desert, and 0.2 K in sun and wind.
_DRY_HPA, _DESERT_C, _WINDY_M_S, _SUNLIT_K = 15, 41, 7, 1
_ALBEDO, _STRONGEST_BEAM_W_M2, _STEFAN_BOLTZMANN = 0.2, 1000, 5.67e-8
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
    """The UTCI, with surroundings at the air's temperature and wind at 10 m. Beyond `UTCI_RANGE`, see `utci_bound`."""
    return _utci(tas_c, hurs, wind_m_s, np.zeros_like(tas_c))


def utci_sun(tas_c: Array, hurs: Array, wind_m_s: Array, rsds: Array, sun_height: Array) -> Array:
    """The UTCI in the open: as in the shade, plus the direct, diffuse and reflected parts of `rsds`, in W m-2."""
    air_k, direct = tas_c.clip(_COLDEST_C, _HOTTEST_C) + FREEZING_K, direct_sunlight(rsds, sun_height)
    radiant_k = thermofeel.calculate_mean_radiant_temperature(
        ssrd=rsds,
        ssr=(1 - _ALBEDO) * rsds,
        dsrp=direct / np.maximum(sun_height, 0.01),
        strd=_STEFAN_BOLTZMANN * air_k**4,
        fdir=direct,
        strr=0,
        cossza=sun_height.clip(0, 1),
    )
    return _utci(tas_c, hurs, wind_m_s, np.minimum(radiant_k - air_k, _MOST_RADIANT_K))


def utci_bound(tas_c: Array, hurs: Array, wind_m_s: Array) -> Array:
    """Mark where the UTCI is only a lower bound (+1) or an upper one (-1), since the air is beyond `UTCI_RANGE`."""
    beyond = (tas_c > _HOTTEST_C) | (tas_c < _COLDEST_C) | (wind_m_s > _GALE_M_S)
    return np.where(tas_c >= _WARM_C, 1, -1) * (beyond | (_vapour_hpa(tas_c, hurs) > _MOISTEST_HPA))


def direct_sunlight(rsds: Array, sun_height: Array) -> Array:
    """Estimate the part of `rsds` that comes straight from the sun, in W m-2 (Erbs et al. 1982)."""
    direct = approximate_fdir_erbs(rsds, sun_height).astype(rsds.dtype)
    return np.minimum(direct, _STRONGEST_BEAM_W_M2 * np.maximum(sun_height, 0))


def _utci(tas_c: Array, hurs: Array, wind_m_s: Array, radiant_excess_k: Array) -> Array:
    """Evaluate the polynomial at the nearest air within its range, where calm counts as its least wind.

    More heat or moisture could only raise that value, and more cold or wind only lower it. In warm air, the most that
    the extra wind could take off is taken off, so that heat stress always has a lower bound.
    """
    air_k = tas_c.clip(_COLDEST_C, _HOTTEST_C) + FREEZING_K
    wind, radiant_k = wind_m_s.clip(_CALM_M_S, _GALE_M_S), air_k + radiant_excess_k
    vapour_hpa = np.minimum(_vapour_hpa(tas_c, hurs), _MOISTEST_HPA)
    felt_k = thermofeel.calculate_utci(air_k, wind, radiant_k, ehPa=vapour_hpa)
    # Drier air never feels hotter than moister air does.
    may_turn = (tas_c > _DESERT_C) | (tas_c >= _WARM_C) & (wind_m_s > _WINDY_M_S) & (radiant_excess_k > _SUNLIT_K)
    for moister_hpa in range(_DRY_HPA, 0, -1):
        if not (drier := may_turn & (vapour_hpa < moister_hpa)).any():
            break
        moister_k = thermofeel.calculate_utci(air_k[drier], wind[drier], radiant_k[drier], ehPa=moister_hpa)
        felt_k[drier] = np.minimum(felt_k[drier], moister_k)
    return felt_k - FREEZING_K - (tas_c >= _WARM_C) * _GALE_K_PER_M_S * np.maximum(wind_m_s - _GALE_M_S, 0)


def _vapour_hpa(tas_c: Array, hurs: Array) -> Array:
    return hurs / 100 * saturation_pressure_pa(tas_c + FREEZING_K) / 100
