"""Whole objects of any store: copied out, overwritten, or read and changed in one step."""

import hashlib
import json
import random
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO, TypeVar

from casper.errors import BadInput, CasperError
from casper.files.schema import MAX_JSON_BYTES, Strict
from casper.store.store import Conflict, Store

_ATTEMPTS = 30
_BLOCK_BYTES = 2**24
Result = TypeVar("Result")
Document = TypeVar("Document", bound=Strict)


def until_settled(store: Store, key: str, attempt: Callable[[], Result]) -> Result:
    """Repeat `attempt` while other writers get in its way."""
    for count in range(_ATTEMPTS):
        with suppress(Conflict):
            return attempt()
        time.sleep(random.uniform(0, min(0.01 * 2**count, 1)))
    raise CasperError(f"{store.url(key)}: other writers kept changing it. Try again.")


def overwrite(store: Store, key: str, content: Path | bytes) -> None:
    until_settled(store, key, lambda: store.put(key, content, store.version(key)))


def copy_out(stored: IO[bytes], path: Path) -> str:
    """Copy an open object from its start, and return its SHA-256."""
    digest = hashlib.sha256()
    stored.seek(0)
    try:
        with path.open("wb") as file:
            while block := stored.read(_BLOCK_BYTES):
                digest.update(block)
                file.write(block)
    except OSError as error:
        raise CasperError(f"{path.parent}: a file could not be written there ({error.strerror}).") from error
    return digest.hexdigest()


def read_small(store: Store, key: str) -> bytes:
    def attempt() -> bytes:
        with store.open(key) as file:
            return file.read(MAX_JSON_BYTES + 1)

    if len(data := until_settled(store, key, attempt)) > MAX_JSON_BYTES:
        raise BadInput(f"{store.url(key)}: is larger than the limit of {MAX_JSON_BYTES >> 20} MiB.")
    return data


def parse_document(kind: type[Document], data: bytes, origin: str) -> Document:
    try:
        values = json.loads(data)
    except (ValueError, RecursionError) as error:
        raise BadInput(f"{origin}: is not valid JSON ({error}).") from error
    return kind.parse(values, origin)


def read_document(store: Store, key: str, kind: type[Document]) -> Document | None:
    return parse_document(kind, read_small(store, key), store.url(key)) if store.version(key) else None
