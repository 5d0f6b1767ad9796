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
from casper.variables import VARIABLES, Array

# Sources and their packing overshoot saturation, zero and one a little; all are clipped.
_POSSIBLE = {name: (variable.low, variable.high) for name, variable in VARIABLES.items()} | {
    "hur": (-5, 160),
    "hurs": (-5, 160),
    "hus": (-0.001, 0.08),
    "huss": (-0.001, 0.08),
    "tdps": (150, 320),
    "orog": (-500, 9000),
    "land": (-0.01, 1.01),
    "psl": (85_000, 110_000),
}


def nearest_land(tas: Array, grid: Grid, forcing: Forcing, origin: object) -> tuple[Array, str] | None:
    """The row and column (2, y, x) that each point takes its values from, and a note. None if there is no sea.

    Sea is empty at every time of `tas` (time, y, x). A hole that comes and goes is damage, and is left to be refused.
    """
    empty = np.isnan(tas)
    sea = empty[0]
    # Tools drop the attributes that name ERA5-Land, but its spacing stays.
    land_only = grid.projection.kind == "latlon" and (forcing.name == "era5-land" or abs(grid.dy - 0.1) < 1e-3)
    if not land_only or not sea.any() or (empty != sea).any():
        return None
    if sea.all():
        raise BadInput(
            f"{origin}: has only fill values round the domain. ERA5-Land leaves out the sea and small islands; "
            "ERA5's single levels cover both."
        )
    from scipy.ndimage import distance_transform_edt

    distance_km, donors = distance_transform_edt(sea, np.array(grid.spacing_m) / 1000, return_indices=True)
    note = (
        f"The forcing has no values at sea: {sea.sum()} of its {sea.size} points round the domain take those of the "
        f"nearest land, up to {distance_km.max():.0f} km away. So it knows nothing of the sea's own temperature, and "
        "the water and the shore are less sure than the interval says; ERA5's single levels have the sea."
    )
    return donors, note


@dataclass(frozen=True, eq=False)
class Raw:
    """One field in SI units (percent for RH): (time, y, x), or (level, time, y, x), with each time's file."""

    values: Array
    origins: Sequence[object]


def assemble(
    raw: Mapping[str, Raw], grid: Grid, times: Sequence[datetime], levels_pa: Array, forcing: Forcing, origin: str
) -> Window:
    """Check raw fields, and make a window of them.

    Only `tas` must be there. Humidity may come as `hus` for `hur`, and as `huss` or `tdps` for `hurs`.
    """
    donors = None
    if found := nearest_land(raw["tas"].values, grid, forcing, raw["tas"].origins[0]):
        donors, forcing = found[0], forcing.noting(found[1])
        ground = {name: field for name, field in raw.items() if field.values.ndim == 3}
        raw = {**raw, **{name: replace(field, values=field.values[:, *donors]) for name, field in ground.items()}}
    for name, field in sorted(raw.items(), key=lambda item: item[1].values.ndim):
        used: Array | np.bool = np.True_
        if field.values.ndim == 4:  # Levels below ground are unchecked, and never used.
            used = levels_pa[:, None, None, None] < raw["ps"].values if "ps" in raw else ~np.isnan(field.values)
        _check(name, field, used, times)
    fields = with_relative_humidity({name: field.values for name, field in raw.items()}, levels_pa)
    if "land" in fields:
        fields["land"] = fields["land"].clip(0, 1)
    fields = {name: values.astype(np.float32) for name, values in fields.items()}
    return Window(grid, times, levels_pa, fields, forcing, origin, donors)


def with_relative_humidity(given: Mapping[str, Array], levels_pa: Array) -> dict[str, Array]:
    """Each kind of humidity turned to RH, as far as the other fields allow."""
    fields = dict(given)
    if "huss" in fields and "ps" in fields:
        vapour_pa = humidity.vapour_pressure_pa(fields.pop("huss"), fields["ps"])
        fields["hurs"] = humidity.relative_humidity(vapour_pa, fields["tas"])
    if "tdps" in fields:
        fields["hurs"] = humidity.relative_humidity(humidity.saturation_pressure_pa(fields.pop("tdps")), fields["tas"])
    if (hus := fields.pop("hus", None)) is not None and "ta" in fields:
        with np.errstate(all="ignore"):
            vapour_pa = humidity.vapour_pressure_pa(hus, levels_pa[:, None, None, None])
            fields["hur"] = humidity.relative_humidity(vapour_pa, fields["ta"])
    return fields | {name: fields[name].clip(0, 100) for name in ("hurs", "hur") if name in fields}


def is_possible(name: str, values: Array) -> Array:
    low, high = _POSSIBLE[name]
    return (values >= low) & (values <= high)


def agree(name: str, one: Array, other: Array) -> bool:
    """Whether two copies of a field differ by no more than packing explains."""
    low, high = _POSSIBLE[name]
    return not (np.abs(one - other) > 5e-4 * (high - low)).any()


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
