"""Synthetic tiles under the keys, and in the layouts, of the buckets of Copernicus DEM and ESA WorldCover."""

from contextlib import contextmanager

import numpy as np
import rasterio
from rasterio.enums import Resampling
from rasterio.shutil import copy

from tests.support.http_source import HttpSource

TREES, CROPS, BUILT, WATER = 10, 40, 50, 80


def _corner(south, west):
    return f"{'S' if south < 0 else 'N'}{abs(south):02}", f"{'W' if west < 0 else 'E'}{abs(west):03}"


def write_terrain(folder, south, west, height):
    """As the bucket's readme has it: 1,200 rows, fewer columns beyond 50 degrees, and pixels centred on whole degrees.

    `height` is a function of latitude and longitude.
    """
    name = "Copernicus_DSM_COG_30_{}_00_{}_00_DEM".format(*_corner(south, west))
    columns = (1200, 800, 600, 400)[np.searchsorted([50, 60, 70], abs(south + 0.5))]
    values = height(south + 1 - np.arange(1200)[:, None] / 1200, west + np.arange(columns) / columns)
    transform = rasterio.Affine(1 / columns, 0, west - 0.5 / columns, 0, -1 / 1200, south + 1 + 0.5 / 1200)
    values = np.broadcast_to(values, (1200, columns)).astype("f4")
    return _write_cog(folder / "terrain" / name / f"{name}.tif", values, transform, [2, 4], Resampling.average, 2048)


def write_cover(folder, south, west, code, pixels=1500):
    """Far coarser than the real 36,000 pixels a side. `code` is a function of latitude and longitude."""
    name = "ESA_WorldCover_10m_2021_v200_{}{}_Map.tif".format(*_corner(south, west))
    steps = 3 * (np.arange(pixels) + 0.5) / pixels
    values = np.broadcast_to(code(south + 3 - steps[:, None], west + steps), (pixels, pixels)).astype("u1")
    transform = rasterio.Affine(3 / pixels, 0, west, 0, -3 / pixels, south + 3)
    return _write_cog(folder / "cover/v200/2021/map" / name, values, transform, [2, 4], Resampling.mode, 1024, nodata=0)


def _write_cog(path, values, transform, overviews, resampling, block, **profile):
    path.parent.mkdir(parents=True, exist_ok=True)
    profile |= {"height": values.shape[0], "width": values.shape[1], "count": 1, "dtype": values.dtype}
    with (
        rasterio.MemoryFile() as memory,
        memory.open(driver="GTiff", crs="EPSG:4326", transform=transform, **profile) as file,
    ):
        file.write(values, 1)
        file.build_overviews(overviews, resampling)
        layout = {"tiled": True, "blockxsize": block, "blockysize": block, "compress": "deflate", "zlevel": 1}
        copy(file, path, driver="GTiff", copy_src_overviews=True, **layout)
    return path


@contextmanager
def buckets(folder, monkeypatch, **options):
    """Both buckets on one loopback server, named in `[maps]`, with no pause between attempts."""
    with HttpSource(folder, **options) as server:
        monkeypatch.setenv("CASPER_MAPS_TERRAIN_URL", f"{server.files_url}/terrain")
        monkeypatch.setenv("CASPER_MAPS_COVER_URL", f"{server.files_url}/cover/")
        monkeypatch.setenv("CASPER_MAPS_BACKOFF_SECONDS", "0")
        yield server
