"""A Zarr store on disk, in which a lost chunk cannot pass for weather."""

from typing import Any

from zarr.core.buffer import Buffer
from zarr.storage import LocalStore

from casper.errors import Damaged

METADATA = (".zarray", ".zattrs", ".zgroup", ".zmetadata", "zarr.json")


class ZarrFolder(LocalStore):
    """Zarr reads an absent chunk as zeros by default, and a packed zero is the middle of its field's range."""

    needs_every_chunk: frozenset[str] = frozenset()

    async def get(self, key: str, prototype: Any = None, byte_range: Any = None) -> Buffer | None:
        content = await super().get(key, prototype, byte_range)
        if content is None and key.partition("/")[0] in self.needs_every_chunk and not key.endswith(METADATA):
            raise Damaged(f"{self.root}: lacks the chunk {key}. Copy the store again.")
        return content
