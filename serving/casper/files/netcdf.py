"""Opening NetCDF files: one thread at a time, and with a named cause when they are damaged."""

import math
import threading
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from functools import wraps
from pathlib import Path
from typing import IO, Any, Literal

import netCDF4
import numpy as np

from casper.errors import FETCH_AGAIN, CasperError, Damaged
from casper.files.opening import head_of
from casper.threads import check_stop
from casper.variables import Array

SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_MAX_NAME_BYTES = 256
_TYPE_BYTES = dict(enumerate((1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), 1))
# The methods of xarray's netCDF4 backend that call netCDF-C. None of them waits for another thread.
_XARRAY_CALLS = {
    "NetCDF4DataStore": (
        *("__init__", "_acquire", "open_store_variable", "get_attrs", "get_dimensions", "get_encoding"),
        *("set_dimension", "set_attribute", "prepare_variable", "sync", "close"),
    ),
    "NetCDF4ArrayWrapper": ("__getitem__", "__setitem__"),
}


class _NetcdfLock:
    """Lets one thread at a time into netCDF-C, which is not thread-safe, even across files."""

    def __init__(self) -> None:
        self._own = threading.RLock()
        self._xarrays: Any = None

    @contextmanager
    def held(self) -> Iterator[None]:
        check_stop()
        with self._own:
            # xarray's lock is not re-entrant, so only the outermost block takes it.
            xarrays, self._xarrays = self._xarrays, None
            try:
                with xarrays or nullcontext():
                    yield
            finally:
                self._xarrays = xarrays

    def share_with_xarray(self) -> None:
        """Make the caller's own use of xarray take turns with ours. Call it once.

        xarray holds its lock for values and to open or close a file, but not while it reads or writes a header. So we
        take its lock, and its calls are made to take ours.
        """
        from xarray.backends import netCDF4_ as backend

        with self._own:
            self._xarrays = backend.NETCDF4_PYTHON_LOCK
            for kind, names in _XARRAY_CALLS.items():
                owner = getattr(backend, kind)
                for name in (name for name in names if hasattr(owner, name)):
                    setattr(owner, name, self._in_turn(getattr(owner, name)))

    def _in_turn(self, method: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(method)
        def locked(*arguments: Any, **options: Any) -> Any:
            with self._own:
                return method(*arguments, **options)

        return locked


NETCDF_LOCK = _NetcdfLock()


def _classic_length(file: IO[bytes]) -> int:
    """Find the length that a CDF-1, 2 or 5 header implies. Raises EOFError, LookupError or ValueError."""
    version = file.read(4)[3]
    width = 8 if version == 5 else 4

    def number(size: int = width) -> int:
        if len(data := file.read(size)) < size:
            raise EOFError
        return int.from_bytes(data, "big")

    def skip(size: int) -> None:
        file.seek(size + -size % 4, 1)

    def named_entries() -> Iterator[None]:
        number(4)
        for _ in range(number()):
            if (size := number()) > _MAX_NAME_BYTES:
                raise ValueError("a name is too long")
            file.read(size).decode()  # netCDF4 fails on a name that is not UTF-8.
            file.seek(-size % 4, 1)
            yield

    def skip_attributes() -> None:
        for _ in named_entries():
            skip(_TYPE_BYTES[number(4)] * number())

    records = number()
    dimensions = [number() for _ in named_entries()]
    skip_attributes()
    fixed: list[tuple[int, int]] = []
    growing: list[tuple[int, int]] = []
    for _ in named_entries():
        shape = [dimensions[number()] for _ in range(number())]
        skip_attributes()
        size = _TYPE_BYTES[number(4)] * math.prod(filter(None, shape))
        number()
        (growing if shape[:1] == [0] else fixed).append((number(4 if version == 1 else 8), size))
    # A lone record variable is not padded, and a count of all ones means that it is left to the file's length.
    stride = sum(size + (-size % 4 if len(growing) > 1 else 0) for _, size in growing)
    last = [(begin + (records - 1) * stride, size) for begin, size in growing if 0 < records < 256**width - 1]
    return max((begin + size for begin, size in fixed + last), default=0)


@contextmanager
def open_netcdf(path: Path) -> Iterator[Any]:
    """Open for reading. A fault met while reading inside the block is also reported as this file's.

    The block holds netCDF-C's lock. It may open other files this way, but must not wait for another thread, nor read
    from a file that xarray opened.
    """
    _check_signature(path)
    with NETCDF_LOCK.held():
        try:
            with netCDF4.Dataset(path.absolute()) as dataset:
                yield dataset
        except (OSError, RuntimeError) as error:
            cause = getattr(error, "strerror", None) or error
            raise Damaged(f"{path}: is cut off or damaged ({cause}).", FETCH_AGAIN) from error


@contextmanager
def create_netcdf(path: Path | None, mode: Literal["w", "a"] = "w") -> Iterator[Any]:
    """Open for writing, under the same lock and rules as `open_netcdf`. With no path, the file is in memory alone."""
    with NETCDF_LOCK.held():
        if path and mode == "w":
            path.write_bytes(b"\0")  # netCDF-C would report a full disk or a missing folder as "Permission denied".
        try:
            name = path.absolute() if path else f"{uuid.uuid4()}.nc"
            with netCDF4.Dataset(name, mode, diskless=path is None) as dataset:
                yield dataset
        except RuntimeError as error:
            raise CasperError(f"{path}: could not be written ({error}). Is the disk full?") from error


def read_values(variable: Any, index: Any = ...) -> Array:
    """Read values as float32, with NaN for every kind of fill.

    `valid_range` is not applied: it outlives a change of units, and would then hide every value.
    """
    mask, scale = variable.mask, variable.scale
    variable.set_auto_maskandscale(False)
    try:
        stored = np.asarray(variable[index])
    finally:
        variable.set_auto_mask(mask)
        variable.set_auto_scale(scale)
    return unpack(stored, variable.__dict__)


def unpack(stored: Array, attributes: Mapping[str, Any]) -> Array:
    """Turn stored numbers into float32 values, by the attributes of their variable."""
    default: Any = netCDF4.default_fillvals.get(stored.dtype.str[1:], []) if stored.itemsize > 1 else []
    fills = [np.ravel(attributes.get(key, unset)) for key, unset in (("_FillValue", default), ("missing_value", []))]
    filled = np.isin(stored, [fill for some in fills if some.dtype.kind in "iuf" for fill in some])
    if str(attributes.get("_Unsigned")).lower() == "true":
        stored = stored.view(stored.dtype.str.replace("i", "u"))
    if "scale_factor" in attributes or "add_offset" in attributes:
        stored = stored * np.float64(attributes.get("scale_factor", 1)) + attributes.get("add_offset", 0)
    return np.where(filled | ~(np.abs(stored) < 1e30), np.float32("nan"), stored).astype(np.float32, copy=False)


def _check_signature(path: Path) -> None:
    if not (head := head_of(path, 256)):
        raise Damaged(f"{path}: is empty.", FETCH_AGAIN)
    if head.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<"):
        raise Damaged(f"{path}: is an HTML page, not NetCDF; a server probably sent an error.", FETCH_AGAIN)
    if not head.startswith(SIGNATURES):
        raise Damaged(f"{path}: is not a NetCDF file.")
    if head.startswith(b"CDF"):
        with suppress(EOFError, LookupError, OSError, OverflowError, ValueError), path.open("rb") as file:
            if _classic_length(file) <= path.stat().st_size:
                return
        raise Damaged(f"{path}: is cut off or damaged: it does not match its header.", FETCH_AGAIN)
