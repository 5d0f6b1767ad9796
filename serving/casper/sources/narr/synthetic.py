"""Synthetic forcing in PSL's layout, for the demo and for tests. It is plausible, and it is not weather."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import groupby
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from casper.files.netcdf import create_netcdf
from casper.geo.grid import Grid
from casper.physics.height import LAPSE_RATE_K_PER_M, pressure_after_rise_pa
from casper.physics.humidity import specific_humidity
from casper.physics.sun import sun_height
from casper.sources.footprint import footprint
from casper.sources.narr.archive import SERIES
from casper.sources.narr.file import NARR_GRID
from casper.variables import Array

LEVELS_HPA = np.array([*range(1000, 699, -25), *range(650, 299, -50), *range(275, 99, -25)], np.float32)
_TIME_UNITS = "hours since 1800-01-01 00:00:00"
_UNITS = {
    "temperature": "K",
    "relative humidity": "%",
    "specific humidity": "kg/kg",
    "pressure": "Pa",
    "speed": "m/s",
    "length": "m",
    "fraction": "1",
}


def write_synthetic(folder: Path, area: Grid, times: Sequence[datetime], mean_k: float | Array = 298.0) -> None:
    """Clear days about a sea-level mean of `mean_k`, or one for each time, on NARR's grid round `area`."""
    grid = footprint(NARR_GRID, area, "NARR's grid").grid
    lat, lon = grid.lat_lon()
    states = [_state(time, lat, lon, k) for time, k in zip(times, np.broadcast_to(mean_k, len(times)), strict=True)]
    for name in states[0]:
        series = SERIES[name]
        for file_name, group in groupby(zip(times, states, strict=True), key=lambda pair: series.file_name(pair[0])):
            pairs = list(group)[: None if series.period else 1]
            values = np.stack([state[name] for _, state in pairs])
            write_psl(folder / series.folder / file_name, grid, [t for t, _ in pairs], values, _UNITS[series.quantity])


def write_psl(path: Path, grid: Grid, times: Sequence[datetime], values: Array, units: str) -> None:
    """One file, labelled synthetic. `values` is (time, y, x) or (time, level, y, x)."""
    path.parent.mkdir(parents=True, exist_ok=True)
    axes: dict[str, tuple[Any, str]] = {
        "time": (netCDF4.date2num(list(times), _TIME_UNITS), _TIME_UNITS),
        **({"level": (LEVELS_HPA, "millibar")} if values.ndim == 4 else {}),
        "y": (grid.y, "m"),
        "x": (grid.x, "m"),
    }
    with create_netcdf(path) as file:
        file.title = "Synthetic forcing made by CASPER in the layout of NARR. Not real weather."
        for name, (points, axis_units) in axes.items():
            file.createDimension(name, len(points))
            file.createVariable(name, "f8", (name,)).units = axis_units
            file[name][:] = points
        for name, degrees in zip(("lat", "lon"), grid.lat_lon(), strict=True):
            file.createVariable(name, "f4", ("y", "x"))[:] = degrees
        file.createVariable("Lambert_Conformal", "i4").setncatts(grid.projection.cf_attributes())
        variable = file.createVariable(path.name.split(".")[0], "f4", tuple(axes), fill_value=9.96921e36)
        variable.setncatts({"units": units, "grid_mapping": "Lambert_Conformal"})
        variable[:] = values


def _state(time: datetime, lat: Array, lon: Array, mean_k: float) -> dict[str, Array]:
    wave = np.sin(np.radians(60 * lon + 40 * lat) - (time - datetime(2000, 1, 1)) / timedelta(hours=15))
    orog = 160 + 60 * np.sin(np.radians(90 * lat))
    sun, earlier = (sun_height(time - timedelta(hours=lag), lat, lon).clip(0) for lag in (0, 2))
    sea_level_k = mean_k + wave
    tas = sea_level_k - LAPSE_RATE_K_PER_M * orog + 9 * (earlier - 0.3)
    ps = pressure_after_rise_pa(101_400 + 100 * wave, sea_level_k, np.zeros_like(lat), orog)
    pressure_pa = 100 * LEVELS_HPA[:, None, None]
    height = np.log(101_400 / pressure_pa)
    ta = np.maximum((sea_level_k + 1) * np.exp(-0.19 * height) + 6 * (earlier - 0.3) * np.exp(-12 * height), 214)
    return {
        "tas": tas,
        "hurs": 78 - 32 * earlier + 3 * wave,
        "ts": tas - 0.8 + 5 * sun,
        "ps": ps,
        "uas": 1.8 + sun + 0.4 * wave,
        "vas": 1.2 + 0.5 * sun - 0.4 * wave,
        "ta": ta,
        "hus": specific_humidity(65 * np.exp(-height) + 3 * wave, ta, pressure_pa),
        "ua": 4 + 10 * height + wave,
        "va": 3 + height - wave,
        "orog": orog,
        "land": np.ones_like(lat),
    }
