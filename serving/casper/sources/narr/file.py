"""One NARR file in the layout of NOAA's Physical Sciences Laboratory (PSL)."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from casper.dates import stamp
from casper.errors import BadInput
from casper.files.netcdf import open_netcdf, read_values
from casper.geo.grid import Grid
from casper.geo.projection import NARR_RADIUS_M, Projection
from casper.physics.units import to_si
from casper.sources.footprint import Footprint, footprint
from casper.sources.narr.stamps import Stamps, read_stamps
from casper.sources.source import Forcing, identify_forcing
from casper.variables import Array

NARR_SPACING_M = 32_463.0
NARR_PROJECTION = Projection("lambert", -107.0, 50.0, 50.0, 50.0, NARR_RADIUS_M, 5632642.22547, 4612545.65137)
NARR_GRID = Grid(NARR_PROJECTION, 0.0, 0.0, NARR_SPACING_M, NARR_SPACING_M, 277, 349)
MAX_MISPLACEMENT_M = 1000.0
MAX_TIMES = 500_000


@dataclass(frozen=True, eq=False)
class Slab:
    """A window of one file. `values` is (time, y, x), or (level, time, y, x) on `levels_pa`, lowest first."""

    values: Array
    grid: Grid
    levels_pa: Array | None
    forcing: Forcing
    origin: str


def narr_footprint(area: Grid) -> Footprint:
    try:
        return footprint(NARR_GRID, area, "NARR")
    except BadInput:
        raise BadInput(
            "NARR covers North America, and does not cover the domain around {:.2f}, {:.2f}. "
            "For anywhere on Earth, use --source era5, or --source gfs for a forecast.".format(*area.centre)
        ) from None


def read_times(path: Path) -> Stamps:
    with open_netcdf(path) as file:
        stamps = _stamps(file, path)
        # A lone record has no neighbours to tell by. PSL calls its 3-hourly fields "8x daily".
        titles = (str(getattr(variable, "long_name", "")) for variable in file.variables.values())
        if len(stamps.instants) == 1 and any(re.search(r"(?i)(?<!x)(?<!x )daily", title) for title in titles):
            raise BadInput(f"{path}: holds daily means, not 3-hourly fields.")
        return stamps


def read_slab(path: Path, quantity: str, times: Sequence[datetime] | None, area: Grid) -> Slab:
    """The window around `area`. `times` is None for a field that never changes."""
    with open_netcdf(path) as file:
        variable = _variable(file, variable_name(path.name), path)
        axes = variable.dimensions
        level_axis = next((axis for axis in axes if axis not in ("time", "y", "x")), None)
        if not {"y", "x"} <= set(axes) or len(axes) > 4 or (times is not None and "time" not in axes):
            raise BadInput(f"{path}: {variable.name} has the dimensions {axes}, not (time, [level,] y, x).")
        needed, part, flipped = _place(file, variable, area, path)

        def window(source: Any, **index: Any) -> Array:
            """Read in the file's own order and direction, and return (..., y, x) with both ascending."""
            own = source.dimensions
            values = read_values(source, tuple((index | part).get(axis, slice(None)) for axis in own))
            values = np.flip(values, tuple(own.index(axis) for axis in flipped))
            return values.transpose([own.index(axis) for axis in (level_axis, "time", "y", "x") if axis in own])

        if all(name in file.variables and file[name].ndim == 2 for name in ("lat", "lon")):
            off_m = needed.misplacement_m(window(file["lat"]), window(file["lon"]))
            if not off_m <= MAX_MISPLACEMENT_M:
                raise BadInput(f"{path}: its lat and lon contradict its x and y, by up to {off_m / 1000:.0f} km.")
        wanted = _steps(file, times, path)
        values = window(variable, time=slice(wanted.min(), wanted.max() + 1))
        values = values.take(wanted - wanted.min(), axis=-3) if "time" in axes else values[..., None, :, :]
        values = to_si(values, getattr(variable, "units", None), quantity, path)
        forcing = identify_forcing("narr", attributes=file.__dict__)
        if level_axis is None or len(values) == 1:
            return Slab(values.reshape(values.shape[-3:]), needed, None, forcing, str(path))
        level = _variable(file, level_axis, path)
        levels_pa = to_si(read_values(level), getattr(level, "units", None), "pressure", path).round()
        if not ((levels_pa > 0) & (levels_pa <= 110_000)).all() or len(set(levels_pa)) < len(levels_pa):
            raise BadInput(f"{path}: its levels are repeated, or are not pressures in {level.units}.")
        order = np.argsort(-levels_pa)
        return Slab(values[order], needed, levels_pa[order], forcing, str(path))


