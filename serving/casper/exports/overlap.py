"""A polygon on a grid: its outline in the grid's own units, and its exact share of each cell."""

import itertools
import math
from typing import Any

import numpy as np
import shapely
import shapely.affinity

from casper.exports.areas import polygons_of
from casper.geo.grid import Grid
from casper.variables import Array

_RADIUS_KM = 6371.0


def surroundings(grid: Grid) -> Any:
    """Make a box in longitude and latitude that holds the grid, running past 180 degrees where the grid does."""
    south, north, west, east = grid.extent(beyond=1)
    return shapely.box(west, south, east, north)


def on_grid(shape: Any, grid: Grid, near: Any) -> Any:
    """Clip a shape to the grid, as x = column and y = row, whole at cells' centres. `near` holds the grid."""
    turned = [shapely.affinity.translate(shape, turn) for turn in (-360, 0, 360)]
    # Edges are straight in longitude and latitude, and so curved on the grid.
    part = shapely.segmentize(shapely.union_all(shapely.intersection(turned, near)), 0.01)
    part = shapely.transform(part, lambda lon, lat: grid.locate(lat, lon)[::-1], interleaved=False)
    return polygons_of(polygons_of(part) & shapely.box(-0.5, -0.5, grid.columns - 0.5, grid.rows - 0.5))


def shares(outline: Any) -> tuple[Array, Array, Array]:
    """Find the row and column of each unit cell that the outline reaches into, and the share of it inside."""
    west, south, east, north = (math.floor(bound + 0.5) for bound in outline.bounds)
    rows, columns = np.arange(south, north + 1), np.arange(west, east + 1)
    shapely.prepare(outline)
    share = shapely.contains_xy(outline, columns, rows[:, None]).astype(np.float32)
    # Only the cells that the boundary may cross are cut exactly.
    crossed = np.zeros(share.shape, bool)
    x, y = shapely.get_coordinates(shapely.segmentize(outline.boundary, 0.5)).T
    for across, up in itertools.product((0.24, 0.76), repeat=2):
        crossed[
            (y + up - south).clip(0, north - south).astype(int), (x + across - west).clip(0, east - west).astype(int)
        ] = 1
    row, column = crossed.nonzero()
    strips = shapely.intersection(outline, shapely.box(west - 1, rows - 0.5, east + 1, rows + 0.5))
    sides = shapely.box(columns[column] - 0.5, south - 1, columns[column] + 0.5, north + 1)
    share[crossed] = shapely.area(shapely.intersection(strips[row], sides))
    row, column = (share > 1e-9).nonzero()
    return rows[row], columns[column], share[row, column].astype(float)


def cell_km2(grid: Grid) -> Array:
    """Compute each cell's area on the sphere, as (row, column)."""
    lat, lon = grid.position(np.arange(grid.rows + 1)[:, None] - 0.5, np.arange(grid.columns + 1) - 0.5)
    lat, lon = np.radians(lat), np.radians(lon)
    at = _RADIUS_KM * np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)
    return np.linalg.norm(np.cross(at[1:, 1:] - at[:-1, :-1], at[1:, :-1] - at[:-1, 1:]), axis=-1) / 2


def whole_km2(shape: Any) -> float:
    """Compute the area of a shape in longitude and latitude, on an equal-area projection."""
    flat = shapely.transform(
        shapely.segmentize(shape, 0.5), lambda lon, lat: (np.radians(lon), np.sin(np.radians(lat))), interleaved=False
    )
    return float(flat.area) * _RADIUS_KM**2
