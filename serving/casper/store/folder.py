"""A store in a local folder."""

import fcntl
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from casper.atomic import new_file
from casper.errors import BadInput, CasperError
from casper.store.store import Conflict


class FolderStore:
    def __init__(self, root: Path) -> None:
        if (nearest := next(p for p in (root, *root.absolute().parents) if p.exists())).is_file():
            raise BadInput(f"{nearest}: is a file, where a folder is needed.")
        self._root = root

    def url(self, key: str) -> str:
        return str(self._root / key)

    def keys(self, prefix: str) -> list[str]:
        paths = (self._root / prefix.rpartition("/")[0]).rglob("[!.]*")
        keys = (path.relative_to(self._root).as_posix() for path in paths if path.is_file())
        return sorted(key for key in keys if key.startswith(prefix))

    def version(self, key: str) -> str | None:
        try:
            state = (self._root / key).stat()
        except FileNotFoundError:
            return None
        return f"{state.st_ino}-{state.st_mtime_ns}-{state.st_size}"

    def open(self, key: str) -> IO[bytes]:
        return (self._root / key).open("rb")

    def put(self, key: str, content: Path | bytes, replacing: str | None) -> str:
        path = self._root / key
        try:
            with _locked(path.parent):
                if self.version(key) != replacing:
                    raise Conflict(f"{path}: another writer changed it first.")
                # Under the lock, a staged file can only be what a killed writer left.
                for leftover in path.parent.glob(f".{path.name}.*.partial"):
                    leftover.unlink()
                with new_file(path) as staged:
                    if isinstance(content, Path):
                        shutil.copyfile(content, staged)
                    else:
                        staged.write_bytes(content)
                return str(self.version(key))
        except OSError as error:
            raise CasperError(
                f"{path}: could not be written ({error.strerror}). What was there is unchanged."
            ) from error


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    folder.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)
