"""The seam between results and where they are kept, and whole objects read or written through it."""

import hashlib
import json
import random
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import IO, Protocol, TypeVar

from casper.errors import BadInput, CasperError
from casper.files.schema import MAX_JSON_BYTES, Strict

_ATTEMPTS = 30
_BLOCK_BYTES = 2**24
Result = TypeVar("Result")
Document = TypeVar("Document", bound=Strict)


class Conflict(CasperError):
    """Another writer changed the object first."""


class Denied(CasperError):
    """The store refuses these credentials, so waiting will not help."""


class Store(Protocol):
    """A folder or a bucket.

    Keys are relative, with forward slashes. A version is an opaque text that changes when an object does.
    """

    def url(self, key: str) -> str:
        """Where the object is, for people."""

    def keys(self, prefix: str) -> list[str]:
        """Every key that starts with `prefix`, in order."""

    def folders(self, prefix: str) -> list[str]:
        """The names of the folders directly under `prefix`, which is empty or ends in a slash, in order."""

    def version(self, key: str) -> str | None:
        """Return the object's version, or None if there is no such object."""

    def open(self, key: str) -> AbstractContextManager[IO[bytes]]:
        """A seekable reader that never mixes two versions: it may raise `Conflict` instead.

        An object that is not there is `BadInput`.
        """

    def put(self, key: str, content: Path | bytes, replacing: str | None) -> str:
        """Write in one step, if the object is still at the version `replacing` (None: absent), or raise `Conflict`.

        Returns the new version.
        """


def is_plain(key: str) -> bool:
    """Whether a key stays inside its store, hides from no listing, and is safe to print."""
    return key.isprintable() and "\\" not in key and all(part[:1] not in ("", ".") for part in key.split("/"))


def plain(key: str) -> str:
    if not is_plain(key):
        raise BadInput(f"{key!r} is not a key of a store: no part of one is empty or starts with a dot.")
    return key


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
