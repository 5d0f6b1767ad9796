"""Measures that are worked out from a day's variables.

`Period.read`, `holds` and `lacking` take these names as they take a stored variable's.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

import numpy as np

from casper.physics import heat_stress
from casper.physics.sun import clear_sky, sun_height
from casper.physics.wbgt import wbgt_sun
from casper.variables import Array

UNCERTAINTY = "tas_uncertainty"
SHADE = "wbgt_shade and utci_shade are for shade: in the sun, both are higher."
Sunlight = Literal["forcing", "clear sky"]
SUNLIGHTS: dict[Sunlight, str] = {
    "forcing": "WBGT and UTCI in the sun are under the forcing's sunlight.",
    "clear sky": "On days that hold no sunlight (rsds), WBGT and UTCI in the sun assume a clear sky.",
}
HUMIDEX_FROM_C = 20.0
"""In cooler air humidex means nothing, and Environment and Climate Change Canada does not give it."""
_BLOCK = 2**14


@dataclass(frozen=True)
class Measure:
    """A measure of heat.

    `formula` takes the variables in `needs`, with the two of the wind as one speed; then the sunlight and the sun's
    height if it is `in_sun`; and then the pressure if it `uses_pressure`. A formula that holds only over a `range` has
    a `bound`, which takes the first of those, and gives +1 where the value is "at least" and -1 where it is "at most".
    """

    label: str
    units: str
    needs: tuple[str, ...]
    formula: Callable[..., Array]
    uses_pressure: bool = False
    in_sun: bool = False
    range: str = ""
    bound: Callable[..., Array] | None = None


_MOIST, _WIND = ("tas", "hurs"), ("uas", "vas")
_UTCI_RANGE: dict[str, Any] = {"range": heat_stress.UTCI_RANGE, "bound": heat_stress.utci_bound}
MEASURES = {
    "dew_point": Measure("dew point", "degC", _MOIST, heat_stress.dew_point),
    "wet_bulb": Measure("wet-bulb temperature", "degC", _MOIST, heat_stress.wet_bulb, uses_pressure=True),
    "heat_index": Measure("heat index", "degC", _MOIST, heat_stress.heat_index),
    "wbgt_shade": Measure("WBGT in the shade", "degC", _MOIST, heat_stress.wbgt_shade, uses_pressure=True),
    "utci_shade": Measure("UTCI in the shade", "degC", _MOIST + _WIND, heat_stress.utci_shade, **_UTCI_RANGE),
    "wind_speed": Measure("10 m wind speed", "m s-1", _WIND, np.asarray),
    "wbgt_sun": Measure("WBGT in the sun", "degC", _MOIST + _WIND, wbgt_sun, uses_pressure=True, in_sun=True),
    "utci_sun": Measure("UTCI in the sun", "degC", _MOIST + _WIND, heat_stress.utci_sun, in_sun=True, **_UTCI_RANGE),
}
IN_SUN = frozenset(name for name, measure in MEASURES.items() if measure.in_sun)


def needs_of(name: str) -> tuple[str, ...]:
    """Name the stored variables that a measure cannot do without. A stored variable needs itself."""
    return MEASURES[name].needs if name in MEASURES else (name,)


def stored_for(names: Iterable[str]) -> list[str]:
    """Name the stored variables to read for some variables and measures: those they need, and `rsds` for the sun."""
    return list(dict.fromkeys(need for name in names for need in (*needs_of(name), *["rsds"] * (name in IN_SUN))))


def bound_of(name: str) -> str:
    """Name the marks of a value that may be only a bound: +1 for at least, -1 for at most, and 0 for exact."""
    return f"{name}_bound"


def sun_fields(hours: Sequence[datetime], lat: Array, lon: Array, rsds: Array) -> dict[str, Array]:
    """Give what `derive` needs for a measure in the sun, hours first. Where `rsds` is NaN, the sky is clear."""
    height = sun_height(hours, lat, lon).astype(np.float32)
    return {"sunlight": np.where(np.isnan(rsds), clear_sky(height), rsds), "sun_height": height}


def derive(name: str, fields: Mapping[str, Array], height_m: Array) -> Array:
    """Compute a measure from `fields`, with temperatures in °C. NaN where one is. See `bounds` for its range.

    Pressure is the standard atmosphere's at `height_m`, so that any day or subset gives the same value.
    """
    if name not in MEASURES:
        return fields[name]
    measure = MEASURES[name]
    sun = [fields["sunlight"], fields["sun_height"]] if measure.in_sun else []
    pressure = [101_325 * (1 - 2.25577e-5 * height_m) ** 5.25588] if measure.uses_pressure else []
    given = np.broadcast_arrays(*_air(measure, fields), *sun, *pressure)
    flat, values = [array.ravel() for array in given], np.empty(given[0].size, np.float32)
    # UTCI has some two hundred terms, which are far quicker on blocks that stay in the processor's cache.
    for block in (slice(start, start + _BLOCK) for start in range(0, values.size, _BLOCK)):
        values[block] = measure.formula(*(array[block] for array in flat))
    return values.reshape(given[0].shape)


def bounds(names: Iterable[str], fields: Mapping[str, Array]) -> dict[str, Array]:
    """Mark where measures that are among `fields` lie beyond their range, under the keys of `bound_of`."""
    return {
        bound_of(name): (measure.bound(*_air(measure, fields)) * np.isfinite(fields[name])).astype(np.int8)
        for name in names
        if (measure := MEASURES.get(name)) and measure.bound
    }


def _air(measure: Measure, fields: Mapping[str, Array]) -> list[Array]:
    wind = [np.hypot(fields["uas"], fields["vas"])] if "uas" in measure.needs else []
    return [fields[need] for need in measure.needs if need not in _WIND] + wind
