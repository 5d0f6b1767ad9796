"""Synthetic PSL files in the forms that real ones take."""

from datetime import datetime, timedelta

import netCDF4
import numpy as np
import xarray as xr

from casper.sources.footprint import footprint
from casper.sources.narr.file import NARR_GRID
from casper.sources.narr.synthetic import write_psl


def steps(start, count):
    return [start + timedelta(hours=3 * step) for step in range(count)]


def rewrite(path, change=lambda data: data, **options):
    """Replace a file by `change` of its undecoded dataset."""
    data = change(xr.load_dataset(path, decode_cf=False))
    for variable in data.variables.values():
        variable.encoding = {}
    data.to_netcdf(staged := path.with_name(".staged"), engine="netcdf4", **options)
    staged.replace(path)


def converted(name, scale, offset, units):
    """A change of units for `rewrite`, which leaves the other attributes as they were."""
    return lambda data: data.assign({name: data[name].copy(data=data[name] * scale + offset).assign_attrs(units=units)})


def spread_over_narr(window, folder, area):
    """The files of `window` on all 277 x 349 cells, a chunk for each map as in PSL's, and not compressed."""
    place = footprint(NARR_GRID, area, "NARR")
    pad = (place.rows.start, 277 - place.rows.stop), (place.columns.start, 349 - place.columns.stop)
    whole = dict(zip(("lat", "lon"), NARR_GRID.lat_lon(), strict=True), x=NARR_GRID.x, y=NARR_GRID.y)
    for path in window.rglob("*.nc"):
        (target := folder / path.relative_to(window)).parent.mkdir(parents=True, exist_ok=True)
        with netCDF4.Dataset(path) as old, netCDF4.Dataset(target, "w") as new:
            new.setncatts(old.__dict__)
            for axis, dimension in old.dimensions.items():
                new.createDimension(axis, len(whole.get(axis, dimension)))
            for name, source in old.variables.items():
                chunks = (*[1] * (source.ndim - 2), 277, 349) if source.ndim > 2 else None
                variable = new.createVariable(name, source.dtype, source.dimensions, chunksizes=chunks)
                variable.setncatts({key: value for key, value in source.__dict__.items() if key != "_FillValue"})
                if chunks:
                    variable[:] = np.pad(source[:].data, [*[(0, 0)] * (source.ndim - 2), *pad], mode="edge")
                elif source.ndim:
                    variable[:] = whole.get(name, source[:])
    return folder


def write_climate(folder, area, years):
    """The 2 m files alone: seasons, days and red noise, with dry springs and damp autumns. Returns the means."""
    grid, truth = footprint(NARR_GRID, area, "NARR").grid, {}
    for year in years:
        times = steps(datetime(year, 1, 1), 8 * (datetime(year + 1, 1, 1) - datetime(year, 1, 1)).days)
        season, day = 2 * np.pi * np.arange(len(times)) / len(times), np.cos(np.pi * (np.arange(len(times)) - 7) / 4)
        noise = np.random.default_rng(year).normal(size=(2, len(times) + 23))
        warm, damp = (np.convolve(row, np.ones(24) / 24**0.5, "valid") for row in noise)
        tas = 280 - 15 * np.cos(season - 0.35) + 4 * day + 3.5 * warm
        hurs = (74 - 8 * np.sin(season - 0.35) - 9 * day + 6 * damp).clip(10, 100)
        for stem, series, units in (("air.2m", tas, "K"), ("rhum.2m", hurs, "%")):
            values = np.broadcast_to(series[:, None, None], (len(times), *grid.shape))
            write_psl(folder / f"{stem}.{year}.nc", grid, times, values, units)
        truth[year] = np.column_stack([tas, hurs])
    return truth
