"""Measures that are worked out from a day's variables.

`Period.read`, `holds` and `lacking` take these names as they take a stored variable's.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from casper.physics import heat_stress
from casper.variables import Array

UNCERTAINTY = "tas_uncertainty"
SHADE = "WBGT and UTCI are for shade: in the sun, both are higher."
HUMIDEX_FROM_C = 20.0
"""In cooler air humidex means nothing, and Environment and Climate Change Canada does not give it."""
_BLOCK = 2**14


@dataclass(frozen=True)
class Measure:
    """A measure of heat. `formula` takes the variables in `needs`, and then the pressure if it `uses_pressure`."""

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
    """Name the stored variables behind a measure. A stored variable needs itself."""
    return MEASURES[name].needs if name in MEASURES else (name,)


def derive(name: str, fields: Mapping[str, Array], height_m: Array) -> Array:
    """Compute a measure from `fields`, with temperatures in °C. NaN where one is, or outside the formula's range.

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


def is_out_of_range(measure: str, fields: Mapping[str, Array]) -> bool:
    """Tell whether a measure is blank anywhere that the variables behind it are not."""
    blank = np.isnan(fields[measure])
    return bool(np.isfinite([fields[need][blank] for need in needs_of(measure)]).all(axis=0).any())
