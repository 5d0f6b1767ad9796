"""From the pixels of a map to the cells of a grid."""

import math
from collections.abc import Callable, Sequence
from itertools import product

import numpy as np

from casper.console import log, progress
from casper.geo.grid import Grid
from casper.geo.raster import Check, Raster
from casper.variables import Array

_BLOCK_CELLS = 64
_MAX_POINTS = 16_000_000


def gather(
    rasters: Sequence[Raster],
    grid: Grid,
    reduce: Callable[[Array], Array],
    order: int,
    blur: float = 0,
    check: Check = lambda pixels, _: pixels,
    convert: Check = lambda points, _: points,
    points_a_side: int = 8,
    label: str = "",
) -> tuple[Array, Array]:
    """A block at a time: `check` the pixels, sample a few points in each cell, `convert` them, and `reduce` them.

    `rasters` are the tiles of one map; where they overlap, the first with a value is taken. `reduce` takes
    (row, column, point) to (..., row, column). Also tells which cells lie on the map. A `label` shows progress.
    """
    cells, covered = None, np.empty(grid.shape, bool)
    densities = [raster.pixels_per_cell(grid) for raster in rasters]
    side = max(1, min(round(max(densities)), points_a_side, math.isqrt(_MAX_POINTS // covered.size)))
    down, across = (np.indices((side, side)).reshape(2, -1) + 0.5) / side - 0.5
    corners = list(product(range(0, grid.rows, _BLOCK_CELLS), range(0, grid.columns, _BLOCK_CELLS)))
    for top, left in progress(corners, len(corners), label) if label else corners:
        block = np.s_[top : min(top + _BLOCK_CELLS, grid.rows), left : min(left + _BLOCK_CELLS, grid.columns)]
        row, column = np.mgrid[block][..., None]
        lat, lon = grid.position(row + down, column + across)
        points, inside = np.full(lat.shape, np.nan, np.float32), np.zeros(lat.shape, bool)
        for raster, density in zip(rasters, densities, strict=True):
            values, on_raster = raster.sample(lat, lon, max(1, int(density / (2 * side))), order, blur, check)
            if on_raster.any():
                points, inside = np.where(np.isnan(points), convert(values, raster), points), inside | on_raster
        reduced = reduce(points)
        cells = np.empty(reduced.shape[:-2] + grid.shape, np.float32) if cells is None else cells
        cells[..., *block], covered[block] = reduced, inside.any(axis=-1)
    for raster in (raster for raster in rasters if raster.voids):
        examples = ", ".join(f"{value:g}" for value in sorted(raster.voids)[:3])
        log.warning("%s: values that the surface cannot have, such as %s, were left out.", raster.name, examples)
    return np.asarray(cells), covered
