"""The consolidated metadata of a Zarr store on a server, and the dates that ARCO keeps in it."""

import json
import math
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any

import numpy as np

from casper.errors import BadInput, Damaged
from casper.sources.cf.names import named_field
from casper.sources.cf.stamps import filled_period
from casper.web.client import Absent, Client
from casper.web.servers import extended, shown

_MAX_BYTES = 2**25


@dataclass(frozen=True)
class Metadata:
    """A store's metadata. `key` is the file that it came from: `.zmetadata` in Zarr 2, and `zarr.json` in Zarr 3."""

    key: str
    document: dict[str, Any]

    @property
    def attributes(self) -> dict[str, Any]:
        return dict(self.document["metadata"].get(".zattrs", {}) if self.is_v2 else self.document.get("attributes", {}))

    @property
    def is_v2(self) -> bool:
        return self.key == ".zmetadata"

    @property
    def is_dated(self) -> bool:
        """Whether it says, as ARCO does, which of its hours are final."""
        return "valid_time_stop" in self.attributes

    def period(self) -> tuple[datetime, datetime, datetime]:
        return filled_period(self.attributes)

    def array(self, name: str) -> dict[str, Any]:
        if self.is_v2:
            return dict(self.document["metadata"].get(f"{name}/.zarray", {}))
        return dict(self.document["consolidated_metadata"]["metadata"].get(name, {}))

    def chunks(self, name: str) -> list[int]:
        array = self.array(name)
        return list(array["chunks"] if self.is_v2 else array["chunk_grid"]["configuration"]["chunk_shape"])

    def chunk_bytes(self, name: str) -> int:
        """The size of one chunk before compression."""
        kind = self.array(name)["dtype" if self.is_v2 else "data_type"]
        is_text = not isinstance(kind, str) or kind == "string"
        return math.prod(self.chunks(name)) * (1 if is_text else np.dtype(kind).itemsize)


def fetch_metadata(client: Client, url: str) -> Metadata:
    for key in (".zmetadata", "zarr.json"):
        with suppress(Absent):
            return client.retry(partial(_fetch, client, url, key))
    raise BadInput(f"{shown(url)}: is not the root of a Zarr store with consolidated metadata: it has no .zmetadata.")


def _fetch(client: Client, url: str, key: str) -> Metadata:
    content = client.get(extended(url, f"/{key}"), _MAX_BYTES)
    try:
        metadata = Metadata(key, json.loads(content))
        if not metadata.is_v2 and not metadata.document.get("consolidated_metadata"):
            raise BadInput(f"{shown(url)}: has no consolidated metadata, and a web server cannot be listed.")
        if metadata.is_dated and metadata.is_v2 and metadata.array("2m_temperature"):
            _drop_other_fields(metadata)
    except (AttributeError, KeyError, RecursionError, TypeError, ValueError) as error:
        raise Damaged(f"{shown(url)}/{key}: is not the metadata of a Zarr store ({error}).") from None
    return metadata


def _drop_other_fields(metadata: Metadata) -> None:
    """Remove ARCO's 270 other fields, which would take longer to open than a day takes to read."""
    entries = metadata.document["metadata"]
    names = {key.rpartition("/")[0] for key in entries}
    others = {name for name in names if len(metadata.array(name).get("shape", ())) > 2 and not named_field(name)}
    metadata.document["metadata"] = {key: one for key, one in entries.items() if key.rpartition("/")[0] not in others}
