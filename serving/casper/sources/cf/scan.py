"""What a file holds, from its coordinates alone. Every axis of a field is understood, or the field is skipped."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import xarray as xr

from casper.errors import BadInput, Damaged
from casper.physics.units import to_si
from casper.sources.cf.field import FileField
from casper.sources.cf.files import CfFile, NetcdfFile, coordinates_of, text
from casper.sources.cf.horizontal_grid import HorizontalGrid, horizontal_grid_of
from casper.sources.cf.names import ALOFT, KNOWN_FIELDS, field_of, is_at, named_field
from casper.sources.cf.provenance import forcing_of
from casper.sources.cf.stamps import filled_period
from casper.sources.cf.time_axis import TimeAxis, check_instants, is_era5t, time_axis_of
from casper.sources.source import FIXED
from casper.variables import Array

_MEMBERS = ("number", "realization", "member", "member_id", "ensemble", "ensemble_member", "ens")
_LEVELS = ("level", "lev", "plev", "pressure_level", "isobaricInhPa")


def _coordinate_that(
    coordinates: Mapping[str, xr.Variable], test: Callable[[str, xr.Variable], bool]
) -> xr.Variable | None:
    """Find a coordinate that passes `test`. An axis beats a scalar, which may have come from another variable."""
    found = [one for name, one in coordinates.items() if one.ndim < 2 and test(name, one)]
    return max(found, key=lambda one: one.ndim, default=None)


def _is_pressure(name: str, coordinate: xr.Variable) -> bool:
    if coordinate.dtype.kind not in "iuf":
        return False
    if units := text(coordinate, "units"):
        return bool(re.fullmatch(r"(?i)[hk]?pa|mb|m(illi)?bars?|(hecto)?pascals?.*", units))
    # Without units, hectopascals are told from model levels, which end at 137.
    return name in _LEVELS and coordinate.size > 0 and 200 <= coordinate.values.max() <= 1100


def _is_member(name: str, coordinate: xr.Variable) -> bool:
    return name in _MEMBERS or text(coordinate, "standard_name") == "realization"


def _is_height(name: str, coordinate: xr.Variable) -> bool:
    named = name.lower().startswith("height") or text(coordinate, "standard_name") == "height"
    return named and coordinate.dtype.kind in "iuf" and text(coordinate, "units")[:3] in ("m", "met", "")


def _levels_in_pa(pressure: xr.Variable) -> list[int]:
    values: Array = np.ravel(pressure.values).astype(float)
    levels_pa = to_si(values, text(pressure, "units") or "hPa", "pressure", "its levels").round()
    if not (len(values) and ((levels_pa >= 0) & (levels_pa <= 110_000)).all()) or len(set(values)) < len(values):
        raise BadInput(f"its levels are repeated, or are not pressures in {text(pressure, 'units')}")
    return levels_pa.astype(int).tolist()


@dataclass(frozen=True)
class SkippedVariable:
    """A field that is there but cannot be used. `reason` is a clause about it."""

    name: str
    file: CfFile
    variable: str
    reason: str


Contents = tuple[list[FileField], list[SkippedVariable]]


def scan(file: CfFile) -> Contents:
    return _remembered(file) if isinstance(file, NetcdfFile) else _scan(file)


def _scan(file: CfFile) -> Contents:
    fields, skipped = [], []
    shared: dict[object, tuple[HorizontalGrid, TimeAxis | None]] = {}
    with file.open() as dataset:
        if "casper_format" in dataset.attrs:  # Our own days and domains may lie in the same folder.
            return [], []
        for key, variable in dataset.variables.items():
            coordinates = coordinates_of(dataset, variable)
            if key in coordinates or variable.dtype.kind not in "iuf":
                continue
            pressure, height = _coordinate_that(coordinates, _is_pressure), _coordinate_that(coordinates, _is_height)
            if pressure is not None and height is not None and pressure.ndim != height.ndim:
                pressure, height = (pressure, None) if pressure.ndim else (None, height)
            heights_m = [] if height is None else np.ravel(height.values).astype(float).tolist()
            if (name := field_of(str(key), variable, pressure is not None, heights_m)) is None:
                continue
            try:
                if (axes := (*coordinates, text(variable, "grid_mapping"))) not in shared:
                    horizontal = horizontal_grid_of(dataset, variable, coordinates)
                    time_axis = time_axis_of(coordinates)
                    shared[axes] = horizontal, time_axis and time_axis.within(*filled_period(dataset.attrs))
                fields.append(_field(name, file, str(key), dataset, *shared[axes], pressure, height))
            except Damaged:
                raise
            except BadInput as error:
                skipped.append(SkippedVariable(name, file, str(key), str(error).rstrip(".")))
    # A variable with a known name outranks one of the same file that only has the standard name.
    named = {field.name for field in fields if named_field(field.variable) and field.name not in ALOFT}
    return [field for field in fields if field.name not in named or named_field(field.variable)], skipped


_remembered = lru_cache(maxsize=20_000)(_scan)


def _field(
    name: str,
    file: CfFile,
    key: str,
    dataset: xr.Dataset,
    horizontal: HorizontalGrid,
    time_axis: TimeAxis | None,
    pressure: xr.Variable | None,
    height: xr.Variable | None,
) -> FileField:
    variable = dataset.variables[key]
    coordinates, notes = coordinates_of(dataset, variable), [time_axis.note] if time_axis and time_axis.note else []
    if name not in FIXED:
        if time_axis is None:
            raise BadInput("it has no time coordinate with units such as 'hours since 1900-01-01'")
        if name != "rsds":
            check_instants(variable, time_axis)
    level_dim, levels_pa = None, [0]
    if name in ALOFT and pressure is not None:
        level_dim, levels_pa = str(pressure.dims[0]) if pressure.ndim else None, _levels_in_pa(pressure)
    chosen, versions = {}, []
    members = _coordinate_that(coordinates, _is_member)
    numbers = np.ravel(members.values) if members is not None and members.dtype.kind in "iuf" else np.zeros(1)
    for dim, size in ((str(dim), size) for dim, size in variable.sizes.items()):
        if dim in (horizontal.y_dim, horizontal.x_dim, level_dim, *(time_axis.dims if time_axis else ())):
            continue
        if dim == "expver" and dim in coordinates:
            versions = sorted(enumerate(is_era5t(coordinates[dim].values).tolist()), key=lambda version: version[1])
        elif height is not None and dim in height.dims and KNOWN_FIELDS[name].height_m:
            near = [place for place, given in enumerate(height.values) if is_at(KNOWN_FIELDS[name].height_m, given)]
            if not near:
                raise BadInput(f"its {dim} does not include {KNOWN_FIELDS[name].height_m:g} m")
            chosen[dim] = near[0]
        elif size == 1:
            chosen[dim] = 0
        elif size and (dim in _MEMBERS or (members is not None and dim in members.dims)):
            chosen[dim] = int(numbers.argmin())
            notes.append(f"The forcing is an ensemble of {size}; the member with the lowest number is used.")
        else:
            raise BadInput(f"it has {size} values along {dim}, which is not an axis of time, pressure or members")
    forcing = forcing_of(dataset, variable, horizontal.grid, time_axis).noting(*notes)
    relative = (
        KNOWN_FIELDS[name].quantity == "speed"
        and horizontal.grid.projection.kind != "latlon"
        and _is_relative(variable)
    )
    placing = level_dim, tuple(levels_pa), chosen, tuple(versions)
    return FileField(name, file, key, horizontal, time_axis, *placing, float(numbers.min()), relative, forcing)


def _is_relative(wind: xr.Variable) -> bool:
    """Whether a wind follows the grid's axes.

    cfgrib calls every wind eastward or northward, so GRIB's flag comes first.
    """
    if flag := text(wind, "GRIB_uvRelativeToGrid"):
        return flag == "1"
    if not re.fullmatch(r"(grid_)?(eastward|northward|x|y)_wind", standard := text(wind, "standard_name")):
        raise BadInput("it has no standard_name to say whether it follows the grid's axes or the compass")
    return standard.startswith(("grid_", "x", "y"))
