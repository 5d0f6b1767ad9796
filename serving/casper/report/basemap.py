"""What lets a reader find a place on a map: towns, outlines, positions and a scale."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from casper.geo.grid import Grid
from casper.geo.projection import wrap_degrees
from casper.report.language import Locale
from casper.report.layers import Canvas, pack

LATTICE = 17
SPAN = 10_000
"""Outlines are in whole numbers, of which the map is this many wide and high."""
MAX_CORNERS = 100_000
_NARROWEST_VIEW_CELLS = 25


class Mark(NamedTuple):
    """A named point. `x` and `y` are shares of the map, from its north-west corner."""

    name: str
    x: float
    y: float


def mark(grid: Grid, name: str, row: Any, column: Any) -> Mark:
    x, y = (float(column) + 0.5) / grid.columns, 1 - (float(row) + 0.5) / grid.rows
    return Mark(name, round(x, 5), round(y, 5))


def outlines(grid: Grid, shapes: Sequence[Any]) -> list[str]:
    """SVG paths of polygons whose x is a column and y a row, simplified until they fit the page."""
    scale = SPAN / np.array([grid.columns, -grid.rows])
    drawn = shapely.transform(np.array(shapes, object), lambda at: (at + 0.5) * scale + (0, SPAN))
    for tolerance in 2.0 ** np.arange(12):
        drawn = shapely.simplify(drawn, tolerance, preserve_topology=tolerance < 16)
        if shapely.get_num_coordinates(drawn).sum() <= MAX_CORNERS:
            break
    return ["".join(map(_ring, shapely.get_rings(shapely.get_parts(shape)))) for shape in drawn]


def geography(grid: Grid, canvas: Canvas, locale: Locale) -> dict[str, Any]:
    """Give the script a lattice of positions to interpolate between, from edge to edge and north first."""
    rows, columns = np.linspace(grid.rows, 0, LATTICE)[:, None] - 0.5, np.linspace(0, grid.columns, LATTICE) - 0.5
    lat, lon = grid.position(rows, columns)
    lon = grid.centre[1] + wrap_degrees(lon - grid.centre[1])
    unit, km = locale.length
    return {
        "rows": canvas.land.shape[0],
        "columns": canvas.land.shape[1],
        "water": pack(~canvas.land),
        "lat": lat.round(4).tolist(),
        "lon": lon.round(4).tolist(),
        "span": SPAN,
        "width": {"length": round(grid.columns * grid.spacing_m[1] / 1000 / km, 2), "unit": unit},
    }


def view(grid: Grid, marks: Sequence[Mark], shapes: Sequence[Any]) -> tuple[float, list[float]]:
    """The zoom and the centre that show the user's places, with a margin; without any, the whole map."""
    ends = [mark(grid, "", row, column) for shape in shapes for column, row in np.reshape(shape.bounds, (2, 2))]
    places = np.array([(at.x, at.y) for at in (*marks, *ends)] or [(0, 0), (1, 1)])
    share = max(1.25 * np.ptp(places, axis=0).max(), _NARROWEST_VIEW_CELLS / max(grid.shape))
    return round(float(1 / share), 2), ((places.min(axis=0) + places.max(axis=0)) / 2).round(4).tolist()


def aspect(grid: Grid) -> float:
    return round(grid.columns * grid.spacing_m[1] / (grid.rows * grid.spacing_m[0]), 4)


def _ring(ring: Any) -> str:
    return "M" + " ".join(map(str, np.rint(shapely.get_coordinates(ring)).astype(int).ravel())) + "Z"
