"""A seekable file over something that is read by byte ranges, and HDF5 read through one."""

import io
from collections.abc import Callable
from copy import copy
from functools import lru_cache
from pathlib import Path
from typing import IO, Any

import h5py

from casper.errors import CasperError

_SMALL_BYTES, _KEPT_BYTES = 2**13, 2**23


class RangeReader(io.RawIOBase):
    """`fetch(start, stop)` gives those bytes. Small reads, which HDF5 makes by the hundred, share whole blocks."""

    def __init__(self, size: int, fetch: Callable[[int, int], bytes], block_bytes: int = 2**16) -> None:
        self._size, self._fetch, self._block_bytes, self._position = size, fetch, block_bytes, 0
        self._block = lru_cache(_KEPT_BYTES // block_bytes)(lambda start: fetch(start, min(start + block_bytes, size)))
        self._failure: CasperError | None = None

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
        except CasperError as error:
            # A copy has no traceback, which would keep HDF5's buffer in reach after HDF5 has freed it.
            self._failure = copy(error)
            raise
        memoryview(buffer)[: len(data)] = data
        self._position = stop
        return len(data)

    def __exit__(self, *_: object) -> None:
        """HDF5 may report a failed read as a damaged file, or not at all. The real cause takes its place."""
        self.close()
        if self._failure:
            raise copy(self._failure) from None

    def _from_blocks(self, start: int, stop: int) -> bytes:
        first = start - start % self._block_bytes
        return b"".join(map(self._block, range(first, stop, self._block_bytes)))[start - first : stop - first]


def open_hdf5(source: Path | IO[bytes] | RangeReader) -> Any:
    """An `h5py.File` to read, and to close with `with`.

    Given a file object, `h5py.File` puts it in a list of access properties, which any traceback from the opening keeps
    alive. If that lasts until exit, HDF5 lets go of the object after Python has ended, and the process crashes. So the
    list is made, and closed, here.
    """
    if isinstance(source, Path):
        return h5py.File(source, "r", locking=False)
    access = h5py.h5p.create(h5py.h5p.FILE_ACCESS)
    try:
        access.set_fileobj_driver(h5py.h5fd.fileobj_driver, source)
        return h5py.File(h5py.h5f.open(b"stream", h5py.h5f.ACC_RDONLY, access))
    finally:
        access.close()
