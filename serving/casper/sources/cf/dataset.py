"""An `xarray.Dataset` as a source. It is made to look like the file that it came from, and is read as that would be."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from casper.errors import BadInput
from casper.sources.cf.catalogue import Catalogue
from casper.sources.cf.files import text
from casper.sources.cf.names import KNOWN_FIELDS
from casper.sources.cf.source import CfSource
from casper.sources.narr.archive import SERIES
from casper.sources.narr.file import NARR_PROJECTION
from casper.sources.narr.folder import is_psl_file
from casper.threads import stop_scope

NAME = "the Dataset"
_ADVICE = "Give a Dataset that has it under a name such as t2m or tas, with its units; xarray.merge joins several."
# Decoding moves these from a variable's attributes to its encoding. It also moves the packing, which it has undone.
_MOVED = ("coordinates", "grid_mapping", "units", "calendar")


@dataclass(frozen=True, eq=False)
class GivenDataset:
    """Takes the place of a file. It shares the caller's values, lazy or not, and is never closed."""

    dataset: xr.Dataset

    def __str__(self) -> str:
        return NAME

    @contextmanager
    def open(self) -> Iterator[xr.Dataset]:
        try:
            with stop_scope():
                yield self.dataset
        except OSError as error:
            raise BadInput(f"{self}: its values cannot be read ({error}).") from error


def open_dataset(given: object) -> CfSource:
    """Refuse what is not a Dataset with 2 m temperature. Only the values round a domain are ever loaded."""
    if not isinstance(given, xr.Dataset):
        advice = " Use its to_dataset method." if isinstance(given, xr.DataArray) else ""
        raise BadInput(
            f"source must be a name, a URL, a path or an xarray.Dataset, not {type(given).__name__}.{advice}"
        )
    catalogue = replace(Catalogue.of(NAME, [GivenDataset(_as_stored(given))]), advice=_ADVICE)
    catalogue.check_usable()
    return CfSource(catalogue)


def _as_stored(given: xr.Dataset) -> xr.Dataset:
    """Make a shallow copy that has the attributes which a file would have, and plain times."""
    dataset = given.copy()
    for name, variable in list(dataset.variables.items()):
        variable.attrs = {key: variable.encoding[key] for key in _MOVED if variable.encoding.get(key)} | variable.attrs
        if name in dataset.coords and variable.dtype.kind in "MO" and variable.size:
            dataset = dataset.assign_coords({name: _plain_times(variable)})
    _list_coordinates(dataset)
    _label_narr(dataset)
    return dataset


def _plain_times(axis: xr.Variable) -> xr.Variable:
    """Turn times with a zone into UTC, and cftime's dates into numbers. Anything else is left as it is."""
    if isinstance(axis.dtype, pd.DatetimeTZDtype):
        in_utc = pd.to_datetime(np.ravel(axis.values), utc=True).tz_convert(None)
        return xr.Variable(axis.dims, in_utc.values.reshape(axis.shape), axis.attrs)
    if not isinstance(first := axis.values.flat[0], cftime.datetime):
        return axis
    units = text(axis, "units") or "minutes since 1970-01-01"
    numbers = cftime.date2num(axis.values, units, first.calendar)
    return xr.Variable(axis.dims, numbers, axis.attrs | {"units": units, "calendar": first.calendar})


def _list_coordinates(dataset: xr.Dataset) -> None:
    """Name each variable's coordinates in its attributes, as a file does.

    xarray gives every scalar to every variable, the wind's height to the temperature too. So a variable that came from
    a file keeps those that it had there, and gains only those that no variable lists, such as `sel` leaves.
    """
    every = [str(name) for name in dataset.coords]
    listed = {name for variable in dataset.variables.values() for name in text(variable, "coordinates").split()}
    for name, variable in dataset.variables.items():
        if variable.ndim >= 2:
            gained = [one for one in every if one != name and not (one in listed and "dtype" in variable.encoding)]
            variable.attrs["coordinates"] = " ".join([text(variable, "coordinates"), *gained])


def _label_narr(dataset: xr.Dataset) -> None:
    """Add what PSL's files leave out of their attributes: the field, which is in the file's name, and the sphere."""
    if (mapping := dataset.variables.get("Lambert_Conformal")) is None:
        return
    fields = {series.stem: KNOWN_FIELDS[name] for name, series in SERIES.items()}
    for variable in (one for one in dataset.variables.values() if text(one, "grid_mapping") == "Lambert_Conformal"):
        path = Path(variable.encoding.get("source", ""))
        if is_psl_file(path):
            field = fields[re.sub(r"\.\d+$", "", path.stem.lower())]
            variable.attrs |= {"standard_name": field.standard_names.split()[0], "long_name": field.meaning}
        if is_psl_file(path) or text(variable, "dataset").startswith("NARR"):
            mapping.attrs["earth_radius"] = NARR_PROJECTION.radius_m
            # PSL's subset service gives the false origin in kilometres, beside axes in metres.
            in_km = abs(1000 * mapping.attrs.get("false_easting", 0) - NARR_PROJECTION.false_easting) < 1000
            if in_km and "x" in dataset.variables and text(dataset.variables["x"], "units") == "m":
                mapping.attrs |= {key: 1000 * mapping.attrs.get(key, 0) for key in ("false_easting", "false_northing")}
