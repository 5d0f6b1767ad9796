"""A program that makes eight days under dask's threads, and fails unless they equal the same days made one by one.

It runs in a process of its own, since what goes wrong in netCDF-C is a crash or a deadlock.
"""

import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import dask
import numpy as np
import xarray as xr

from casper import downscale

DAYS = [f"2010-07-{day:02}" for day in range(5, 13)]


def use_xarray(path, until):
    """What a caller's own thread may do meanwhile."""
    own = xr.Dataset({f"field_{n}": ("x", np.arange(9.0), {"units": "K"}) for n in range(8)})
    while not until.wait(0.05):
        own.to_netcdf(path)
        xr.testing.assert_identical(xr.load_dataset(path), own)


def make(day, saved_in, **options):
    result = downscale(day, **options)
    result[["tas"]].to_netcdf(saved_in / f"{day}.nc")
    return result


def main(source, domain, folder, model, rounds):
    options = {"source": source, "domain": domain, "model": model, "device": "cpu"}
    expected = [downscale(day, **options) for day in DAYS]
    for count in range(rounds):
        out = {"out": folder / f"out-{count}"} if count % 2 else {}
        tasks = [dask.delayed(make)(day, folder, **options, **out) for day in DAYS]
        with ThreadPoolExecutor(1) as caller:
            own = caller.submit(use_xarray, folder / "own.nc", done := threading.Event())
            try:
                days = dask.compute(*tasks, num_workers=len(DAYS))
            finally:
                done.set()
            own.result()
        for day, alone in zip(days, expected, strict=True):
            xr.testing.assert_equal(day, alone)


if __name__ == "__main__":
    main(*sys.argv[1:3], Path(sys.argv[3]), sys.argv[4], int(sys.argv[5]))
