"""Some variables of a stored day, as a file of their own. Only their chunks are read, and they stay compressed."""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np

from casper.console import log
from casper.errors import BadInput
from casper.files.netcdf import create_netcdf
from casper.files.ranges import open_hdf5
from casper.geo.domain import MAX_CELLS
from casper.variables import LEFT_OUT, ON_LEVELS, VARIABLES

# How netCDF-4 keeps its own books in HDF5.
_BOOKKEEPING = ("CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST")
_BARE_DIMENSION = b"This is a netCDF dimension but not a netCDF variable"


class Lacking(BadInput):
    """A day holds none of the variables that were asked for."""


def choose_variables(text: str) -> list[str]:
    """Parse names that commas separate, and put them in the order of the file."""
    names = {name.strip().lower() for name in text.split(",")}
    if unknown := sorted(names - VARIABLES.keys()):
        raise BadInput(f"--variables: {unknown[0]!r} is not one of {', '.join(VARIABLES)}.")
    return [name for name in VARIABLES if name in names]


def write_subset(stored: IO[bytes], names: Sequence[str], path: Path, origin: str, needed: bool = True) -> None:
    """Write some variables of a day to a file of their own.

    Coordinates, terrain and attributes come along, and `ps` with a variable on levels, whose pressure needs it. So do
    the left-out fields with an assimilated `tas`, which cannot be scored without them.

    Those of `names` that the day lacks are left out, with a warning if they are `needed`.
    """
    try:
        with open_hdf5(stored) as day:
            names = _held(day, names, origin) if needed else [name for name in names if name in day]
            fields = {*names, *(["ps"] if any(day[name].ndim == 4 for name in names) else [])}
            fields |= {name for name in LEFT_OUT if "tas" in names and name in day}
            unused = (VARIABLES.keys() - fields) | _unused_coordinates(day, fields)
            _define(path, day, variables_of(day, origin, unused))
            with h5py.File(path, "r+") as subset:
                for name in fields:
                    _copy_chunks(day[name], subset[name])
    except (OSError, RuntimeError, KeyError, ValueError, TypeError, AttributeError, IndexError) as error:
        raise BadInput(f"{origin}: its variables could not be copied ({error}).") from error


def _held(day: Any, names: Sequence[str], origin: str) -> list[str]:
    if absent := [name for name in names if name not in day]:
        levels = day.attrs.get("content") == b"surface" and any(name in ON_LEVELS for name in absent)
        cause = "it was made with --surface-only" if levels else "its forcing, model or release gave none"
        message = f"{origin}: has no {', '.join(absent)}; {cause}."
        if len(absent) == len(names):
            raise Lacking(message)
        log.warning("%s", message)
    return [name for name in names if name in day]


def _unused_coordinates(day: Any, fields: set[str]) -> set[str]:
    named = b" ".join(day[name].attrs["coordinates"] for name in fields).decode().split()
    levels = ("lev", "lev_label", "ptop") if fields.isdisjoint(ON_LEVELS) else ()
    return {*levels, "height", "wind_height"}.difference(named)


def variables_of(day: Any, origin: str, unused: Collection[str] = ()) -> dict[str, tuple[str, ...]]:
    """List the NetCDF variables of an open HDF5 file, each with its dimensions."""
    variables = {name: _checked(day, name, origin) for name in day if name not in unused}
    return {
        name: (name,) if variable.is_scale else tuple(axis[0].name[1:] for axis in variable.dims)
        for name, variable in variables.items()
        if not variable.attrs.get("NAME", b"").startswith(_BARE_DIMENSION)
    }


def _checked(day: Any, name: str, origin: str) -> Any:
    """Return a variable, refusing one that points at other files: a day from a bucket must not read local ones."""
    variable = day[name] if isinstance(day.get(name, getlink=True), h5py.HardLink) else None
    inside = isinstance(variable, h5py.Dataset) and not variable.external and not variable.is_virtual
    if not inside or (name not in VARIABLES and day[name].size > 4 * MAX_CELLS):
        raise BadInput(f"{origin}: is not a day that CASPER wrote: {name!r} is not a plain variable.")
    return variable


def _define(path: Path, day: Any, variables: dict[str, tuple[str, ...]]) -> None:
    with create_netcdf(path) as file:
        file.setncatts(attributes_of(day))
        file.createDimension("time", None)
        for name, dimensions in variables.items():
            variable = day[name]
            for dimension, size in zip(dimensions, variable.shape, strict=True):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, size)
            layout = {"zlib": bool(variable.compression), "complevel": 1, "chunksizes": variable.chunks}
            fill = variable.attrs.get("_FillValue")
            copy = file.createVariable(name, variable.dtype.name, dimensions, fill_value=fill, **layout)
            if name not in VARIABLES:
                copy[tuple(map(slice, variable.shape))] = variable[...]
            copy.setncatts(attributes_of(variable))


def attributes_of(node: Any) -> dict[str, Any]:
    names = (name for name in node.attrs if name not in _BOOKKEEPING and not name.startswith("_"))
    values = {name: node.attrs[name] for name in names}
    return {name: "" if isinstance(value, h5py.Empty) else _single(value) for name, value in values.items()}


def _single(value: Any) -> Any:
    return value.item() if isinstance(value, np.ndarray) and value.dtype == object else value


def _copy_chunks(variable: Any, copy: Any) -> None:
    copy.resize(variable.shape)
    offsets: list[tuple[int, ...]] = []
    variable.id.chunk_iter(lambda info: offsets.append(info.chunk_offset))
    for offset in offsets:
        copy.id.write_direct_chunk(offset, variable.id.read_direct_chunk(offset)[1])
