"""Synthetic maps of a closed-form landscape."""

import numpy as np
import pyproj
import rasterio


def slope_m(lat, lon, centre=(45.5, -73.6)):
    """A plane, which smoothing leaves alone, rising 9 m a kilometre northward and about 5 eastward."""
    return 400 + 1000 * (lat - centre[0]) + 400 * ((lon - centre[1] + 180) % 360 - 180)


def write_tiff(path, field, crs="EPSG:4326", pixel=0.002, pixels=200, centre=(45.5, -73.6), dtype="float32", **profile):
    """`field` is a function of latitude and longitude."""
    to_map = pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True)
    x, y = to_map.transform(*centre[::-1])
    transform = rasterio.Affine(pixel, 0, x - pixel * pixels / 2, 0, -pixel, y + pixel * pixels / 2)
    down, across = pixel * (np.indices((pixels, pixels)) - (pixels - 1) / 2)
    lon, lat = to_map.transform(x + across, y - down, direction="INVERSE")
    size = {"width": pixels, "height": pixels, "count": 1}
    with rasterio.open(path, "w", "GTiff", crs=crs, transform=transform, dtype=dtype, **size, **profile) as file:
        file.write(np.broadcast_to(field(lat, lon), lat.shape).astype(dtype), 1)
    return path
