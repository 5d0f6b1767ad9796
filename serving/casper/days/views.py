"""A Dataset, or a day on S3, seen as an open netCDF4 file, so that one reader serves them and local files."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from casper.errors import Damaged
from casper.files.ranges import open_hdf5
from casper.store.locate import open_store
from casper.store.store import Store
from casper.store.subset import attributes_of, variables_of
from casper.variables import Array

if TYPE_CHECKING:
    import xarray as xr


class VariableView:
    """The part of `netCDF4.Variable` that reads. As there, `__dict__` holds the attributes and nothing else."""

    __slots__ = ("__dict__", "_values", "dimensions", "dtype", "name", "shape", "size")
    mask = scale = False

    def __init__(self, name: str, dimensions: tuple[Any, ...], attributes: Mapping[Any, Any], values: Any) -> None:
        self.__dict__.update(attributes)
        self.name, self.dimensions, self._values = name, dimensions, values
        self.shape, self.size, self.dtype = values.shape, values.size, values.dtype

    def __getitem__(self, index: Any) -> Array:
        return np.asarray(self._values[index])

    def set_auto_maskandscale(self, _: bool) -> None:
        """Do nothing: values always come as they are held."""

    set_auto_mask = set_auto_scale = set_auto_maskandscale


class FileView:
    """The part of `netCDF4.Dataset` that reads."""

    __slots__ = ("__dict__", "dimensions", "variables")

    def __init__(self, attributes: Mapping[Any, Any], variables: list[VariableView]) -> None:
        self.__dict__.update(attributes)
        self.variables = {variable.name: variable for variable in variables}
        sizes = (pair for variable in variables for pair in zip(variable.dimensions, variable.shape, strict=True))
        self.dimensions = {name: range(size) for name, size in sizes}

    def __getitem__(self, name: str) -> VariableView:
        return self.variables[name]


class InDataset:
    """The days that a Dataset holds."""

    def __init__(self, dataset: "xr.Dataset") -> None:
        variables = [
            VariableView(str(name), variable.dims, variable.attrs, variable)
            for name, variable in zip(
                dataset.variables, map(_with_numeric_times, dataset.variables.values()), strict=True
            )
        ]
        self._view = FileView(dataset.attrs, variables)

    def __str__(self) -> str:
        return "The Dataset"

    @contextmanager
    def opened(self) -> Iterator[FileView]:
        yield self._view


def _with_numeric_times(variable: "xr.Variable") -> "xr.Variable":
    from xarray.coders import CFDatetimeCoder

    variable = variable.to_base_variable()
    variable.encoding = {"units": "seconds since 1970-01-01", "dtype": np.dtype("f8")}
    return CFDatetimeCoder().encode(variable)


@dataclass(frozen=True)
class Bucket:
    """A store that can be pickled: only its address travels, and each process makes its own client."""

    address: str

    @cached_property
    def store(self) -> Store:
        return open_store(self.address)

    def __reduce__(self) -> tuple[Callable[..., "Bucket"], tuple[str]]:
        return Bucket, (self.address,)


@dataclass(frozen=True)
class InBucket:
    """A published day on S3, of which only the chunks that are indexed are fetched."""

    bucket: Bucket
    key: str

    def __str__(self) -> str:
        return self.bucket.store.url(self.key)

    @contextmanager
    def opened(self) -> Iterator[FileView]:
        try:
            with self.bucket.store.open(self.key) as stored, open_hdf5(stored) as day:
                variables = [
                    VariableView(name, dimensions, _attributes(day[name]), day[name])
                    for name, dimensions in variables_of(day, str(self)).items()
                ]
                yield FileView(_attributes(day), variables)
        except (OSError, RuntimeError) as error:
            raise Damaged(f"{self}: is cut off, damaged, or not a NetCDF-4 file ({error}).") from error


def _attributes(node: Any) -> dict[str, Any]:
    """Read attributes as netCDF4 gives them: h5py has bytes for text, and arrays for single numbers."""
    stored = attributes_of(node) | {key: node.attrs[key] for key in ["_FillValue"] if key in node.attrs}
    single = {key: np.ravel(value)[0] if np.shape(value) == (1,) else value for key, value in stored.items()}
    return {key: value.decode(errors="replace") if isinstance(value, bytes) else value for key, value in single.items()}
