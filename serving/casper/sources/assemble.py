"""From the raw fields of any reader to a checked `Window`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from casper.dates import stamp
from casper.errors import BadInput
from casper.geo.grid import Grid
from casper.physics import humidity
from casper.sources.source import Forcing, Window
from casper.variables import ON_LEVELS, VARIABLES, Array

# Sources overshoot saturation and dip below zero a little; both are clipped.
_POSSIBLE = {name: (variable.low, variable.high) for name, variable in VARIABLES.items()} | {
    "hur": (-5, 160),
    "hurs": (-5, 160),
    "hus": (-0.001, 0.08),
    "huss": (-0.001, 0.08),
    "tdps": (150, 320),
    "uas": (-120, 120),
    "vas": (-120, 120),
    "orog": (-500, 9000),
    "land": (0, 1),
}


@dataclass(frozen=True, eq=False)
class Raw:
    """One field in SI units (percent for RH): (time, y, x), or (level, time, y, x), with each time's file."""

    values: Array
    origins: Sequence[object]


def assemble(
    raw: Mapping[str, Raw], grid: Grid, times: Sequence[datetime], levels_pa: Array, forcing: Forcing, origin: str
) -> Window:
    """Humidity may come as `hus` for `hur`, and as `huss` or `tdps` for `hurs`. `ts` and `land` may be absent."""
    for name, field in sorted(raw.items(), key=lambda item: item[1].values.ndim):
        used = levels_pa[:, None, None, None] < raw["ps"].values if field.values.ndim == 4 else np.True_
        _check(name, field, used, times)
    fields = {name: field.values for name, field in raw.items()}
    if "huss" in fields:
        vapour_pa = humidity.vapour_pressure_pa(fields.pop("huss"), fields["ps"])
        fields["hurs"] = humidity.relative_humidity(vapour_pa, fields["tas"])
    if "tdps" in fields:
        fields["hurs"] = humidity.relative_humidity(humidity.saturation_pressure_pa(fields.pop("tdps")), fields["tas"])
    fields["hurs"] = fields["hurs"].clip(0, 100)
    if any(name in fields for name in ON_LEVELS):
        if "hus" in fields:
            with np.errstate(all="ignore"):  # Levels below ground are unchecked, and never used.
                vapour_pa = humidity.vapour_pressure_pa(fields.pop("hus"), levels_pa[:, None, None, None])
                fields["hur"] = humidity.relative_humidity(vapour_pa, fields["ta"])
        fields["hur"] = fields["hur"].clip(0, 100)
        if "ts" not in fields:
            fields["ts"] = fields["tas"]
            note = f"{forcing.note} The forcing has no skin temperature; its 2 m temperature stands in."
            forcing = replace(forcing, note=note.strip())
        fields.setdefault("land", np.ones_like(fields["tas"]))
    return Window(grid, times, levels_pa, {k: v.astype(np.float32) for k, v in fields.items()}, forcing, origin)


def is_possible(name: str, values: Array) -> Array:
    low, high = _POSSIBLE[name]
    return (values >= low) & (values <= high)


def _check(name: str, field: Raw, used: Array | np.bool, times: Sequence[datetime]) -> None:
    low, high = _POSSIBLE[name]
    wrong = used & ~is_possible(name, field.values)
    if not wrong.any():
        return
    first = tuple(np.argwhere(wrong)[0])
    value, time = field.values[first], first[-3]
    what = "fill values" if np.isnan(value) else f"the impossible value {value:.6g} (outside {low:g} to {high:g})"
    raise BadInput(
        f"{field.origins[time]}: has {what} for {name} at {stamp(times[time])}, in the window that the domain needs."
    )
