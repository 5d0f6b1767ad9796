"""A new domain from maps of terrain and land cover."""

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
    orog = _with_water_levels(orog, landuse == WATER, terrain)
    orog = _filled(orog, np.isnan(orog), "height", terrain)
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


def _with_water_levels(orog: Array, wet: Array, files: Files) -> Array:
    """Water with no height lies as low as its lowest shore, and the sea floor is not the surface."""
    if np.isnan(orog).all():
        raise BadInput(f"{files[0]}: does not cover the domain: it has no height there.")
    voids, count = ndimage.label(wet & np.isnan(orog))
    lowest_near = ndimage.minimum_filter(np.where(np.isnan(orog), np.inf, orog), 3)
    levels = np.array([np.nan, *ndimage.minimum(lowest_near, voids, range(1, count + 1))])
    orog = np.where(voids > 0, np.where(np.isfinite(levels), levels, np.nan)[voids], orog)
    return np.where(wet, orog.clip(0), orog)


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
