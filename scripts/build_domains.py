"""Rebuild the built-in domains: python scripts/build_domains.py TERRAIN_FOLDER"""

import sys
from pathlib import Path

from casper.files.atomic import new_file
from casper.geo.build import build_domain
from casper.geo.domain import save_domain
from casper.geo.grid import Grid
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


if __name__ == "__main__":
    for name, (region, grid) in DOMAINS.items():
        maps = [Path(sys.argv[1], f"{region}_30s.nc")]
        with new_file(BUILT_IN / f"{name}.nc") as staged:
            save_domain(build_domain(name, grid, maps, maps, "igbp", maps, CREDIT), staged)
