"""A regular grid on a projection."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from casper.geo.projection import Projection, wrap_degrees
from casper.variables import Array


@dataclass(frozen=True)
class Grid:
    """A regular grid. (x0, y0) is the centre of the cell in row 0 and column 0; rows run along +y, columns along +x."""

    projection: Projection
    x0: float
    y0: float
    dx: float
    dy: float
    rows: int
    columns: int

    @classmethod
    def around(cls, lat: float, lon: float, rows: int, columns: int, spacing_m: float = 1000.0) -> "Grid":
        """Make a Lambert grid centred on a point, or a Mercator one within 15 degrees of the equator."""
        if abs(lat) < 15:
            projection = Projection("mercator", lon, lat1=lat)
        else:
            projection = Projection("lambert", lon, lat, max(lat - 5, -89.0), min(lat + 5, 89.0))
        x, y = (round(float(value), 3) for value in projection.to_xy(lat, lon))
        x0, y0 = x - spacing_m * (columns - 1) / 2, y - spacing_m * (rows - 1) / 2
        return cls(projection, x0, y0, spacing_m, spacing_m, rows, columns)

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    @property
    def x(self) -> Array:
        return self.x0 + self.dx * np.arange(self.columns)

    @property
    def y(self) -> Array:
        return self.y0 + self.dy * np.arange(self.rows)

    @property
    def centre(self) -> tuple[float, float]:
        lat, lon = self.position((self.rows - 1) / 2, (self.columns - 1) / 2)
        return float(lat), float(lon)

    @property
    def spacing_m(self) -> tuple[float, float]:
        """The distance between rows and between columns, at the centre."""
        if self.projection.kind != "latlon":
            return self.dy, self.dx
        degree_m = math.radians(self.projection.radius_m)
        return self.dy * degree_m, self.dx * degree_m * math.cos(math.radians(self.centre[0]))

    @property
    def label(self) -> str:
        """A name that tells grids apart by place, size and spacing, and is safe in a file name."""
        lat, lon = (round(value + 1e-4, 2) for value in self.centre)
        place = f"{abs(lat):.2f}{'n' if lat >= 0 else 's'}-{abs(lon):.2f}{'e' if lon >= 0 else 'w'}"
        return f"{place}-{self.rows}x{self.columns}-{self.spacing_m[0]:.0f}m"

    def bounds(self) -> tuple[float, float, float, float]:
        """South, north, west and east of the cells' outer edges. Across the date line, west is the larger."""
        south, north, west, east = self.extent()
        return south, north, wrap_degrees(west), wrap_degrees(east)

    def extent(self, beyond: float = 0.5) -> tuple[float, float, float, float]:
        """As `bounds`, but running on past 180 degrees, and `beyond` cells outside the outer cells' centres."""
        rows, columns = (np.linspace(-beyond, size - 1 + beyond, 33) for size in self.shape)
        (lat, lon), middle = self.position(rows[:, None], columns), self.centre[1]
        lon = middle + wrap_degrees(lon - middle)
        return float(lat.min()), float(lat.max()), float(lon.min()), float(lon.max())

    def position(self, row: Any, column: Any) -> tuple[Array, Array]:
        """Latitude and longitude at fractional indices."""
        return self.projection.to_lat_lon(self.x0 + self.dx * np.asarray(column), self.y0 + self.dy * np.asarray(row))

    def lat_lon(self) -> tuple[Array, Array]:
        """The latitude and longitude of every cell. They are worked out once, and are read-only."""
        return self._lat_lon

    @cached_property
    def _lat_lon(self) -> tuple[Array, Array]:
        lat, lon = self.position(np.arange(self.rows)[:, None], np.arange(self.columns))
        lat.flags.writeable = lon.flags.writeable = False
        return lat, lon

    def corners(self) -> tuple[Array, Array]:
        """Latitude and longitude as (row, column, 4), anticlockwise from the south-west, as CF bounds are.

        They are rounded to a power of two below a hundredth of a cell, so that they compress well.
        """
        step = 2.0 ** math.floor(math.log2(math.degrees(min(self.spacing_m) / self.projection.radius_m) / 100))
        edges = self.position(np.arange(self.rows + 1)[:, None] - 0.5, np.arange(self.columns + 1) - 0.5)
        lat, lon = ((np.rint(values / step) * step).astype("f4") for values in edges)
        lat, lon = (np.stack([v[:-1, :-1], v[:-1, 1:], v[1:, 1:], v[1:, :-1]], -1) for v in (lat.clip(-90, 90), lon))
        return lat, lon

    def locate(self, lat: Any, lon: Any) -> tuple[Array, Array]:
        """Fractional row and column of points, which may lie outside."""
        x, y = self.projection.to_xy(lat, lon)
        return (y - self.y0) / self.dy, (x - self.x0) / self.dx

    def cell(self, lat: float, lon: float) -> tuple[int, int] | None:
        """The row and column of the cell that holds a point; None outside the grid."""
        row, column = np.floor(np.array(self.locate(lat, lon)) + 0.5)
        return (int(row), int(column)) if 0 <= row < self.rows and 0 <= column < self.columns else None

    def crop(self, rows: slice, columns: slice) -> "Grid":
        if (rows, columns) == (slice(0, self.rows), slice(0, self.columns)):
            return self
        return replace(
            self,
            x0=self.x0 + self.dx * columns.start,
            y0=self.y0 + self.dy * rows.start,
            rows=rows.stop - rows.start,
            columns=columns.stop - columns.start,
        )

    def coarsen(self, stride: int) -> "Grid":
        """Make the grid of blocks of `stride` by `stride` cells. The last blocks may overhang."""
        x0, y0 = self.x0 + self.dx * (stride - 1) / 2, self.y0 + self.dy * (stride - 1) / 2
        rows, columns = math.ceil(self.rows / stride), math.ceil(self.columns / stride)
        return Grid(self.projection, x0, y0, self.dx * stride, self.dy * stride, rows, columns)

    def misplacement_m(self, lat: Array, lon: Array) -> float:
        """How far, at worst, a file's own (row, column) coordinates lie from this grid's."""
        own_lat, own_lon = self.lat_lon()
        return float(np.max(great_circle_m(own_lat, own_lon, lat, lon)))


def great_circle_m(lat_a: Any, lon_a: Any, lat_b: Any, lon_b: Any) -> Array:
    a, b, across = np.radians(lat_a), np.radians(lat_b), np.radians(lon_b - lon_a)
    haversine = np.sin((b - a) / 2) ** 2 + np.cos(a) * np.cos(b) * np.sin(across / 2) ** 2
    return 2 * 6_371_000 * np.arcsin(np.sqrt(np.minimum(haversine, 1)))
