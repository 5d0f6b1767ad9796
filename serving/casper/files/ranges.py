"""A seekable file over something that is read by byte ranges, and HDF5 read through one."""

import io
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from copy import copy
from functools import lru_cache
from pathlib import Path
from typing import IO, Any, Literal

import h5py

from casper.errors import CasperError
from casper.threads import Stopped

_SMALL_BYTES, _KEPT_BYTES = 2**13, 2**23
# h5py holds a lock of its own while we fetch bytes for it, and a thread that waits for that lock hears no interrupt.
# So whoever fetches holds this one too, and the main thread waits here instead.
_FETCHING = threading.RLock()


class RangeReader(io.RawIOBase):
    """A file that is read with `fetch(start, stop)`. Small reads, which HDF5 makes by the hundred, share blocks."""

    def __init__(self, size: int, fetch: Callable[[int, int], bytes], block_bytes: int = 2**16) -> None:
        self._size, self._fetch, self._block_bytes, self._position = size, fetch, block_bytes, 0
        self._block = lru_cache(_KEPT_BYTES // block_bytes)(lambda start: fetch(start, min(start + block_bytes, size)))
        self._failure: BaseException | None = None

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def readall(self) -> bytes:
        return self.read(max(0, self._size - self._position)) or b""

    def readinto(self, buffer: Any) -> int:
        start, stop = self._position, min(self._position + len(buffer), self._size)
        if start >= stop:
            return 0
        try:
            if self._failure:
                raise copy(self._failure)
            data = self._fetch(start, stop) if stop - start > _SMALL_BYTES else self._from_blocks(start, stop)
        except (CasperError, KeyboardInterrupt, Stopped) as error:
            # A copy has no traceback, which would keep HDF5's buffer in reach after HDF5 has freed it.
            self._failure = copy(error)
            raise
        memoryview(buffer)[: len(data)] = data
        self._position = stop
        return len(data)

    def __exit__(self, *_: object) -> None:
        """Close, and raise the cause of a failed read, which HDF5 may report as a damaged file or not at all."""
        self.close()
        if self._failure:
            raise copy(self._failure) from None

    def _from_blocks(self, start: int, stop: int) -> bytes:
        first = start - start % self._block_bytes
        return b"".join(map(self._block, range(first, stop, self._block_bytes)))[start - first : stop - first]


@contextmanager
def open_hdf5(source: Path | IO[bytes] | RangeReader, mode: Literal["r", "r+"] = "r") -> Iterator[Any]:
    """Open an `h5py.File`. Only one at a path can be written to."""
    takes_turns = isinstance(source, RangeReader) or threading.current_thread() is threading.main_thread()
    with (
        _FETCHING if takes_turns else nullcontext(),
        h5py.File(source, mode, locking=False) if isinstance(source, Path) else _open_stream(source) as file,
    ):
        yield file


def _open_stream(source: IO[bytes] | RangeReader) -> Any:
    """Open a file object as HDF5.

    Given a file object, `h5py.File` puts it in a list of access properties, which any traceback from the opening keeps
    alive. If that lasts until exit, HDF5 lets go of the object after Python has ended, and the process crashes. So the
    list is made, and closed, here.
    """
    access = h5py.h5p.create(h5py.h5p.FILE_ACCESS)
    try:
        access.set_fileobj_driver(h5py.h5fd.fileobj_driver, source)
        return h5py.File(h5py.h5f.open(b"stream", h5py.h5f.ACC_RDONLY, access))
    finally:
        access.close()
