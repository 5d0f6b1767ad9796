"""The seam between results and where they are kept."""

from contextlib import AbstractContextManager
from pathlib import Path
from typing import IO, Protocol

from casper.errors import BadInput, CasperError


class Conflict(CasperError):
    """Another writer changed the object first."""


class Denied(CasperError):
    """The store refuses these credentials, so waiting will not help."""


class Store(Protocol):
    """Keys are relative, with forward slashes. A version is an opaque text that changes when an object does."""

    def url(self, key: str) -> str:
        """Where the object is, for people."""

    def keys(self, prefix: str) -> list[str]:
        """Every key that starts with `prefix`, in order."""

    def folders(self, prefix: str) -> list[str]:
        """The names of the folders directly under `prefix`, which is empty or ends in a slash, in order."""

    def version(self, key: str) -> str | None:
        """None if there is no such object."""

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
