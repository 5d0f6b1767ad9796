"""What a user would do instead: interpolate the same fields to the same grid with CDO."""

from pathlib import Path

import xarray as xr

from casper.geo.grid import Grid
from casper.inputs.column import Columns
from casper.variables import LEVEL_LABELS_HPA, NEAR_GROUND, ON_LEVELS, PREDICTED, as_variables


def remap_arguments(columns: Columns, target: Grid, work: Path) -> list[object]:
    """CDO is handed the fields already hourly and on the ten levels, and does nothing but interpolate and write."""
    coarse = _placed(columns.grid).assign_coords(time=list(columns.hours), lev=list(LEVEL_LABELS_HPA))
    coarse.lev.attrs = {"units": "hPa", "axis": "Z"}
    for name in (*PREDICTED, *NEAR_GROUND, "ps"):
        if name in ON_LEVELS:
            coarse[name] = ("time", "lev", "y", "x"), as_variables(columns.values, columns.names)[name]
        else:
            coarse[name] = ("time", "y", "x"), columns[name]
    coarse.to_netcdf(work / "coarse.nc")
    fine = _placed(target)
    fine.assign(cell=xr.zeros_like(fine.lat)).to_netcdf(work / "grid.nc")
    return [f"remapbil,{work / 'grid.nc'}", work / "coarse.nc", work / "remapped.nc"]


def _placed(grid: Grid) -> xr.Dataset:
    lat, lon = grid.lat_lon()
    axes = {"lat": (("y", "x"), lat, {"units": "degrees_north"}), "lon": (("y", "x"), lon, {"units": "degrees_east"})}
    return xr.Dataset(coords=axes)
