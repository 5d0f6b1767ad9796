"""Rebuild the built-in domains: python scripts/build_domains.py TERRAIN_FOLDER"""

import sys
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.ndimage import distance_transform_edt, gaussian_filter, map_coordinates

from casper.geo.domain import Domain, save_domain
from casper.geo.grid import Grid
from casper.geo.landuse import WATER
from casper.geo.locate import BUILT_IN

CREDIT = (
    "Approximate. Height from Viewfinder Panoramas (Jonathan de Ferranti), water from GSHHG (Wessel and Smith), "
    "land cover from NASA MODIS MCD12C1 2019."
)
DOMAINS = {
    "montreal-ottawa": ("montreal_ottawa", Grid.around(45.5, -74.65, 363, 390)),
    "montreal": ("montreal_ottawa", Grid.around(45.52, -73.68, 121, 121)),
    "toronto": ("toronto", Grid.around(43.7, -79.48, 121, 121)),
    "vancouver": ("vancouver", Grid.around(49.27, -123.03, 121, 121)),
    "calgary": ("calgary", Grid.around(51.05, -114.07, 121, 121)),
}


def build(name: str, path: Path, grid: Grid) -> Domain:
    data = xr.load_dataset(path)
    lat, lon = grid.lat_lon()
    at = [(values - axis[0]) / (axis[1] - axis[0]) for values, axis in ((lat, data.lat.values), (lon, data.lon.values))]
    # The heights are terraced in steps of about 32 m.
    orog = map_coordinates(gaussian_filter(data.elevation.values.astype(float), 1.0), at, order=1)
    # The 5 km land cover has no real shoreline, so its water takes the nearest land class first.
    cover = data.igbp_class.values
    cover = cover[tuple(distance_transform_edt(cover == WATER, return_distances=False, return_indices=True))]
    wet = map_coordinates(data.water_fraction.values, at, order=1) >= 0.5
    landuse = np.where(wet, WATER, map_coordinates(cover, at, order=0)).astype(np.uint8)
    return Domain(name, grid, (np.round(orog * 4) / 4).astype(np.float32), landuse, CREDIT).checked(path)


if __name__ == "__main__":
    for name, (region, grid) in DOMAINS.items():
        save_domain(build(name, Path(sys.argv[1], f"{region}_30s.nc"), grid), BUILT_IN / f"{name}.nc")
