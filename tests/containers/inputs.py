"""Run in an image: write synthetic inputs for `images` or `chain` into a folder."""

import json
import sys
from datetime import timedelta
from pathlib import Path

import numpy as np
import rasterio
from pyogrio import raw

from casper.geo.domain import save_domain
from casper.geo.locate import DEFAULT_DOMAIN, open_domain
from tests.support.made import START, made_domain, made_forcing
from tests.support.wrf import made_wrf


def for_images(folder):
    made_forcing(folder / "forcing", days=3, domain=open_domain(DEFAULT_DOMAIN))
    place = {"crs": "EPSG:4326", "transform": rasterio.Affine(0.005, 0, -74.1, 0, -0.005, 46.0)}
    for name, values in {"terrain": np.mgrid[:200, :200][0], "cover": np.full((200, 200), 40)}.items():
        with rasterio.open(folder / f"{name}.tif", "w", "GTiff", 200, 200, 1, dtype="int16", **place) as file:
            file.write(values, 1)
    ring = [[-73.7, 45.5], [-73.6, 45.5], [-73.6, 45.55], [-73.7, 45.5]]
    area = {"type": "Feature", "properties": {"name": "Ward"}, "geometry": {"type": "Polygon", "coordinates": [ring]}}
    meta, _, shapes, fields = raw.read(json.dumps(area).encode())
    raw.write(folder / "areas.gpkg", shapes, fields, meta["fields"], geometry_type="Polygon", crs="EPSG:4326")


def for_chain(folder):
    """A hot spell of two days. The second is kept apart, to arrive later."""
    folder.mkdir()
    save_domain(made_domain(), folder / "town.nc")
    made_forcing(folder / "later", days=2, mean_k=303.0)
    forcing = made_forcing(folder / "forcing", mean_k=303.0)
    made_wrf(folder / "wrf", forcing, made_domain(), [START + timedelta(hours=hour) for hour in range(0, 24, 2)])


if __name__ == "__main__":
    {"images": for_images, "chain": for_chain}[sys.argv[1]](Path(sys.argv[2]))
