"""Rebuild the built-in domains: python scripts/build_domains.py TERRAIN_FOLDER"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr
from scipy import ndimage

from casper.files.atomic import new_file
from casper.geo.domain import Domain, save_domain
from casper.geo.grid import Grid
from casper.geo.landuse import URBAN, WATER
from casper.geo.locate import BUILT_IN
from casper.geo.maps.build import build_domain

CREDIT = (
    "Approximate. Height from Viewfinder Panoramas (Jonathan de Ferranti), water from GSHHG (Wessel and Smith), "
    "land cover from NASA MODIS MCD12C1 2019, towns from GHS-WUP-DEGURBA R2025A (European Commission JRC, CC BY 4.0)."
)
DOMAINS = {
    "montreal-ottawa": ("montreal_ottawa", Grid.around(45.5, -74.65, 363, 390)),
    "montreal": ("montreal_ottawa", Grid.around(45.52, -73.68, 121, 121)),
    "toronto": ("toronto", Grid.around(43.7, -79.48, 121, 121)),
    "vancouver": ("vancouver", Grid.around(49.27, -123.03, 121, 121)),
    "calgary": ("calgary", Grid.around(51.05, -114.07, 121, 121)),
}
SUBURB, TOWN, CITY = 21, 22, 30


def build(name: str, folder: Path) -> Domain:
    """Towns and cities are urban, and suburbs where MODIS agrees. The rest of its 5 km blocks is the land nearby."""
    region, grid = DOMAINS[name]
    maps = [folder / f"{region}_30s.nc"]
    degree = xr.load_dataset(folder / f"settlement-{region}.nc").settlement
    modis = xr.load_dataset(maps[0]).igbp_class.reindex_like(degree, method="nearest", tolerance=1e-4).values
    urban = (degree.values >= TOWN) | ((degree.values == SUBURB) & (modis == URBAN))
    _, nearest = ndimage.distance_transform_edt(np.isin(modis, (URBAN, WATER)), return_indices=True)
    classes = np.where(urban, URBAN, modis[tuple(nearest)]).astype("u1")
    # The mean built-up fraction of each degree in Berlin (Schubert and Grossman-Clarke 2013).
    built = np.select([degree >= CITY, degree >= TOWN, degree == SUBURB], [0.42, 0.18, 0.11]).astype("f4")
    with tempfile.TemporaryDirectory() as scratch:
        towns = [Path(scratch, "towns.nc")]
        xr.Dataset({"cover": (degree.dims, classes), "built": (degree.dims, built)}, degree.coords).to_netcdf(towns[0])
        return build_domain(name, grid, maps, towns, "igbp", maps, CREDIT, towns)


if __name__ == "__main__":
    for name in DOMAINS:
        with new_file(BUILT_IN / f"{name}.nc") as staged:
            save_domain(build(name, Path(sys.argv[1])), staged)
