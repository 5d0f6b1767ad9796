"""A part of a NetCDF-4 file on a server, copied to a small local one by fetching only the chunks that hold it."""

from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from casper.errors import BadInput, Damaged
from casper.files.hdf5 import open_hdf5
from casper.files.netcdf import create_netcdf
from casper.variables import Array
from casper.web.address import shown
from casper.web.remote_file import RemoteFile

_ATTRIBUTES = (
    *("title", "units", "long_name", "_FillValue", "missing_value", "scale_factor", "add_offset", "grid_mapping"),
    *("standard_parallel", "longitude_of_central_meridian", "latitude_of_projection_origin"),
    *("false_easting", "false_northing"),
)


class _Variable(NamedTuple):
    sizes: dict[str, int]
    dtype: Any
    attributes: dict[str, Any]
    values: Array | None


def copy_part(source: RemoteFile, name: str, part: dict[str, slice] | None, path: Path) -> None:
    """The variable `name` with its axes and grid mapping. With no `part`, only the axes get their values."""
    try:
        with source.reader() as reader, open_hdf5(reader) as file:
            if name not in file:
                raise BadInput(f"{shown(source.url)}: has no variable {name!r}; it holds {', '.join(file)}.")
            mapping = _attributes(file[name]).get("grid_mapping", "Lambert_Conformal")
            names = [*_axes(file[name]), *(["lat", "lon"] if part else []), mapping, name]
            header, variables = _attributes(file), {key: _read(file[key], part) for key in names if key in file}
    except (AttributeError, LookupError, OSError, RuntimeError, SystemError, TypeError, ValueError) as error:
        raise Damaged(f"{shown(source.url)}: is cut off or damaged ({error}).") from None
    with create_netcdf(path) as out:
        out.setncatts(header)
        for axis, size in variables[name].sizes.items():
            out.createDimension(axis, size)
        for key, (sizes, dtype, attributes, values) in variables.items():
            fill = attributes.pop("_FillValue", None)
            variable = out.createVariable(key, dtype, tuple(sizes), zlib=len(sizes) > 1, fill_value=fill)
            variable.set_auto_maskandscale(False)
            variable.setncatts(attributes)
            if values is not None:
                variable[:] = values


def _read(dataset: Any, part: dict[str, slice] | None) -> _Variable:
    axes, values = _axes(dataset), None
    if axes and (part or len(axes) == 1):
        values = dataset[tuple((part or {}).get(axis, slice(None)) for axis in axes)]
    sizes = dict(zip(axes, dataset.shape if values is None else values.shape, strict=True))
    return _Variable(sizes, dataset.dtype.newbyteorder("="), _attributes(dataset), values)


def _axes(dataset: Any) -> list[str]:
    scales = [dataset] if dataset.is_scale else [dimension[0] for dimension in dataset.dims]
    return [scale.name.lstrip("/") for scale in scales]


def _attributes(holder: Any) -> dict[str, Any]:
    found = {key: holder.attrs[key] for key in _ATTRIBUTES if key in holder.attrs}
    plain = {key: np.asarray(one).squeeze()[()] for key, one in found.items() if not isinstance(one, h5py.Empty)}
    return {key: value.decode(errors="replace") if isinstance(value, bytes) else value for key, value in plain.items()}
