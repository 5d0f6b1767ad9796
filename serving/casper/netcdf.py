"""Opening NetCDF files: one thread at a time, and with a named cause when they are damaged."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from casper.errors import BadInput, CasperError
from casper.variables import Array

# netCDF-C is not thread-safe, even across files.
_LOCK = threading.RLock()
_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")


class Damaged(BadInput):
    """The file's bytes are not those of a whole file of its kind, so fetching it again may help."""


@contextmanager
def open_netcdf(path: Path) -> Iterator[Any]:
    """Open for reading. A fault met while reading inside the block is also reported as this file's."""
    _check_signature(path)
    with _LOCK:
        try:
            with netCDF4.Dataset(path.absolute()) as dataset:
                yield dataset
        except (OSError, RuntimeError) as error:
            cause = getattr(error, "strerror", None) or error
            raise Damaged(f"{path}: is cut off or damaged ({cause}). Fetch it again.") from error


@contextmanager
def create_netcdf(path: Path) -> Iterator[Any]:
    with _LOCK:
        try:
            with netCDF4.Dataset(path.absolute(), "w") as dataset:
                yield dataset
        except RuntimeError as error:
            raise CasperError(f"{path}: could not be written ({error}). Is the disk full?") from error


def read_values(variable: Any, index: Any = ...) -> Array:
    """Values as float32, with NaN for every kind of fill."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*not used since it")
        values = np.ma.filled(np.ma.asarray(variable[index]).astype(np.float32), np.nan)
    return np.where(np.abs(values) < 1e30, values, np.float32("nan"))


def _check_signature(path: Path) -> None:
    try:
        with path.open("rb") as file:
            head = file.read(256)
    except OSError as error:
        raise BadInput(f"{path}: cannot be read ({error.strerror}).") from error
    if not head:
        raise Damaged(f"{path}: is empty. Fetch it again.")
    if head.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<"):
        raise Damaged(f"{path}: is an HTML page, not NetCDF; a server probably sent an error. Fetch it again.")
    if not head.startswith(_SIGNATURES):
        raise Damaged(f"{path}: is not a NetCDF file.")
    if head.startswith(_SIGNATURES[:2]):
        _check_classic_length(path)


def _check_classic_length(path: Path) -> None:
    """netCDF-C reads zeros past the end of a cut-off classic file; SciPy's reader notices."""
    from scipy.io import netcdf_file

    with warnings.catch_warnings(), path.open("rb") as file:
        warnings.simplefilter("ignore", RuntimeWarning)
        try:
            netcdf_file(file, mmap=True).close()
        except (ValueError, TypeError, IndexError, KeyError) as error:
            raise Damaged(f"{path}: is cut off: it is shorter than its header says. Fetch it again.") from error
