"""Terrain, land cover and water from rasters, brought to the cells of a grid."""

import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from itertools import product
from pathlib import Path

import numpy as np

from casper.errors import BadInput
from casper.geo.grid import Grid
from casper.geo.landuse import CLASSES, LEGENDS, NO_DATA, WATER, translate
from casper.geo.raster import Raster, open_raster
from casper.variables import Array

Files = Sequence[str | Path]
"""The tiles of one map. Where they overlap, the first with a value is taken."""

_TILE_CELLS = 64
_MAX_POINTS_A_SIDE = 8
_MAX_POINTS = 16_000_000
_FEET = ("ft", "foot", "feet", "us survey foot")
_FOOT_M = 0.3048


def terrain_layer(files: Files, grid: Grid) -> Array:
    """Metres, with NaN where there is no value. A blur of one pixel removes the terraces of coarse heights."""

    def metres(values: Array, raster: Raster) -> Array:
        return values * (_FOOT_M if raster.units.lower() in _FEET else 1)

    return _gather(files, ("elev", "height", "orog", "hgt", "topo", "dem"), grid, metres, _mean, order=1, blur=1)[0]


def water_layer(files: Files, grid: Grid) -> Array:
    """A share from 0 to 1, from a map of shares or of percentages."""
    share = _gather(files, ("water",), grid, lambda values, _: values, _mean, order=1)[0]
    if ((share < -0.001) | (share > 100.001)).any():
        raise BadInput(f"{files[0]}: is not a water fraction: it has values outside 0 to 1, and 0 to 100.")
    return share / (100 if (share > 1.001).any() else 1)


def cover_layer(files: Files, legend: str, grid: Grid) -> tuple[Array, Array]:
    """Codes of `CLASSES` or `NO_DATA`, and which cells lie on the map at all."""
    if legend not in LEGENDS:
        raise BadInput(f"--legend must be one of {', '.join(LEGENDS)}, not {legend!r}.")

    def classes(values: Array, raster: Raster) -> Array:
        known = np.isfinite(values)
        values[known] = translate(values[known], LEGENDS[legend], legend, raster.name)
        return np.where(values == NO_DATA, np.nan, values)

    codes, inside = _gather(files, ("class", "cover", "landuse", "lc_type1"), grid, classes, _commonest, order=0)
    return codes.astype(np.uint8), inside


def _gather(
    files: Files,
    hints: Sequence[str],
    grid: Grid,
    convert: Callable[[Array, Raster], Array],
    reduce: Callable[[Array], Array],
    order: int,
    blur: float = 0,
) -> tuple[Array, Array]:
    """Sample a few points in each cell, a tile at a time, and `reduce` them along their last axis."""
    cells, covered = np.empty(grid.shape, np.float32), np.empty(grid.shape, bool)
    with ExitStack() as stack:
        rasters = [stack.enter_context(open_raster(file, hints)) for file in files]
        densities = [raster.pixels_per_cell(grid) for raster in rasters]
        side = max(1, min(round(max(densities)), _MAX_POINTS_A_SIDE, math.isqrt(_MAX_POINTS // cells.size)))
        down, across = (np.indices((side, side)).reshape(2, -1) + 0.5) / side - 0.5
        for top, left in product(range(0, grid.rows, _TILE_CELLS), range(0, grid.columns, _TILE_CELLS)):
            tile = np.s_[top : min(top + _TILE_CELLS, grid.rows), left : min(left + _TILE_CELLS, grid.columns)]
            row, column = np.mgrid[tile][..., None]
            lat, lon = grid.position(row + down, column + across)
            points, inside = np.full(lat.shape, np.nan, np.float32), np.zeros(lat.shape, bool)
            for raster, density in zip(rasters, densities, strict=True):
                values, on_raster = raster.sample(lat, lon, max(1, int(density / (2 * side))), order, blur)
                points, inside = np.where(np.isnan(points), convert(values, raster), points), inside | on_raster
            cells[tile], covered[tile] = reduce(points), inside.any(axis=-1)
    return cells, covered


def _mean(points: Array) -> Array:
    count = np.isfinite(points).sum(axis=-1)
    return np.where(count > 0, np.nansum(points, axis=-1) / count.clip(1), np.nan)


def _commonest(points: Array) -> Array:
    """As in WRF's geogrid: water if it holds half the cell, and otherwise the commonest land class."""
    counts = np.stack([(points == code).sum(axis=-1) for code in range(max(CLASSES) + 1)])
    wet = (counts[WATER] > 0) & (2 * counts[WATER] >= counts.sum(axis=0))
    counts[WATER] = 0
    return np.where(wet, WATER, counts.argmax(axis=0))
