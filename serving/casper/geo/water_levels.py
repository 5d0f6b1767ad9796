"""The height of the surface of seas and lakes."""

import math

import numpy as np
from scipy import ndimage

from casper.geo.grid import Grid
from casper.variables import Array


def with_water_levels(orog: Array, wet: Array, grid: Grid) -> Array:
    """Water with no height lies as low as its lowest shore, and the sea floor is not the surface."""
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
