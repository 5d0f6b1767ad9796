"""The wet-bulb globe temperature in the open, by the model of Liljegren et al. (2008).

The constants, the wind profile and the properties of air are thermofeel's. Its own solver relaxes slowly, and diverges
in a cold gale, so the two energy balances are solved here by Newton's method.
"""

import numpy as np
from thermofeel import liljegren as model

from casper.physics.heat_stress import direct_sunlight, wet_bulb
from casper.physics.humidity import FREEZING_K
from casper.variables import Array

_NEWTON_STEPS = 3
_MOST_DIRECT = 0.9


def wbgt_sun(tas_c: Array, hurs: Array, wind_m_s: Array, rsds: Array, sun_height: Array, pressure_pa: Array) -> Array:
    """Compute WBGT in °C, from the wind at 10 m, the sunlight in W m-2 and the sine of the sun's elevation."""
    air_k, pressure_hpa = tas_c + FREEZING_K, pressure_pa / 100
    wind = model.wind_speed_2m(np.maximum(wind_m_s, model.MIN_WIND_10M), sun_height, rsds).astype(air_k.dtype)
    direct, sine = np.minimum(direct_sunlight(rsds, sun_height), _MOST_DIRECT * rsds), sun_height.clip(model.CZA_MIN, 1)
    # The mean of T⁴ over the sky and the ground, which is taken at the air's temperature.
    around_k4 = (model.emis_atm(air_k, hurs / 100) + model.EMIS_SFC) / 2 * air_k**4

    on_globe = (1 - model.ALB_GLOBE) / 2 * ((1 + model.ALB_SFC) * rsds + direct * (0.5 / sine - 1))
    globe_k, emitted = air_k, model.STEFANB * model.EMIS_GLOBE
    for _ in range(_NEWTON_STEPS):
        convection = model.h_sphere_in_air((globe_k + air_k) / 2, pressure_hpa, wind)
        gain = on_globe + emitted * (around_k4 - globe_k**4) - convection * (globe_k - air_k)
        globe_k = globe_k + gain / (convection + 4 * emitted * globe_k**3)

    sides = (1 + model.ALB_SFC + model.D_WICK / model.L_WICK / 4) * rsds
    on_wick = (1 - model.ALB_WICK) * (sides + direct * (np.sqrt(1 - sine**2) / sine / np.pi - 1))
    wick_k, emitted = wet_bulb(tas_c, hurs, pressure_pa) + FREEZING_K, model.STEFANB * model.EMIS_WICK
    vapour_hpa = hurs / 100 * model.esat(air_k)
    for _ in range(_NEWTON_STEPS):
        film_k, saturated = (wick_k + air_k) / 2, model.esat(wick_k)
        convection = model.h_cylinder_in_air(film_k, pressure_hpa, wind)
        cooling = convection * _cooling_k(film_k, pressure_hpa) / (pressure_hpa - saturated)
        gain = on_wick + emitted * (around_k4 - wick_k**4) - convection * (wick_k - air_k)
        rise = (model.esat(wick_k + 0.1) - saturated) / 0.1 * (pressure_hpa - vapour_hpa) / (pressure_hpa - saturated)
        slope = convection + 4 * emitted * wick_k**3 + cooling * rise
        wick_k = wick_k + (gain - cooling * (saturated - vapour_hpa)) / slope
    return 0.7 * wick_k + 0.2 * globe_k + 0.1 * air_k - FREEZING_K


def _cooling_k(film_k: Array, pressure_hpa: Array) -> Array:
    """Compute how far evaporation cools the wick, for each unit of the vapour's mole ratio that the air lacks."""
    density = 100 * pressure_hpa / (model.R_AIR * film_k)
    schmidt = model.viscosity(film_k) / (density * model.diffusivity(film_k, pressure_hpa))
    return (model.evap(film_k) / model.RATIO * (model.PR / schmidt) ** 0.56).astype(film_k.dtype)
