"""A NetCDF file or a Zarr store, opened lazily. A lost chunk cannot pass for weather."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol

import xarray as xr
from zarr.core.buffer import Buffer
from zarr.storage import LocalStore

from casper.errors import Damaged
from casper.files.netcdf import open_netcdf
from casper.threads import ignoring, stop_scope

METADATA = (".zarray", ".zattrs", ".zgroup", ".zmetadata", "zarr.json")

_RAW: dict[str, Any] = {"decode_cf": False, "cache": False, "create_default_indexes": False}


class _ZarrFolder(LocalStore):
    """A store that refuses a lost chunk.

    Zarr would read zeros, and a packed zero is the middle of its field's range.
    """

    needs_every_chunk: frozenset[str] = frozenset()

    async def get(self, key: str, prototype: Any = None, byte_range: Any = None) -> Buffer | None:
        content = await super().get(key, prototype, byte_range)
        if content is None and key.partition("/")[0] in self.needs_every_chunk and not key.endswith(METADATA):
            raise Damaged(f"{self.root}: lacks the chunk {key}. Copy the store again.")
        return content


class CfFile(Protocol):
    """Something that opens as an undecoded Dataset. Its `str` names it in messages."""

    def open(self) -> AbstractContextManager[xr.Dataset]: ...


@dataclass(frozen=True)
class NetcdfFile:
    """A NetCDF file. `version` changes with the file, so that a cached scan does not outlive it."""

    path: Path
    version: tuple[int, ...] = ()

    def __str__(self) -> str:
        return str(self.path)

    @contextmanager
    def open(self) -> Iterator[xr.Dataset]:
        with open_netcdf(self.path) as file:
            try:
                dataset = xr.open_dataset(xr.backends.NetCDF4DataStore(file, lock=False), **_RAW)
            except (AttributeError, TypeError, ValueError) as error:
                raise Damaged(f"{self}: cannot be read as CF NetCDF ({error}).") from error
            yield dataset


@dataclass(frozen=True, eq=False)
class ZarrStore:
    """A Zarr store. `store` is a folder, or any store of the zarr library."""

    store: Any
    name: str

    def __str__(self) -> str:
        return self.name

    @contextmanager
    def open(self) -> Iterator[xr.Dataset]:
        try:
            with stop_scope():  # Zarr fetches chunks on threads of its own.
                yield self._dataset
        except (OSError, EOFError, RuntimeError, KeyError, TypeError, ValueError) as error:
            raise Damaged(f"{self}: is not a whole Zarr store with named dimensions ({error}).") from error

    @cached_property
    def _dataset(self) -> xr.Dataset:
        folder = _ZarrFolder(self.store, read_only=True) if isinstance(self.store, Path) else None
        store: Any = folder or self.store
        # A folder's consolidated metadata may be stale, and a server cannot be listed.
        with ignoring():
            dataset = xr.open_dataset(store, engine="zarr", consolidated=not folder, **_RAW)
        if folder:
            folder.needs_every_chunk = frozenset(
                str(name) for name, one in dataset.variables.items() if _hides_loss(one)
            )
        return dataset


def _hides_loss(variable: xr.Variable) -> bool:
    """Whether an absent chunk would unpack to a value. Zarr 3 has a fill value of its own, beside CF's."""
    fill = variable.attrs.get("_FillValue")
    is_packed = variable.dtype.kind in "iu" and bool(variable.attrs.get("add_offset"))
    return is_packed and (fill is None or variable.encoding.get("fill_value", fill) != fill)


def cf_file(path: Path) -> CfFile:
    if path.is_dir():
        return ZarrStore(path, str(path))
    if not path.is_file():
        return NetcdfFile(path)
    state = path.stat()
    return NetcdfFile(path, (state.st_dev, state.st_ino, state.st_size, state.st_mtime_ns))


def text(owner: xr.Variable | xr.Dataset, key: str) -> str:
    return str(owner.attrs.get(key, "")).strip()


def coordinates_of(dataset: xr.Dataset, variable: xr.Variable) -> dict[str, xr.Variable]:
    """The variables that label its axes, and the scalars that it or the file names as coordinates."""
    names = [*map(str, variable.dims), *text(variable, "coordinates").split(), *text(dataset, "coordinates").split()]
    names += ["valid_time", "time", "expver", "latitude", "longitude", "lat", "lon"]
    found = {name: dataset.variables[name] for name in names if name in dataset.variables}
    return {name: one for name, one in found.items() if set(one.dims) <= set(variable.dims)}
