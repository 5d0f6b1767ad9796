"""Which product a CF file holds. Files from the Climate Data Store (CDS) never say ERA5, so their form has to."""

import re

import xarray as xr

from casper.geo.grid import Grid
from casper.geo.projection import NARR_RADIUS_M
from casper.sources.cf.files import text
from casper.sources.cf.time_axis import TimeAxis
from casper.sources.source import Forcing, Kind, identify_forcing

_OTHER_PRODUCTS = r"interim|era-?(20c|40)\b|\b(ifs|aifs|cams|cerra|carra|merra-?2?|gfs|icon|cmip\d)\b"


def forcing_of(dataset: xr.Dataset, variable: xr.Variable, grid: Grid, time_axis: TimeAxis | None) -> Forcing:
    return identify_forcing(*_product(dataset, variable, grid, time_axis), dataset.attrs)


def _product(dataset: xr.Dataset, variable: xr.Variable, grid: Grid, time_axis: TimeAxis | None) -> tuple[str, Kind]:
    title = text(dataset, "title").lower()
    said = " ".join([title, *(text(dataset, key).lower() for key in ("source", "history", "dataset"))])
    centre = text(dataset, "GRIB_centre")
    predicted = text(variable, "GRIB_dataType") in ("fc", "cf", "pf")
    maker = "ecmwf" if centre == "ecmf" or "grib_to_netcdf" in said else "cf"
    if time_axis and time_axis.cycles is not None and (predicted or (time_axis.cycles != time_axis.times).any()):
        return maker, "forecast"
    if grid.projection.radius_m == NARR_RADIUS_M and re.search(r"\bnarr\b|north american regional", title):
        return "narr", "reanalysis"
    if grid.projection.kind != "latlon" or centre not in ("", "ecmf") or re.search(_OTHER_PRODUCTS, said):
        return maker, "reanalysis"
    named = re.search(r"(?<!not )era-?5", said) or "valid_time_stop_era5t" in dataset.attrs
    if not named and (title or not (maker == "ecmwf" or _has_cds_form(dataset))):
        return maker, "reanalysis"
    if re.search(r"era-?5[-_ ]land", said) or (abs(grid.dy - 0.1) < 1e-3 and text(variable, "GRIB_dataType") != "an"):
        return "era5-land", "reanalysis"
    # ERA-Interim was served on 0.75 degrees.
    return "era5" if named or not (predicted or abs(grid.dy - 0.75) < 1e-3) else maker, "reanalysis"


def _has_cds_form(dataset: xr.Dataset) -> bool:
    """Whether it has ECMWF's names on the time axis of the new CDS, or on that of the old one and ARCO."""
    time = dataset.variables.get("time")
    axis = "valid_time" in dataset.dims or (time is not None and "hours since 1900-01-01" in text(time, "units"))
    return "expver" in dataset.variables or (axis and bool({"t2m", "t", "2m_temperature"} & set(dataset.variables)))