def needed_part(path: Path, times: Sequence[datetime] | None, area: Grid) -> dict[str, slice]:
    """For each axis, what `read_slab` would read. The file's values are not looked at."""
    with open_netcdf(path) as file:
        steps = _steps(file, times, path)
        part = _place(file, _variable(file, variable_name(path.name), path), area, path)[1]
        return part | {"time": slice(int(steps.min()), int(steps.max()) + 1)}


def variable_name(file_name: str) -> str:
    return file_name.lower().split(".")[0]


def _place(file: Any, variable: Any, area: Grid, path: Path) -> tuple[Grid, dict[str, slice], list[str]]:
    """The window's grid, its slices in the file, and the axes that the file holds in descending order."""
    grid, flipped = _grid(file, variable, path)
    try:
        needed, part = _footprint(grid, area), {}
    except BadInput:
        narr_footprint(area)
        needed = footprint(grid, area, path)
    for axis, span, size in (("y", needed.rows, grid.rows), ("x", needed.columns, grid.columns)):
        part[axis] = slice(size - span.stop, size - span.start) if axis in flipped else span
    return needed.grid, part, flipped


@lru_cache(maxsize=4)
def _footprint(grid: Grid, area: Grid) -> Footprint:
    """Cache the window, which the files of a day share."""
    return footprint(grid, area, "")


def _steps(file: Any, times: Sequence[datetime] | None, path: Path) -> Array:
    if times is None:
        return np.zeros(1, int)
    held = _stamps(file, path).instants
    if lacking := [time for time in times if time not in held]:
        raise BadInput(f"{path}: lacks {stamp(lacking[0])}.")
    return np.array([held[time] for time in times])


def _variable(file: Any, name: str, path: Path) -> Any:
    if name not in file.variables:
        raise BadInput(f"{path}: has no variable {name!r}; it holds {', '.join(file.variables) or 'nothing'}.")
    return file[name]


def _stamps(file: Any, path: Path) -> Stamps:
    axis = _variable(file, "time", path)
    if axis.size > MAX_TIMES:
        raise BadInput(f"{path}: holds {axis.size:,} times, past the limit of {MAX_TIMES:,} for one file.")
    if np.dtype(axis.dtype).kind not in "iuf":
        raise BadInput(f"{path}: its time axis does not hold numbers.")
    numbers, units = np.ma.filled(axis[:].astype(float), np.nan).ravel(), str(getattr(axis, "units", ""))
    with suppress(BadInput):
        return _shared_stamps(numbers.tobytes(), units)
    return read_stamps(numbers, units, path)


@lru_cache(maxsize=8)
def _shared_stamps(numbers: bytes, units: str) -> Stamps:
    """Cache a decoded time axis, which the files of one period share."""
    return read_stamps(np.frombuffer(numbers), units, "")


def _grid(file: Any, variable: Any, path: Path) -> tuple[Grid, list[str]]:
    axes, flipped = {}, []
    for name in ("x", "y"):
        axis = _variable(file, name, path)
        values = to_si(np.asarray(axis[:], float), getattr(axis, "units", "m"), "length", path)
        steps = np.diff(values)
        if not len(steps) or not steps[0] or not np.allclose(steps, steps[0], rtol=1e-3):
            raise BadInput(f"{path}: its {name} coordinate is not evenly spaced over at least two cells.")
        flipped += [name] if steps[0] < 0 else []
        axes[name] = round(float(values.min())), round(abs(float(steps.mean()))), len(values)
    (x0, dx, columns), (y0, dy, rows) = axes["x"], axes["y"]
    mapping = file.variables.get(getattr(variable, "grid_mapping", "Lambert_Conformal"))
    return Grid(_projection(mapping, path), x0, y0, dx, dy, rows, columns), flipped


def _projection(mapping: Any, path: Path) -> Projection:
    """Read the projection. PSL names no Earth radius, and its subset service may give the false origin in km."""
    if mapping is None:
        return NARR_PROJECTION
    try:
        parallels = np.atleast_1d(mapping.standard_parallel).astype(float)
        east, north = float(mapping.false_easting), float(mapping.false_northing)
        scale = 1000 if abs(east * 1000 - NARR_PROJECTION.false_easting) < 1000 else 1
        origin = float(mapping.longitude_of_central_meridian), float(mapping.latitude_of_projection_origin)
    except (AttributeError, TypeError, ValueError) as error:
        raise BadInput(f"{path}: {mapping.name} does not describe a Lambert conformal grid ({error}).") from error
    lat1, lat2 = round(float(parallels[0]), 4), round(float(parallels[-1]), 4)
    return Projection("lambert", *origin, lat1, lat2, NARR_RADIUS_M, east * scale, north * scale)
