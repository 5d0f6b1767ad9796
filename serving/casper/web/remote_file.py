"""Parts of a file on a server, fetched by byte range and resumed where they break off."""

import io
import sys
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from typing import IO

from casper.errors import CasperError
from casper.files.ranges import RangeReader
from casper.web.client import Client, Reply, Transient
from casper.web.servers import shown

END = sys.maxsize
"""As the stop of a span: to the end of the file."""
_BLOCK_BYTES = 2**14


class Changed(CasperError):
    """The file was replaced while it was being read."""


@dataclass(frozen=True)
class RemoteFile:
    """A file on a server, which starts with `head`. With a `version`, bytes of any other are never mixed in."""

    client: Client
    url: str
    version: str | None = None
    size: int | None = None
    ranged: bool = False
    head: bytes = b""

    @classmethod
    def probe(cls, client: Client, url: str) -> "RemoteFile":
        def ask() -> RemoteFile:
            with client.open(url, 0, 256) as reply:
                head = b"".join(reply.body) if reply.ranged else next(reply.body)
                return cls(client, url, reply.version, reply.size, reply.ranged, head[:256])

        return client.retry(ask)

    def copy(self, spans: Iterable[tuple[int, int]], out: IO[bytes]) -> None:
        """Write the (start, stop) spans, which ascend. Only an attempt that brings no byte counts as failed."""
        left = deque(span for span in spans if span[0] < span[1])

        def advance() -> None:
            before = start, stop = left[0]
            try:
                with self.client.open(self.url, start, None if stop == END else stop) as reply:
                    self._drain(reply, left, out)
            except Transient:
                if left and left[0] == before:
                    raise
            if left and left[0] == before:
                raise Transient(f"{shown(self.url)}: the reply ended before byte {start}.")

        while left:
            self.client.retry(advance)

    def reader(self) -> RangeReader:
        def fetch(start: int, stop: int) -> bytes:
            self.copy([(start, stop)], out := io.BytesIO())
            return out.getvalue()

        return RangeReader(self.size or 0, fetch, _BLOCK_BYTES)

    def _drain(self, reply: Reply, left: deque[tuple[int, int]], out: IO[bytes]) -> None:
        """Write the spans that a reply holds. If the server ignores Range, one pass over the file serves them all."""
        if self.version not in (None, reply.version):
            raise Changed(f"{shown(self.url)}: changed on the server while it was being read. Try again.")
        position = reply.start
        for block in reply.body:
            end = position + len(block)
            while left and position <= left[0][0] < end:
                start, stop = left.popleft()
                out.write(block[start - position : stop - position])
                if stop > end:
                    left.appendleft((end, stop))
            position = end
            if not left and not reply.ranged:
                return
        if left and left[0] == (position, END) and reply.size in (None, position):
            left.popleft()
