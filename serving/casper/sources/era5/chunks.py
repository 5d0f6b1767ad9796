"""A Zarr store whose chunks come from a web server, through the download cache."""

import asyncio
import json
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

import numcodecs
import numpy as np
from zarr.core.buffer import Buffer, default_buffer_prototype
from zarr.storage import MemoryStore

from casper.errors import BadInput, Damaged, NotAvailable
from casper.sources.cf.files import METADATA
from casper.sources.cf.names import named_field
from casper.sources.era5.metadata import Metadata
from casper.sources.source import FIXED
from casper.web.client import Absent, Client
from casper.web.downloads import Downloads
from casper.web.servers import extended, shown

MAX_CHUNK_BYTES = 2**30


@dataclass(frozen=True)
class Chunks:
    """Fetches a store's chunks. ERA5T's are overwritten by the final ones, so `preliminary` ones are cached apart."""

    url: str
    metadata: Metadata
    client: Client
    downloads: Downloads
    before_fetch: Callable[[], None]
    preliminary: bool = False

    def get(self, key: str) -> bytes | None:
        name, where = key.partition("/")[0], f"{shown(self.url)}/{key}"
        if self.metadata.chunk_bytes(name) > MAX_CHUNK_BYTES:
            raise BadInput(f"{shown(self.url)}: the chunks of {name} are past the limit of 1 GiB each.")

        def fetch(path: Path) -> None:
            self.before_fetch()
            path.write_bytes(self.client.get(extended(self.url, f"/{key}"), MAX_CHUNK_BYTES))

        def attempt() -> bytes:
            cached, origin = self._cache_key(name, key), f"{shown(self.url)}/{name}"
            return self.downloads.use(cached, origin, fetch, partial(self._checked, name), lambda read: read[1])[0]

        try:
            return self.client.retry(attempt)
        except Absent:
            # Zarr takes an absent chunk for fill values. That is right only for a scalar, such as `number` 0.
            if math.prod(self.metadata.array(name)["shape"]) == 1:
                return None
            if self.preliminary:
                raise NotAvailable(f"{where}: the store lists this hour, but does not have it yet.") from None
            raise BadInput(f"{where}: this chunk is missing from the store.") from None

    def _cache_key(self, name: str, key: str) -> tuple[object, ...]:
        metadata = self.metadata
        if not metadata.is_dated:  # Nothing says when such a store changes.
            return shown(self.url), key, metadata.document, datetime.now(UTC).date()
        layout = {part: value for part, value in metadata.array(name).items() if part != "shape"}
        if len(metadata.chunks(name)) == 3 and named_field(name) in FIXED and metadata.chunks(name)[0] == 1:
            return shown(self.url), layout, re.sub(r"/(c/)?\d+", "/any hour", key, count=1)
        # An axis may grow, and ERA5T lasts until the date of the final moves on.
        edition = metadata.array(name)["shape"] if len(metadata.chunks(name)) < 2 else self.preliminary
        return shown(self.url), layout, key, edition, self.preliminary and metadata.period()[1]

    def _checked(self, name: str, path: Path) -> tuple[bytes, bool]:
        """Read a chunk, and say whether to keep it: not if it cannot be checked, or has gaps that ARCO may yet fill."""
        content, array = path.read_bytes(), self.metadata.array(name)
        if not self.metadata.is_v2 or array.get("filters"):
            return content, False
        codec = array.get("compressor")
        try:
            # Blosc trusts the length in its header.
            if codec and codec["id"] == "blosc" and int.from_bytes(content[12:16], "little") != len(content):
                raise ValueError("its length is wrong")
            values = np.frombuffer(numcodecs.get_codec(codec).decode(content) if codec else content, array["dtype"])
            values.reshape(array["chunks"])
        except Exception as error:  # Each codec has errors of its own.
            raise Damaged(f"{path}: is cut off or damaged ({error}).") from error
        return content, not (self.metadata.is_dated and values.dtype.kind == "f" and np.isnan(values).any())


class WebStore(MemoryStore):
    """Holds the metadata, and asks `chunks` for all else."""

    def __init__(self, chunks: Chunks) -> None:
        document = {chunks.metadata.key: chunks.metadata.document}
        if chunks.metadata.is_v2:
            document |= {".zgroup": {"zarr_format": 2}, ".zattrs": chunks.metadata.attributes}
        super().__init__({key: _buffer(json.dumps(one).encode()) for key, one in document.items()}, read_only=True)
        self._chunks = chunks

    async def get(self, key: str, prototype: Any = None, byte_range: Any = None) -> Buffer | None:
        prototype = prototype or default_buffer_prototype()
        if key.endswith(METADATA):
            return await super().get(key, prototype, byte_range)
        content = await asyncio.to_thread(self._chunks.get, key)
        return None if content is None else await MemoryStore({key: _buffer(content)}).get(key, prototype, byte_range)


def _buffer(content: bytes) -> Buffer:
    return default_buffer_prototype().buffer.from_bytes(content)
