"""Terrain, land cover and water from rasters, brought to the cells of a grid."""

import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from itertools import product
from pathlib import Path

import numpy as np

from casper.console import log
from casper.errors import BadInput
from casper.geo.grid import Grid
from casper.geo.landuse import CLASSES, LEGENDS, NO_DATA, WATER, translate
from casper.geo.map_file import open_raster
from casper.geo.raster import Check, Raster
from casper.variables import Array

Files = Sequence[str | Path]
"""The tiles of one map. Where they overlap, the first with a value is taken."""

_TILE_CELLS = 64
_MAX_POINTS_A_SIDE = 8
_MAX_POINTS = 16_000_000
_HEIGHT_HINTS = ("elev", "height", "orog", "hgt", "topo", "dem", "surface_altitude", "geopotential")
# Just past the deepest trench, the Dead Sea's shore and Everest.
_DEEPEST_M, _LOWEST_M, _HIGHEST_M = -11_000, -450, 8900


def terrain_layer(files: Files, grid: Grid) -> Array:
    """Metres, with NaN where there is no value, and -inf where there is only the floor of deep water.

    A blur of one pixel removes the terraces of coarse heights.
    """

    def metres(pixels: Array, raster: Raster) -> Array:
        heights = pixels * raster.metres_a_unit
        # A void is one value, or a few. Many that are too high are a map in another unit.
        if len(high := np.unique(heights[(heights > _HIGHEST_M) & (heights < 1e6)])) > 3:
            raise BadInput(
                f"{raster.name}: has heights of up to {high[-1]:.0f} m, which no ground has. If they are feet, "
                "centimetres or geopotential, give the file their unit."
            )
        deep = (heights > _DEEPEST_M) & (heights < _LOWEST_M)
        return np.where(deep, -np.inf, _within(heights, _LOWEST_M, _HIGHEST_M, pixels, raster))

    return _gather(files, _HEIGHT_HINTS, grid, _mean, order=1, blur=1, check=metres)[0]


def water_layer(files: Files, grid: Grid) -> Array:
    """A share from 0 to 1, from a map of shares or of percentages."""

    def shares(pixels: Array, raster: Raster) -> Array:
        if len(np.unique(pixels[(pixels < -0.001) | (pixels > 100.001)])) > 3:
            raise BadInput(f"{raster.name}: is not a water fraction: it has values outside 0 to 1, and 0 to 100.")
        return _within(pixels, -0.001, 100.001, pixels, raster)

    share = _gather(files, ("water",), grid, _mean, order=1, check=shares)[0]
    return share / (100 if (share > 1.001).any() else 1)


def cover_layer(files: Files, legend: str, grid: Grid) -> tuple[Array, Array]:
    """Codes of `CLASSES` or `NO_DATA`, and which cells lie on the map at all."""
    if legend not in LEGENDS:
        raise BadInput(f"--legend must be one of {', '.join(LEGENDS)}, not {legend!r}.")

    def classes(values: Array, raster: Raster) -> Array:
        known = np.isfinite(values)
        values[known] = translate(values[known], LEGENDS[legend], legend, raster.name)
        return np.where(values == NO_DATA, np.nan, values)

    codes, inside = _gather(
        files, ("class", "cover", "landuse", "lc_type1"), grid, _commonest, order=0, convert=classes
    )
    return codes.astype(np.uint8), inside


def _gather(
    files: Files,
    hints: Sequence[str],
    grid: Grid,
    reduce: Callable[[Array], Array],
    order: int,
    blur: float = 0,
    check: Check = lambda pixels, _: pixels,
    convert: Check = lambda points, _: points,
) -> tuple[Array, Array]:
    """A tile at a time: `check` the pixels, sample a few points in each cell, `convert` them, and `reduce` them."""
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
                values, on_raster = raster.sample(lat, lon, max(1, int(density / (2 * side))), order, blur, check)
                points, inside = np.where(np.isnan(points), convert(values, raster), points), inside | on_raster
            cells[tile], covered[tile] = reduce(points), inside.any(axis=-1)
    for raster in (raster for raster in rasters if raster.voids):
        examples = ", ".join(f"{value:g}" for value in sorted(raster.voids)[:3])
        log.warning("%s: values that the surface cannot have, such as %s, were left out.", raster.name, examples)
    return cells, covered


def _within(values: Array, low: float, high: float, stored: Array, raster: Raster) -> Array:
    outside = (values < low) | (values > high)
    raster.voids.update(stored[outside][:1].tolist())
    return np.where(outside, np.nan, values)


def _mean(points: Array) -> Array:
    count = (known := np.isfinite(points)).sum(axis=-1)
    return np.where(count > 0, points.sum(axis=-1, where=known) / count.clip(1), np.fmin.reduce(points, axis=-1))


def _commonest(points: Array) -> Array:
    """As in WRF's geogrid: water if it holds half the cell, and otherwise the commonest land class."""
    counts = np.stack([(points == code).sum(axis=-1) for code in range(max(CLASSES) + 1)])
    wet = (counts[WATER] > 0) & (2 * counts[WATER] >= counts.sum(axis=0))
    counts[WATER] = 0
    return np.where(wet, WATER, counts.argmax(axis=0))
