"""One of PSL's files from a plain file server: only the chunks that are needed are fetched."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import h5py
import numpy as np

from casper.console import log
from casper.errors import BadInput, Damaged
from casper.files.netcdf import create_netcdf
from casper.files.ranges import open_hdf5
from casper.geo.grid import Grid
from casper.sources.assemble import is_possible
from casper.sources.narr.archive import SERIES, Listing
from casper.sources.narr.file import Slab, needed_part, read_slab, read_times, variable_name
from casper.variables import Array
from casper.web.downloads import Downloads
from casper.web.remote_file import END, RemoteFile
from casper.web.servers import shown

_ATTRIBUTES = (
    *("title", "units", "long_name", "_FillValue", "missing_value", "scale_factor", "add_offset", "grid_mapping"),
    *("standard_parallel", "longitude_of_central_meridian", "latitude_of_projection_origin"),
    *("false_easting", "false_northing"),
)

Result = TypeVar("Result")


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


def _attributes(node: Any) -> dict[str, Any]:
    found = {key: node.attrs[key] for key in _ATTRIBUTES if key in node.attrs}
    plain = {key: np.asarray(one).squeeze()[()] for key, one in found.items() if not isinstance(one, h5py.Empty)}
    return {key: value.decode(errors="replace") if isinstance(value, bytes) else value for key, value in plain.items()}


@dataclass(frozen=True)
class RangedFile:
    file: RemoteFile
    downloads: Downloads

    @property
    def url(self) -> str:
        return self.file.url

    def listing(self) -> Listing:
        return Listing.of(shown(self.url), self.file.version or "", self._from_outline(read_times))

    def slab(self, name: str, times: Sequence[datetime] | None, area: Grid) -> Slab:
        read = partial(read_slab, quantity=SERIES[name].quantity, times=times, area=area)
        if not self._in_parts:
            return self._from_outline(read)
        part = self._from_outline(partial(needed_part, times=times, area=area))
        return self._use(part, partial(self._copy, part), read, lambda slab: bool(is_possible(name, slab.values).all()))

    @property
    def _in_parts(self) -> bool:
        return self.file.ranged and bool(self.file.size) and self.file.head.startswith(b"\x89HDF")

    def _from_outline(self, read: Callable[[Path], Result]) -> Result:
        """Read a file that has all the axes: one with no values if it can be had in parts, and otherwise the whole."""
        if self._in_parts:
            return self._use("outline", partial(self._copy, None), read)
        return self._use("whole", self._download, read)

    def _use(
        self,
        what: object,
        fetch: Callable[[Path], None],
        read: Callable[[Path], Result],
        keep: Callable[[Result], bool] = lambda _: True,
    ) -> Result:
        key = (self.url, self.file.version, what)
        return self.file.client.retry(lambda: self.downloads.use(key, shown(self.url), fetch, read, keep))

    def _copy(self, part: dict[str, slice] | None, path: Path) -> None:
        copy_part(self.file, variable_name(path.name), part, path)

    def _download(self, path: Path) -> None:
        self.downloads.check_room(self.file.size, shown(self.url))
        log.info("Fetching all of %s, since it cannot be had in parts.", shown(self.url))
        with path.open("ab") as out:
            self.file.copy([(out.tell(), self.file.size or END)], out)
