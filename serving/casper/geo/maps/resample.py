"""Bringing the pixels of terrain, land cover and fractions to the cells of a grid."""

import math
from collections.abc import Callable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from casper.console import log, progress
from casper.errors import BadInput
from casper.geo.grid import Grid
from casper.geo.landuse import CLASSES, LEGENDS, NO_DATA, URBAN, URBAN_FROM, WATER, built_by_code, translate
from casper.geo.maps.raster import Check, Raster
from casper.variables import Array

_BLOCK_CELLS = 64
_MAX_POINTS = 16_000_000

# Just past the deepest trench, the Dead Sea's shore and Everest.
_DEEPEST_M, _LOWEST_M, _HIGHEST_M = -11_000, -450, 8900


def _gather(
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
    """Resample a map by blocks: `check` the pixels, sample a few points in each cell, `convert` and `reduce` them.

    `rasters` are the tiles of one map; where they overlap, the first with a value is taken. `reduce` takes (row,
    column, point) to (..., row, column). Also tells which cells lie on the map. A `label` shows progress.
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


class LandCover(NamedTuple):
    """Land cover on a grid: codes of `CLASSES` or `NO_DATA`, the built-up fraction or NaN, and the cells on the map."""

    landuse: Array
    built: Array
    on_map: Array


def terrain_layer(rasters: Sequence[Raster], grid: Grid, label: str = "") -> Array:
    """Resample heights, in metres: NaN where there is no value, and -inf where there is only the floor of deep water.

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

    return _gather(rasters, grid, _mean, order=1, blur=1, check=metres, label=label)[0]


def share_layer(rasters: Sequence[Raster], grid: Grid, what: str) -> Array:
    """Resample a map of shares or percentages to a share from 0 to 1, or NaN. `what` is water, or built-up."""
    largest = 0.0

    def shares(pixels: Array, raster: Raster) -> Array:
        nonlocal largest
        if len(np.unique(pixels[(pixels < -0.001) | (pixels > 100.001)])) > 3:
            raise BadInput(f"{raster.name}: is not a {what} fraction: it has values outside 0 to 1, and 0 to 100.")
        kept = _within(pixels, -0.001, 100.001, pixels, raster)
        largest = np.nanmax(kept, initial=largest)
        return kept

    share = _gather(rasters, grid, _mean, order=1, check=shares)[0]
    if np.isnan(share).all():
        raise BadInput(f"{rasters[0].name}: does not cover the domain.")
    # Resampling makes a map of shares overshoot a little.
    return (share / (100 if largest > 1.5 else 1)).clip(0, 1)


def cover_layer(rasters: Sequence[Raster], legend: str, grid: Grid, blank: int = NO_DATA, label: str = "") -> LandCover:
    """Resample land cover. Points with no value count as the class `blank`."""
    table, built = LEGENDS[legend], built_by_code(legend)
    # One entry more, for the points with no value.
    classes = np.array([*(table.get(code, NO_DATA) for code in range(256)), blank], np.uint8)
    weights = np.array([built.get(code, 0) for code in range(257)], np.float32)

    def codes(values: Array, raster: Raster) -> Array:
        known = np.isfinite(values)
        translate(np.unique(values[known]), table, legend, raster.name)
        values[known] = np.where(classes[(code := np.rint(values[known]).astype(int))] == NO_DATA, np.nan, code)
        return values

    def summed_up(points: Array) -> Array:
        code = np.nan_to_num(points, nan=256).astype(np.int16)
        return _class_and_built(classes[code], weights[code])

    (landuse, share), on_map = _gather(rasters, grid, summed_up, order=0, convert=codes, points_a_side=16, label=label)
    return LandCover(landuse.astype(np.uint8), share, on_map)


def _within(values: Array, low: float, high: float, stored: Array, raster: Raster) -> Array:
    outside = (values < low) | (values > high)
    raster.voids.update(stored[outside][:1].tolist())
    return np.where(outside, np.nan, values)


def _mean(points: Array) -> Array:
    count = (known := np.isfinite(points)).sum(axis=-1)
    return np.where(count > 0, points.sum(axis=-1, where=known) / count.clip(1), np.fmin.reduce(points, axis=-1))


def _class_and_built(classes: Array, built: Array) -> Array:
    """Choose each cell's class, and work out its built-up fraction.

    A cell is water if half of it is, as in WRF's geogrid; urban if enough of its land is built up; else the commonest.
    A fine map sees a town's trees and gardens, which outnumber its roofs.
    """
    counts = np.stack([(classes == code).sum(axis=-1) for code in range(max(CLASSES) + 1)])
    counts[NO_DATA], built = 0, built.sum(axis=-1)
    known, wet = counts.sum(axis=0), counts[WATER].copy()
    counts[WATER] = 0
    land = np.where((built > 0) & (built >= URBAN_FROM * (known - wet)), URBAN, counts.argmax(axis=0))
    landuse = np.where((wet > 0) & (2 * wet >= known), WATER, land)
    return np.stack([landuse, np.where(known > 0, built / known.clip(1), np.nan)])
