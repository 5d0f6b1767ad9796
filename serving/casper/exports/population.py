"""A raster of people in each pixel, shared out among the cells of a polygon."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import rasterio
import shapely
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.transform import rowcol
from rasterio.windows import Window

from casper.errors import BadInput
from casper.exports.areas import polygons_of
from casper.exports.overlap import shares
from casper.geo.grid import Grid
from casper.geo.projection import wrap_degrees
from casper.threads import ignoring
from casper.variables import Array

MAX_PIXELS = 40_000_000
_PARTS_A_CELL_SIDE = 32
_PARTS_A_POLYGON = 1_000_000


class Population:
    """A raster of people, spread evenly within each pixel. One without a value, or below zero, holds nobody."""

    def __init__(self, dataset: Any, path: Path, grid: Grid) -> None:
        if dataset.count != 1:
            raise BadInput(f"{path}: has {dataset.count} bands. Give one band, of people in each pixel.")
        if not dataset.crs or dataset.transform.is_identity:
            raise BadInput(f"{path}: has no coordinate system.")
        self._dataset, self._path, self._grid = dataset, path, grid
        self._transformer = pyproj.Transformer.from_crs(4326, pyproj.CRS(dataset.crs), always_xy=True)

    def within(self, outline: Any) -> tuple[Array, Array]:
        """Count the people inside `outline`, as `on_grid` gives it. Returns cells' flat indices and their counts."""
        dense = shapely.segmentize(outline, 1)
        pixels = shapely.transform(dense, self._to_pixels, interleaved=False)
        if not np.isfinite(shapely.get_coordinates(pixels)).all():
            return np.empty(0, int), np.empty(0)
        pixels_a_cell = math.sqrt(polygons_of(pixels).area / outline.area)
        pixels = polygons_of(pixels) & shapely.box(-0.5, -0.5, self._dataset.width - 0.5, self._dataset.height - 0.5)
        if not pixels.area:
            return np.empty(0, int), np.empty(0)
        if (size := pixels.envelope.area) > MAX_PIXELS:
            raise BadInput(f"{self._path}: has over {MAX_PIXELS:,} pixels under one polygon. Sum it to coarser pixels.")
        # Pixels are split, so that each part can be given to the one cell that holds its centre.
        fine = min(_PARTS_A_CELL_SIDE / pixels_a_cell, math.sqrt(_PARTS_A_POLYGON / size))
        split = max(1, int(fine))
        rows, columns, share = shares(shapely.transform(polygons_of(pixels), lambda xy: (xy + 0.5) * split - 0.5))
        if not share.size:
            return np.empty(0, int), np.empty(0)
        people = self._read(rows // split, columns // split) * share / split**2
        rows, columns, people = rows[people > 0], columns[people > 0], people[people > 0]
        cells, which = np.unique(self._to_cells((columns + 0.5) / split, (rows + 0.5) / split), return_inverse=True)
        return cells, np.bincount(which, people)

    def _read(self, rows: Array, columns: Array) -> Array:
        rows, columns = rows.clip(0, self._dataset.height - 1), columns.clip(0, self._dataset.width - 1)
        window = Window(columns.min(), rows.min(), np.ptp(columns) + 1, np.ptp(rows) + 1)
        values = self._dataset.read(1, window=window, masked=True)[rows - rows.min(), columns - columns.min()]
        values = (values.astype(float) * self._dataset.scales[0] + self._dataset.offsets[0]).filled(0)
        return np.where(np.isfinite(values) & (values > 0), values, 0)

    def _to_pixels(self, column: Array, row: Array) -> tuple[Array, Array]:
        x, y = self._transformer.transform(*self._grid.position(row, column)[::-1])
        if self._dataset.crs.is_geographic:
            middle = (self._dataset.bounds.left + self._dataset.bounds.right) / 2
            x = middle + wrap_degrees(x[0] - middle) + wrap_degrees(x - x[0])
        down, across = rowcol(self._dataset.transform, x, y, op=np.positive)
        return across - 0.5, down - 0.5

    def _to_cells(self, across: Array, down: Array) -> Array:
        x, y = self._dataset.xy(down, across, offset="ul")
        lon, lat = self._transformer.transform(x, y, direction="INVERSE")
        row, column = np.floor(np.array(self._grid.locate(lat, lon)) + 0.5).astype(int)
        return np.ravel_multi_index((row, column), self._grid.shape, mode="clip")


@contextmanager
def open_population(path: Path, grid: Grid) -> Iterator[Population]:
    if not path.is_file():
        raise BadInput(f"{path}: no such file.")
    try:
        with ignoring(NotGeoreferencedWarning):
            dataset = rasterio.open(path.absolute(), driver="GTiff")
        with dataset:
            yield Population(dataset, path, grid)
    except (RasterioError, pyproj.exceptions.ProjError) as error:
        raise BadInput(f"{path}: is not a GeoTIFF, or is cut off or damaged ({error}).") from error
