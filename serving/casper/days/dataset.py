"""Several days as one xarray Dataset, which keeps each day's record and reads a field only when it is indexed."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from casper.days.file import ABSENT, DAY_PREFIX
from casper.errors import BadInput
from casper.output.record import Record
from casper.variables import VARIABLES, Array

# Programs can rely on these coordinates, even where the days agree.
_ALWAYS = ("date", "run_id", "reliability", "model_id", "forcing")
_PACKING = ("dtype", "scale_factor", "add_offset", "_FillValue")


def join_days(days: Sequence[xr.Dataset]) -> xr.Dataset:
    """Join decoded days of one grid, given in order, along `time`. No field is read, and one day is returned as it is.

    Attributes that the days share stay attributes. The rest of their records become coordinates along `time`, since
    those follow the hours through any selection, and into a file.
    """
    if len(days) == 1:
        return days[0]
    _check_axes(days)
    attributes = _shared([day.attrs for day in days])
    names = dict.fromkeys(name for day in days for name in day.variables)
    if "model_sha256" not in attributes:
        # Each model has its own training hours.
        names = {name: None for name in names if not str(name).startswith("training_mean_")}
    variables = {name: _join_variable(name, days) for name in names}
    coordinates = {name: variables.pop(name) for name in names if any(name in day.coords for day in days)}
    of_domain = {key: value for key, value in days[0].attrs.items() if key in ("domain_grid", "domain_credit")}
    return xr.Dataset(variables, coordinates | _records(days, attributes), attributes | of_domain)


def _check_axes(days: Sequence[xr.Dataset]) -> None:
    axes: dict[Hashable, Any] = {}
    for day in days:
        for name, index in day.indexes.items():
            if name != "time" and not axes.setdefault(name, index).equals(index):
                raise BadInput(f"The day {day.attrs['date']} has other values of {name} than the days before it.")


def _shared(mappings: Sequence[Mapping[Any, Any]]) -> dict[Any, Any]:
    """The entries that are the same in all. NaN equals NaN."""
    return {
        key: value
        for key, value in mappings[0].items()
        if all(key in other and _same(value, other[key]) for other in mappings[1:])
    }


def _same(one: Any, other: Any) -> bool:
    return np.array_equal(one, other, equal_nan=all(np.asarray(value).dtype.kind == "f" for value in (one, other)))


def _records(days: Sequence[xr.Dataset], shared: Mapping[str, Any]) -> dict[Hashable, xr.Variable]:
    """The coordinates of the days' records. Where a day has no such attribute, text is empty and a number is NaN."""
    keys = [key for key in Record.model_fields if key in _ALWAYS or key not in shared]
    columns = {key: [day.attrs.get(key) for day in days] for key in keys}
    fields = [name for name in VARIABLES if any(name in day for day in days)]
    columns[ABSENT] = [" ".join(name for name in fields if name not in day) or None for day in days]
    hours, coordinates = [day.sizes["time"] for day in days], dict[Hashable, xr.Variable]()
    for key, values in columns.items():
        if any(value is not None for value in values):
            is_text = any(isinstance(value, str) for value in values)
            filled = [("" if is_text else np.nan) if value is None else value for value in values]
            by_hour = np.repeat(np.array(filled, object if is_text else None), hours)
            coordinates[DAY_PREFIX + key] = xr.Variable("time", by_hour, {"long_name": f"{key} of the UTC day"})
    return coordinates


def _join_variable(name: Hashable, days: Sequence[xr.Dataset]) -> xr.Variable:
    parts = [day.variables.get(name) for day in days]
    held = [part for part in parts if part is not None]
    first = held[0]
    # Of the maps, only the forcing's terrain can change from day to day.
    if not any("time" in part.dims for part in held) and (name != "source_orog" or _all_equal(parts)):
        return first
    sizes = {dimension: size for dimension, size in first.sizes.items() if dimension != "time"}
    for part in held:
        if part.attrs.get("units") != first.attrs.get("units") or not {*sizes} == {*part.dims} - {"time"}:
            raise BadInput(f"The days hold {name} in different units or dimensions. Use the published files.")
    array: Any = indexing.LazilyIndexedArray(_Joined(parts, [day.sizes["time"] for day in days], sizes))
    packed_alike = all(_same(first.encoding.get(key), part.encoding.get(key)) for part in held for key in _PACKING)
    # The wrappers are those of xarray's own files: values that were loaded are kept, and can be changed.
    lazy = indexing.MemoryCachedArray(indexing.CopyOnWriteArray(array))
    encoding = {key: value for key, value in first.encoding.items() if packed_alike and key != "source"}
    return xr.Variable(("time", *sizes), lazy, _shared([part.attrs for part in held]), encoding)


def _all_equal(parts: Sequence[xr.Variable | None]) -> bool:
    """Compare the days' maps. Indexing makes a view, so the days do not keep what is read."""
    first = None if parts[0] is None else parts[0][...].load()
    return first is not None and all(part is not None and first.equals(part[...]) for part in parts[1:])


class _Joined(BackendArray):
    """One variable of each day, end to end along time. A part that is None is NaN, and one without time repeats."""

    def __init__(
        self, parts: Sequence[xr.Variable | None], hours: Sequence[int], sizes: Mapping[Hashable, int]
    ) -> None:
        self._parts, self._starts, self._dimensions = parts, np.cumsum([0, *hours]), tuple(sizes)
        self.shape = (sum(hours), *sizes.values())
        self.dtype = np.result_type(*{np.dtype("f4") if part is None else part.dtype for part in parts})

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Array:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def _read(self, key: tuple[Any, ...]) -> Array:
        steps, *others = (np.arange(size)[index] for size, index in zip(self.shape, key, strict=True))
        shape, steps = [size for chosen in (steps, *others) for size in chosen.shape], np.atleast_1d(steps)
        values = np.empty((len(steps), *(size for chosen in others for size in chosen.shape)), self.dtype)
        days = np.searchsorted(self._starts, steps, side="right") - 1
        for day in np.unique(days):
            values[days == day] = self._of_day(self._parts[day], steps[days == day] - self._starts[day], key[1:])
        return values.reshape(shape)

    def _of_day(self, part: xr.Variable | None, steps: Array, key: tuple[Any, ...]) -> Array | float:
        if part is None:
            return np.nan
        chosen = part.isel({"time": steps, **dict(zip(self._dimensions, key, strict=True))}, missing_dims="ignore")
        return chosen.compute().transpose("time", *self._dimensions, missing_dims="ignore").values
