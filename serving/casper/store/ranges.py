"""A seekable file over something that is read by byte ranges."""

import io
from collections.abc import Callable
from copy import copy
from typing import Any

from casper.errors import CasperError

BLOCK_BYTES = 2**16
_KEPT_BLOCKS = 64


class RangeReader(io.RawIOBase):
    """`fetch(start, stop)` gives those bytes. Small reads, which HDF5 makes by the hundred, share whole blocks."""

    def __init__(self, size: int, fetch: Callable[[int, int], bytes]) -> None:
        self._size, self._fetch, self._position = size, fetch, 0
        self._blocks: dict[int, bytes] = {}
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
            data = self._fetch(start, stop) if stop - start > BLOCK_BYTES // 8 else self._from_blocks(start, stop)
        except CasperError as error:
            # A copy has no traceback, which would keep HDF5's handles alive until they crash Python's exit.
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
        first = start - start % BLOCK_BYTES
        return b"".join(map(self._block, range(first, stop, BLOCK_BYTES)))[start - first : stop - first]

    def _block(self, start: int) -> bytes:
        if start not in self._blocks:
            if len(self._blocks) == _KEPT_BLOCKS:
                del self._blocks[next(iter(self._blocks))]
            self._blocks[start] = self._fetch(start, min(start + BLOCK_BYTES, self._size))
        return self._blocks[start]
