"""A map in a GeoTIFF or NetCDF file, in any coordinate system, sampled at points."""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import rasterio
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.windows import Window
from scipy.ndimage import gaussian_filter, map_coordinates

from casper.errors import BadInput
from casper.files.netcdf import open_netcdf
from casper.geo.grid import Grid
from casper.variables import Array

_TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_MARGIN = 6


class Raster:
    """Latitudes and longitudes are taken as WGS84's, with no datum shift, as WRF takes them."""

    def __init__(self, dataset: Any, name: str) -> None:
        self.name, self.units, self._dataset = name, dataset.units[0] or "", dataset
        if dataset.count != 1:
            raise BadInput(f"{name}: has {dataset.count} bands or times. Give a file with one.")
        if dataset.transform.is_identity or not (dataset.crs or _has_degree_axes(dataset)):
            raise BadInput(f"{name}: has no coordinate system, or no evenly spaced coordinates.")
        try:
            crs = pyproj.CRS(dataset.crs or "EPSG:4326")
            self._transformer = pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True)
        except pyproj.exceptions.ProjError as error:
            raise BadInput(f"{name}: its coordinate system cannot be used ({error}).") from error
        self._west = min(dataset.bounds.left, dataset.bounds.right) if crs.is_geographic else None

    def pixels_per_cell(self, grid: Grid) -> float:
        """Along the raster's coarser axis, at the grid's centre."""
        row, column = self._locate(*grid.position(grid.rows / 2 + np.array([0, 1, 0]), grid.columns / 2 + np.eye(3)[2]))
        with np.errstate(invalid="ignore"):
            pixels = np.min([np.hypot(*(axis[1:] - axis[0])) for axis in (row, column)])
        return float(pixels) if np.isfinite(pixels) else 1.0

    def sample(self, lat: Array, lon: Array, thinning: int, order: int, blur: float) -> tuple[Array, Array]:
        """Values, with NaN for nodata, and whether each point lies on the raster.

        Every `thinning`th pixel is read. `order` 0 takes the nearest, and 1 interpolates after a Gaussian `blur`.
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
        pixels = self._read(Window(*start[::-1], *extent[::-1]), shape)
        at = (at - start[:, None]) * (shape / extent)[:, None] - 0.5
        values[inside] = map_coordinates(pixels, at, order=0, mode="nearest")
        if order:
            known = np.isfinite(pixels)
            total, weight = (
                map_coordinates(gaussian_filter(part, blur), at, order=1, mode="nearest")
                for part in (np.where(known, pixels, 0), known.astype(np.float32))
            )
            values[inside] = np.where(np.isnan(values[inside]), np.nan, total / weight.clip(1e-6))
        return values, inside

    def _locate(self, lat: Array, lon: Array) -> tuple[Array, Array]:
        x, y = self._transformer.transform(lon, lat)
        to_pixel = ~self._dataset.transform
        with np.errstate(invalid="ignore"):  # A point outside the projection comes back infinite.
            x = x if self._west is None else (x - self._west) % 360 + self._west
            return to_pixel.d * x + to_pixel.e * y + to_pixel.f, to_pixel.a * x + to_pixel.b * y + to_pixel.c

    def _read(self, window: Window, shape: tuple[int, ...]) -> Array:
        try:
            pixels = self._dataset.read(1, window=window, out_shape=shape, masked=True)
        except RasterioError as error:
            raise BadInput(f"{self.name}: is cut off or damaged. Fetch it again.") from error
        values = pixels.astype(float).filled(np.nan) * self._dataset.scales[0] + self._dataset.offsets[0]
        return np.where(np.abs(values) < 1e30, values, np.nan).astype(np.float32)


@contextmanager
def open_raster(name: str | Path, hints: Sequence[str] = ()) -> Iterator[Raster]:
    """`FILE`, or `FILE:VARIABLE`. Among the maps of a NetCDF file, the one with a hint in its name is taken."""
    path, variable = Path(name), ""
    if not path.is_file() and ":" in path.name:
        file_name, _, variable = path.name.rpartition(":")
        path = path.with_name(file_name or path.name)
    if not path.is_file():
        raise BadInput(f"{path}: no such file.")
    with path.open("rb") as file:
        head = file.read(4)
    if head in _TIFF_SIGNATURES:
        address, driver = str(path.absolute()), "GTiff"
    elif head.startswith((b"CDF", b"\x89HDF")):
        address, driver = f'NETCDF:"{path.absolute()}":{_choose_variable(path, variable, hints)}', "netCDF"
    else:
        raise BadInput(f"{path}: is neither GeoTIFF nor NetCDF.")
    with rasterio.Env():
        try:
            with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
                dataset = rasterio.open(address, driver=driver)
        except RasterioError as error:
            raise BadInput(f"{path}: is cut off or damaged ({error}).") from error
        with dataset:
            yield Raster(dataset, str(name))


def _choose_variable(path: Path, named: str, hints: Sequence[str]) -> str:
    with open_netcdf(path) as file:
        maps = [name for name, variable in file.variables.items() if variable.ndim >= 2]
    maps = [
        name for name in maps if not name.lower().endswith(("lat", "lon", "latitude", "longitude", "bnds", "bounds"))
    ] or maps
    likely = [name for name in maps if len(maps) == 1 or any(hint in name.lower() for hint in hints)]
    if named in maps or (not named and len(likely) == 1):
        return named or likely[0]
    raise BadInput(f"{path}: holds the maps {', '.join(maps) or 'none'}. Name one, as in {path}:VARIABLE.")


def _has_degree_axes(dataset: Any) -> bool:
    west, south, east, north = dataset.bounds
    named = any(
        key.lower().startswith(("lat#", "latitude#")) or "degrees_north" in v for key, v in dataset.tags().items()
    )
    return named and max(abs(south), abs(north)) < 91 and max(abs(west), abs(east)) < 361
