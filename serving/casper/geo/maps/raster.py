"""A map in a GeoTIFF or NetCDF file, in any coordinate system, sampled at points."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyproj
import rasterio
from rasterio.errors import RasterioError
from rasterio.windows import Window
from scipy.ndimage import gaussian_filter, map_coordinates

from casper.console import log
from casper.errors import FETCH_AGAIN, BadInput, Damaged
from casper.geo.grid import Grid
from casper.physics.height import GRAVITY
from casper.physics.units import scale_of, spelling_of
from casper.variables import Array

_UNIT_TAGS = ("units", "unit", "unittype", "zunits", "zunit", "verticalunits", "verticalunit", "elevationunits")
_SILENT = ("", "1", "-", "none", "unknown", "unspecified")

_MARGIN = 6
# What producers store for "no value", and often do not declare.
_VOIDS = (-999, -9999, -32767, -32768, 32767, 65535, -99999, -999999)


def _height_factor(band_units: str, tags: Mapping[str, str], crs: pyproj.CRS, origin: object) -> float:
    """Find the metres upward in each unit of a map. All the places where a file declares its unit must agree."""
    tags = {spelling_of(key): value for key, value in tags.items()}
    named = [band_units, *(tags.get(key, "") for key in _UNIT_TAGS)]
    declared = {units: scale_of(units, "height", origin) for units in named if spelling_of(units) not in _SILENT}
    vertical = [axis for axis in crs.axis_info if axis.direction in ("up", "down")]
    declared |= {f"{axis.unit_name} (its coordinate system)": axis.unit_conversion_factor for axis in vertical}
    meaning = tags.get("standardname", "")
    if not declared and meaning in ("geopotential", "surface_geopotential"):
        declared[meaning] = 1 / GRAVITY
    if declared and max(declared.values()) > 1.0001 * min(declared.values()):
        raise BadInput(f"{origin}: gives its heights more than one unit: {' and '.join(declared)}. Correct the file.")
    if not declared and re.search("foot|feet", crs.axis_info[0].unit_name.lower()):
        log.warning(
            "%s: its grid is in feet, but it does not give the unit of its heights, so they are taken as metres. "
            "If they are feet, say so with `gdal_edit.py -units ft`.",
            origin,
        )
    down = tags.get("positive", "").lower() == "down" or any(axis.direction == "down" for axis in vertical)
    return next(iter(declared.values()), 1.0) * (-1 if down or meaning.startswith("sea_floor_depth") else 1)


@dataclass(frozen=True)
class Axes:
    """What GDAL overlooks in NetCDF: a map stored as (x, y), and the true step of a last axis that is in kilometres."""

    x_first: bool = False
    step_m: float | None = None


class Raster:
    """An open map. Latitudes and longitudes are taken as WGS84's, with no datum shift, as WRF takes them."""

    def __init__(self, dataset: Any, name: str, axes: Axes) -> None:
        self.name, self._dataset = name, dataset
        self._x_first = x_first = axes.x_first
        self.voids: set[float] = set()
        if dataset.count != 1:
            raise BadInput(f"{name}: has {dataset.count} bands or times. Give a file with one.")
        if dataset.transform.is_identity or not (dataset.crs or _has_degree_axes(dataset, x_first)):
            raise BadInput(f"{name}: has no coordinate system, or no evenly spaced coordinates.")
        try:
            self._crs = crs = pyproj.CRS(dataset.crs or "EPSG:4326")
            self._transformer = pyproj.Transformer.from_crs("EPSG:4326", crs.to_2d(), always_xy=True)
        except pyproj.exceptions.ProjError as error:
            raise BadInput(f"{name}: its coordinate system cannot be used ({error}).") from error
        self._west = min(dataset.bounds[x_first::2]) if crs.is_geographic else None
        read_step_m = abs(dataset.transform.a) * crs.axis_info[0].unit_conversion_factor
        scale = axes.step_m / read_step_m if axes.step_m else 1
        self._to_pixel = ~rasterio.Affine(*(scale * term for term in dataset.transform[:6]))

    @cached_property
    def metres_a_unit(self) -> float:
        """The metres in each stored unit, for a map of heights."""
        tags = self._dataset.tags() | self._dataset.tags(1)
        return _height_factor(self._dataset.units[0] or "", tags, self._crs, self.name)

    def pixels_per_cell(self, grid: Grid) -> float:
        """Count the pixels across a cell at the grid's centre, along the raster's coarser axis."""
        row, column = self._locate(*grid.position(grid.rows / 2 + np.array([0, 1, 0]), grid.columns / 2 + np.eye(3)[2]))
        with np.errstate(invalid="ignore"):
            pixels = np.min([np.hypot(*(axis[1:] - axis[0])) for axis in (row, column)])
        return float(pixels) if np.isfinite(pixels) else 1.0

    def sample(
        self, lat: Array, lon: Array, thinning: int, order: int, blur: float, check: "Check"
    ) -> tuple[Array, Array]:
        """Sample the map at points, with NaN for nodata, and tell whether each point lies on it.

        Every `thinning`th pixel is read. `order` 0 takes the nearest, and 1 interpolates after a Gaussian `blur`.
        Pixels pass through `check` before any are mixed.
        """
        at, values = np.array(self._locate(lat, lon)), np.full(lat.shape, np.nan, np.float32)
        size = np.array(self._dataset.shape)
        inside = (at[0] >= 0) & (at[0] <= size[0]) & (at[1] >= 0) & (at[1] <= size[1])
        if not inside.any():
            return values, inside
        at = at[:, inside]
        start = (at.min(axis=1) - _MARGIN * thinning).astype(int).clip(0)
        extent = np.minimum((at.max(axis=1) + _MARGIN * thinning).astype(int), size) - start
        shape = tuple(math.ceil(pixels / thinning) for pixels in extent)
        pixels = check(self._read(Window(*start[::-1], *extent[::-1]), shape), self)
        at = (at - start[:, None]) * (shape / extent)[:, None] - 0.5
        values[inside] = map_coordinates(pixels, at, order=0, mode="nearest")
        if order:
            known = np.isfinite(pixels)
            total, weight = (
                map_coordinates(gaussian_filter(part, blur), at, order=1, mode="nearest")
                for part in (np.where(known, pixels, 0), known.astype(np.float32))
            )
            values[inside] = np.where(np.isfinite(values[inside]), total / weight.clip(1e-6), values[inside])
        return values, inside

    def _locate(self, lat: Array, lon: Array) -> tuple[Array, Array]:
        x, y = self._transformer.transform(lon, lat)
        to_pixel = self._to_pixel
        with np.errstate(invalid="ignore"):  # A point outside the projection comes back infinite.
            x = x if self._west is None else (x - self._west) % 360 + self._west
            x, y = (y, x) if self._x_first else (x, y)
            return to_pixel.d * x + to_pixel.e * y + to_pixel.f, to_pixel.a * x + to_pixel.b * y + to_pixel.c

    def _read(self, window: Window, shape: tuple[int, ...]) -> Array:
        try:
            pixels = self._dataset.read(1, window=window, out_shape=shape, masked=True)
        except RasterioError as error:
            raise Damaged(f"{self.name}: is cut off or damaged.", FETCH_AGAIN) from error
        stored = pixels.astype(float).filled(np.nan)
        scale, offset = self._dataset.scales[0], self._dataset.offsets[0]
        # Packing uses the whole range of its integers.
        void = (np.abs(stored) > 1e30) | (np.isin(stored, _VOIDS) & (offset == 0))
        self.voids.update(np.unique(stored[void])[:4].tolist())
        return (np.where(void, np.nan, stored) * scale + offset).astype(np.float32)


Check = Callable[[Array, Raster], Array]


def _has_degree_axes(dataset: Any, x_first: bool) -> bool:
    (west, east), (south, north) = dataset.bounds[x_first::2], dataset.bounds[not x_first :: 2]
    named = any(
        key.lower().startswith(("lat#", "latitude#")) or "degrees_north" in v for key, v in dataset.tags().items()
    )
    return named and max(abs(south), abs(north)) < 91 and max(abs(west), abs(east)) < 361
