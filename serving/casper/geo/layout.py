"""Locating the cells of a file that CASPER wrote, after other tools have reversed, transposed, cut or thinned them."""

import json
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from casper.errors import BadInput
from casper.files.netcdf import read_values
from casper.geo.grid import Grid
from casper.geo.projection import Projection
from casper.variables import Array

_TOLERANCE_CELLS = 0.1


@dataclass(frozen=True, eq=False)
class CellLayout:
    """Where a file's cells lie. `axes` are its row and column dimensions, and `order` sorts each as `grid` is."""

    grid: Grid
    axes: tuple[str, str]
    order: tuple[Array, Array]

    def read(self, variable: Any, origin: object, along: str | None = None, part: slice = slice(None)) -> Array:
        """Read (row, column), or (step, row, column) for a `part` of the dimension `along`."""
        values = _arranged(variable, [*filter(None, [along]), *self.axes], origin, part)
        for axis, order in zip((-2, -1), self.order, strict=True):
            values = values if (np.diff(order) == 1).all() else values.take(order, axis)
        return values


def read_layout(file: Any, axes: tuple[str, str], origin: object) -> CellLayout:
    """Locate the cells by the file's latitudes and longitudes, or its x and y.

    `domain_grid` is only the grid as written.
    """
    values = json.loads(file.domain_grid)
    written = Grid(**{**values, "projection": Projection(**values["projection"])})
    places = _places(file, axes, written, origin)
    (row, down), (column, across) = (_run(along, origin) for along in places)
    grid = written.crop(slice(row, row + len(places[0])), slice(column, column + len(places[1])))
    order = np.argsort(places[0]), np.argsort(places[1])
    return CellLayout(replace(grid, dy=grid.dy * down, dx=grid.dx * across), axes, order)


def map_axes(file: Any, origin: object) -> tuple[str, str]:
    if missing := [name for name in ("orog", "landuse") if name not in file.variables]:
        raise BadInput(f"{origin}: has lost {' and '.join(missing)}. Keep orog and landuse when choosing variables.")
    named = {str(getattr(file.variables.get(name), "axis", name)).lower(): name for name in file["orog"].dimensions}
    if not {"y", "x"} <= named.keys():
        raise BadInput(f"{origin}: has no y and x dimensions, so it is no longer a map. Give the whole file, or a box.")
    return named["y"], named["x"]


def _places(file: Any, axes: tuple[str, str], written: Grid, origin: object) -> tuple[Array, Array]:
    """Each row's and each column's fractional index on the grid that was written."""
    if all(name in file.variables and {*axes} <= {*file[name].dimensions} for name in ("lat", "lon")):
        lat, lon = (_arranged(file[name], list(axes), origin) for name in ("lat", "lon"))
        return written.locate(lat[:, 0], lon[:, 0])[0], written.locate(lat[0], lon[0])[1]
    if not all(axis in file.variables for axis in axes):
        raise BadInput(f"{origin}: has neither lat and lon nor y and x, so nothing tells where its cells lie.")
    y, x = (np.asarray(file[a][:], float) * (1000 if getattr(file[a], "units", "") == "km" else 1) for a in axes)
    return (y - written.y0) / written.dy, (x - written.x0) / written.dx


def _run(places: Array, origin: object) -> tuple[int, int]:
    """Find the first index and the stride of evenly spaced cells."""
    if not (np.abs(places - np.rint(places)) < _TOLERANCE_CELLS).all():
        raise BadInput(f"{origin}: was regridded: its coordinates are not those of CASPER's cells. Give the original.")
    cells = np.sort(np.rint(places))
    strides = np.unique(np.diff(cells))
    if len(strides) > 1 or not strides[0]:
        raise BadInput(f"{origin}: its rows or columns are repeated or unevenly spaced. Give the whole file, or a box.")
    return int(cells[0]), int(strides[0])


def _arranged(variable: Any, axes: list[str], origin: object, part: slice = slice(None)) -> Array:
    """Read with `axes` in that order, and `part` of the first.

    A tool may have dropped a lone time, or added an axis.
    """
    own = variable.dimensions
    spare = [name for name, size in zip(own, variable.shape, strict=True) if name not in axes and size != 1]
    # Joining days repeats the maps that have no time.
    if not {*axes[-2:]} <= {*own} or (spare and len(axes) > 2):
        raise BadInput(f"{origin}: {variable.name} has the dimensions ({', '.join(own)}), not ({', '.join(axes)}).")
    values = read_values(variable, tuple(part if n == axes[0] else slice(None) if n in axes else 0 for n in own))
    kept = [name for name in own if name in axes]
    values = values.transpose([kept.index(name) for name in axes if name in kept])
    return values if len(kept) == len(axes) else values[None]
