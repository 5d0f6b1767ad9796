"""Stored days as an xarray Dataset that reads a field only when it is indexed, and keeps no file open."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import AbstractDataStore, BackendArray, StoreBackendEntrypoint
from xarray.core import indexing

from casper.dates import HOUR, midnight
from casper.days.dataset import join_days
from casper.days.file import DAY_PREFIX, DayFile
from casper.days.period import Period
from casper.errors import BadInput
from casper.variables import VARIABLES, Array, Named

_TIME = {"standard_name": "time", "long_name": "time (UTC)", "axis": "T", "calendar": "standard"}


def lazy_dataset(period: Period) -> xr.Dataset:
    """Open the days of a period as one Dataset, which outlives the period."""
    return join_days([xr.open_dataset(_Day(file), engine=StoreBackendEntrypoint) for file in period.files.values()])


class _Day(AbstractDataStore):
    """One day for xarray to decode, with the names and the order of axes that CASPER writes."""

    def __init__(self, file: DayFile) -> None:
        # The working directory may change before a field is read.
        self._day = replace(file, origin=file.origin.absolute()) if isinstance(file.origin, Path) else file

    def load(self) -> tuple[dict[str, xr.Variable], dict[str, Any]]:
        day, start = self._day, midnight(self._day.record.date)
        renamed = dict(zip((day.time_axis, *day.layout.axes), ("time", "y", "x"), strict=True))
        lacking = VARIABLES.keys() - day.names
        with day.opened() as file:
            attributes = day.attributes(file)
            variables = {
                renamed.get(name, name): self._ordered(stored, renamed)
                for name, stored in file.variables.items()
                if name not in lacking and not name.startswith(DAY_PREFIX)
            }
        hours = [(hour - start) / HOUR for hour in day.hours]
        return variables | {"time": xr.Variable("time", hours, _TIME | {"units": f"hours since {start}"})}, attributes

    def _ordered(self, stored: Any, renamed: dict[str, str]) -> xr.Variable:
        day = self._day
        # Axes and series are small, and reading them now saves opening the file again for each.
        values = _as_stored(stored, ...) if len(stored.shape) < 2 else indexing.LazilyIndexedArray(_Field(day, stored))
        dimensions = [renamed.get(name, name) for name in stored.dimensions]
        variable = _variable(stored, dimensions, values)
        if stored.name in day.names and "time" not in dimensions:
            if len(day.steps) > 1:
                raise BadInput(f"{day.origin}: {stored.name} has lost its time dimension. Use the published file.")
            variable = variable.set_dims(["time", *dimensions])
        order = zip(("time", "y", "x"), ([day.steps[hour] for hour in day.hours], *day.layout.order), strict=True)
        return variable.isel({name: _as_slice(indices) for name, indices in order}, missing_dims="ignore")


def _as_slice(indices: Any) -> Any:
    """Turn a run of indices into a slice, which is read without a copy."""
    return slice(int(indices[0]), int(indices[-1]) + 1) if (np.diff(indices) == 1).all() else indices


class _Field(BackendArray):
    """One variable of a day, as it is stored."""

    def __init__(self, day: DayFile, stored: Any) -> None:
        self._day, self._name, self.shape, self.dtype = day, stored.name, stored.shape, np.dtype(stored.dtype)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Array:
        with self._day.opened() as file:
            read = partial(_as_stored, file[self._name])
            return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, read)


def _as_stored(variable: Any, index: Any) -> Array:
    variable.set_auto_maskandscale(False)
    return np.asarray(variable[index])


def in_memory(file: Any, packed: Named | None = None) -> xr.Dataset:
    """Read the whole of an open netCDF4 file, with `packed` values in place of some variables' own.

    Fields are held packed and unpacked on use, which takes half the memory.
    """
    variables = {
        name: _variable(
            stored, stored.dimensions, packed[name] if packed and name in packed else _as_stored(stored, ...)
        )
        for name, stored in file.variables.items()
    }
    dataset = xr.decode_cf(xr.Dataset(variables, attrs=file.__dict__), decode_timedelta=False)
    dataset.encoding["unlimited_dims"] = {"time"}
    return dataset


def _variable(stored: Any, dimensions: Sequence[str], values: Any) -> xr.Variable:
    compressed = {"zlib": True, "complevel": 1} if len(stored.shape) > 1 else {}
    variable = xr.Variable(dimensions, values, stored.__dict__, compressed)
    variable.attrs.pop("least_significant_digit", None)  # It is a setting of the writer, as compression is.
    return variable
