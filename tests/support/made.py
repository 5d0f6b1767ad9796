"""Synthetic domains and forcing."""

from datetime import datetime, timedelta

import numpy as np

from casper.geo.domain import Domain
from casper.geo.grid import Grid
from casper.sources.narr.synthetic import write_synthetic

START = datetime(2010, 7, 5)


def made_domain(name="town", rows=22, columns=26, lat=45.5, lon=-73.6, hill_m=120.0):
    """Cropland with a hill in the north-east, a town in the middle and a river along the south."""
    y, x = np.mgrid[:rows, :columns]
    orog = 30 + hill_m * np.exp(-((y - 0.75 * rows) ** 2 + (x - 0.75 * columns) ** 2) / 30)
    landuse = np.full((rows, columns), 12, np.uint8)
    landuse[np.hypot(y - rows / 2, x - columns / 2) < min(rows, columns) / 5] = 13
    landuse[np.abs(y - rows / 5 - np.sin(x / 4)) < 1.2] = 17
    return Domain(name, Grid.around(lat, lon, rows, columns), orog.astype(np.float32), landuse)


def made_forcing(folder, days=1, start=START, domain=None, mean_k=298.0):
    """Whole days, so with 00 UTC of the day after the last."""
    times = [start + timedelta(hours=3 * step) for step in range(8 * days + 1)]
    write_synthetic(folder, (domain or made_domain()).grid, times, mean_k)
    return folder
