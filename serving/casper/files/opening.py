"""Opening a file that a user named."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from casper.errors import BadInput


@contextmanager
def opened(path: Path) -> Iterator[IO[bytes]]:
    try:
        with path.open("rb") as file:
            yield file
    except OSError as error:
        raise BadInput(f"{path}: cannot be read ({error.strerror}).") from error


def head_of(path: Path, size: int) -> bytes:
    with opened(path) as file:
        return file.read(size)


def file_and_part(given: Path) -> tuple[Path, str]:
    """Split `FILE:PART` into a file and one of its variables or layers. A file's own name may hold a colon."""
    name, _, part = given.name.rpartition(":")
    return (given.with_name(name), part) if name and not given.exists() else (given, "")
