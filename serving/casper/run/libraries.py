"""The compiled libraries, which commands import late. Each does a little work, so that its data is read too."""

import io
from collections.abc import Callable
from importlib import import_module
from typing import Any

_MONTREAL = (-73.6, 45.5)
_POINT = b'{"type": "Point", "coordinates": [-73.6, 45.5]}'


def _write_geotiff(rasterio: Any) -> None:
    place = {"crs": "EPSG:4326", "transform": rasterio.Affine.translation(*_MONTREAL)}
    with rasterio.MemoryFile() as memory:
        memory.open("GTiff", width=1, height=1, count=1, dtype="uint8", compress="deflate", **place).close()


def _draw(figures: Any) -> None:
    figure = figures.Figure((1, 1))
    figure.text(0, 0, "°C")
    figure.savefig(io.BytesIO(), format="png")


def _compress(numcodecs: Any) -> None:
    for codec in (numcodecs.Blosc(), numcodecs.Zstd(), numcodecs.LZ4()):
        codec.decode(codec.encode(_POINT))


TRIALS: dict[str, Callable[[Any], object]] = {
    "cftime": lambda cftime: cftime.num2date(1, "days since 2010-07-05", "noleap"),
    "h5py": lambda h5py: h5py.File(io.BytesIO(), "w").close(),
    "isal.isal_zlib": lambda zlib: zlib.compress(_POINT),
    "matplotlib.figure": _draw,
    "netCDF4": lambda netcdf: netcdf.Dataset("trial.nc", "w", memory=1024).close(),
    "numcodecs": _compress,
    "onnxruntime": lambda runtime: runtime.get_available_providers(),
    "pandas": lambda pandas: pandas.Timestamp(0, tz="America/Toronto"),
    "pyogrio.raw": lambda raw: raw.read(_POINT),
    "pyproj": lambda pyproj: pyproj.Transformer.from_crs(4326, 3857, always_xy=True).transform(*_MONTREAL),
    "rasterio": _write_geotiff,
    "scipy.ndimage": lambda ndimage: ndimage.uniform_filter([1.0, 2.0]),
    "scipy.optimize": lambda optimize: optimize.nnls([[1.0]], [1.0]),
    "shapely": lambda shapely: shapely.Point(_MONTREAL).buffer(1),
    "tzfpy": lambda tzfpy: tzfpy.get_tz(*_MONTREAL),
    "zarr": lambda zarr: zarr.create_array({}, shape=2, chunks=(1,), shards=(2,), dtype="u1").__setitem__(0, 1),
}


def broken_libraries() -> list[str]:
    """Each that fails, with its reason."""
    broken = []
    for name, trial in TRIALS.items():
        try:
            trial(import_module(name))
        except Exception as error:  # A broken installation can raise anything.
            broken.append(f"{name.partition('.')[0]} ({type(error).__name__}: {error})")
    return broken
