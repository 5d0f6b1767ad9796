"""Measures that are worked out from a day's variables, and the chance that a threshold was passed.

`Period.read`, `holds` and `lacking` take these names as they take a stored variable's.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from casper.console import log
from casper.physics import heat_stress
from casper.physics.humidity import FREEZING_K, saturation_pressure_pa
from casper.variables import Array

UNCERTAINTY = "tas_uncertainty"
SHADE = "WBGT and UTCI are for shade: in the sun, both are higher."
HUMIDEX_FROM_C = 20.0
"""In cooler air humidex means nothing, and Environment and Climate Change Canada does not give it."""
_BLOCK = 2**14


@dataclass(frozen=True)
class Measure:
    """`formula` takes the variables in `needs`, in that order, and then the pressure if it `uses_pressure`."""

    label: str
    units: str
    needs: tuple[str, ...]
    formula: Callable[..., Array]
    uses_pressure: bool = False


def _utci(tas_c: Array, hurs: Array, uas: Array, vas: Array) -> Array:
    return heat_stress.utci_shade(tas_c, hurs, np.hypot(uas, vas))


_MOIST, _WIND = ("tas", "hurs"), ("uas", "vas")
MEASURES = {
    "dew_point": Measure("dew point", "degC", _MOIST, heat_stress.dew_point),
    "wet_bulb": Measure("wet-bulb temperature", "degC", _MOIST, heat_stress.wet_bulb, uses_pressure=True),
    "heat_index": Measure("heat index", "degC", _MOIST, heat_stress.heat_index),
    "wbgt_shade": Measure("WBGT in the shade", "degC", _MOIST, heat_stress.wbgt_shade, uses_pressure=True),
    "utci_shade": Measure("UTCI in the shade", "degC", _MOIST + _WIND, _utci),
    "wind_speed": Measure("10 m wind speed", "m s-1", _WIND, np.hypot),
}


def needs_of(name: str) -> tuple[str, ...]:
    """The stored variables behind a measure. A stored variable needs itself."""
    return MEASURES[name].needs if name in MEASURES else (name,)


def derive(name: str, fields: Mapping[str, Array], height_m: Array) -> Array:
    """`fields` are as `Period.read` gives them. NaN where one of them is, or outside the formula's range.

    Pressure is the standard atmosphere's at `height_m`, so that any day or subset gives the same value.
    """
    if name not in MEASURES:
        return fields[name]
    measure = MEASURES[name]
    pressure = [101_325 * (1 - 2.25577e-5 * height_m) ** 5.25588] if measure.uses_pressure else []
    given = np.broadcast_arrays(*(fields[need] for need in measure.needs), *pressure)
    flat, values = [array.ravel() for array in given], np.empty(given[0].size, np.float32)
    # UTCI has some two hundred terms, which are far quicker on blocks that stay in the processor's cache.
    for block in (slice(start, start + _BLOCK) for start in range(0, values.size, _BLOCK)):
        values[block] = measure.formula(*(array[block] for array in flat))
    return values.reshape(given[0].shape)


def warn_if_out_of_range(utci: Array, day: object) -> None:
    """For UTCI that was worked out from fields with no gaps."""
    if count := int(np.isnan(utci).sum()):
        log.warning(
            "%s: UTCI is left blank for %d cell-hours: it holds only for %s.", day, count, heat_stress.UTCI_RANGE
        )


def warmed(fields: Mapping[str, Array], by_k: Array | float) -> dict[str, Array]:
    """The same air, with the same moisture and wind, but warmer."""
    air_k, warmer = fields["tas"] + FREEZING_K, dict(fields)
    warmer |= {name: fields[name] + by_k for name in ("tas", "humidex") if name in fields}
    if "hurs" in fields:
        warmer["hurs"] = fields["hurs"] * saturation_pressure_pa(air_k) / saturation_pressure_pa(air_k + by_k)
    return warmer


def chance_above(value: Array, half_width: Array, threshold: float = 0.0) -> Array:
    """From 0 to 1, if errors are normal and `half_width` is half the width of their 90 % interval."""
    return ndtr(ndtri(0.95) * (value - threshold) / np.maximum(half_width, 1e-6)).astype(np.float32)
