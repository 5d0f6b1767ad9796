"""A new domain from maps of terrain and land cover."""

import math
from pathlib import Path

import numpy as np
from scipy import ndimage

from casper.console import log
from casper.errors import BadInput
from casper.geo.domain import Domain, check_name, check_size
from casper.geo.grid import Grid
from casper.geo.landuse import NO_DATA, WATER
from casper.geo.layers import Files, cover_layer, terrain_layer, water_layer
from casper.variables import Array

MAX_FILLED_SHARE = 0.05
_GRASSLAND = 10


def build_domain(
    name: str, grid: Grid, terrain: Files, land_cover: Files, legend: str, water: Files = (), credit: str = ""
) -> Domain:
    """Where `water` has values, it alone decides which cells are water."""
    check_name(name, "--name")
    check_size(*grid.shape, "--size")
    landuse, on_map = cover_layer(land_cover, legend, grid)
    orog = terrain_layer(terrain, grid)
    # Maps of the land leave the open sea blank.
    landuse[(landuse == NO_DATA) & on_map & ~(orog > 0.5)] = WATER
    if water:
        landuse = _with_shoreline(landuse, water_layer(water, grid), water)
    landuse = _filled(landuse, landuse == NO_DATA, "land cover", land_cover)
    orog = _with_water_levels(orog, landuse == WATER, grid, terrain)
    orog = _filled(orog, ~np.isfinite(orog), "height", terrain)
    names = ", ".join(dict.fromkeys(Path(file).name for file in (*terrain, *land_cover, *water)))
    rounded = (np.round(orog * 4) / 4).astype(np.float32)
    return Domain(name, grid, rounded, landuse, credit or f"Terrain and land cover from {names}.").checked(terrain[0])


def _with_shoreline(landuse: Array, share: Array, files: Files) -> Array:
    """A cell that the land cover took for water, and that is not, gets the nearest class of land."""
    if np.isnan(share).all():
        raise BadInput(f"{files[0]}: does not cover the domain.")
    land = ~np.isin(landuse, (WATER, NO_DATA))
    nearest = _nearest(landuse, ~land) if land.any() else _GRASSLAND
    return np.where(share >= 0.5, WATER, np.where((share < 0.5) & (landuse == WATER), nearest, landuse)).astype("u1")


def _with_water_levels(orog: Array, wet: Array, grid: Grid, files: Files) -> Array:
    """Water with no height lies as low as its lowest shore, and the sea floor is not the surface."""
    if np.isnan(orog).all():
        raise BadInput(f"{files[0]}: does not cover the domain: it has no height there.")
    floor = _lowest_surface(orog, wet, grid)
    orog = np.where(wet, orog.clip(floor), np.where(np.isinf(orog), np.nan, orog))
    voids, count = ndimage.label(wet & np.isnan(orog))
    lowest_near = ndimage.minimum_filter(np.where(np.isnan(orog), np.inf, orog), 3)
    levels = np.array([np.nan, *ndimage.minimum(lowest_near, voids, range(1, count + 1))])
    return np.where(voids > 0, np.where(np.isfinite(levels), levels, np.nan)[voids].clip(floor), orog)


def _lowest_surface(orog: Array, wet: Array, grid: Grid) -> Array:
    """Sea level, but for water in a hollow: where a quarter of the land behind its shore is below sea level too.

    There, a flat floor is the water's surface. Any other is its bed, and the surface is as low as the shore.
    """
    floor, land = np.zeros_like(orog), ~wet & np.isfinite(orog)
    bodies, _ = ndimage.label(wet, np.ones((3, 3)))
    # Blurring lets the sea floor pull the shore itself down, so the land further back decides.
    back = math.ceil(1000 / min(grid.spacing_m) - 0.2)
    boxes = ndimage.find_objects(bodies)
    for number in np.unique(bodies[wet & ~(orog >= 0)]):
        near = tuple(slice(max(part.start - 3 * back, 0), part.stop + 3 * back) for part in boxes[number - 1])
        body, heights = bodies[near] == number, orog[near]
        away = np.where(land[near], ndimage.distance_transform_cdt(~body), np.inf)
        shore, behind = heights[away <= back], heights[(away > back) & (away <= 3 * back)]
        if shore.size and np.mean((behind if behind.size else shore) < -1) >= 0.25:
            bed = heights[body & ~np.isnan(heights)]
            flat = bed.size and np.mean(bed < bed.min() + 1) >= 0.25
            floor[near][body] = bed.min() if flat else min(np.percentile(shore, 10), 0)
    return floor


def _filled(values: Array, gaps: Array, what: str, files: Files) -> Array:
    if gaps.mean() > MAX_FILLED_SHARE:
        raise BadInput(
            f"{', '.join(map(str, files))}: does not cover the domain: {gaps.mean():.0%} of its cells have no {what}, "
            f"and at most {MAX_FILLED_SHARE:.0%} are filled in. Add tiles, or choose a smaller --size."
        )
    if gaps.any():
        log.warning("%d cells have no %s, and take that of the nearest cell.", gaps.sum(), what)
    return _nearest(values, gaps)


def _nearest(values: Array, gaps: Array) -> Array:
    return values[tuple(ndimage.distance_transform_edt(gaps, return_distances=False, return_indices=True))]
