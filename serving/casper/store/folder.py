"""A store in a local folder. Writers on one machine take turns by a lock."""

import fcntl
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from casper.errors import BadInput, CasperError
from casper.files.atomic import new_file
from casper.store.store import Conflict, is_plain, plain


class FolderStore:
    def __init__(self, root: Path) -> None:
        if not (nearest := next(p for p in (root, *root.absolute().parents) if p.exists())).is_dir():
            raise BadInput(f"{nearest}: is a file, where a folder is needed.")
        self._root = root

    def url(self, key: str) -> str:
        return str(self._root / key)

    def keys(self, prefix: str) -> list[str]:
        paths = self._folder_of(prefix).rglob("*")
        keys = (path.relative_to(self._root).as_posix() for path in paths if path.is_file())
        return sorted(key for key in keys if key.startswith(prefix) and is_plain(key))

    def folders(self, prefix: str) -> list[str]:
        return sorted(path.name for path in self._folder_of(prefix).glob("*") if path.is_dir() and is_plain(path.name))

    def version(self, key: str) -> str | None:
        try:
            state = (self._root / plain(key)).stat()
        except (FileNotFoundError, NotADirectoryError):
            return None
        return f"{state.st_ino}-{state.st_mtime_ns}-{state.st_size}"

    def open(self, key: str) -> IO[bytes]:
        path = self._root / plain(key)
        try:
            return path.open("rb")
        except OSError as error:
            raise BadInput(f"{path}: cannot be read ({error.strerror}).") from error

    def put(self, key: str, content: Path | bytes, replacing: str | None) -> str:
        path = self._root / plain(key)
        try:
            with _locked(path.parent):
                if self.version(key) != replacing:
                    raise Conflict(f"{path}: another writer changed it first.")
                # Under the lock, a staged file can only be what a killed writer left.
                for leftover in path.parent.glob(".*.partial"):
                    if leftover.name.startswith(f".{path.name}."):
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

    def _folder_of(self, prefix: str) -> Path:
        folder = prefix.rpartition("/")[0]
        return self._root / plain(folder) if folder else self._root


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Lock a folder, and flush it on leaving, so that a rename in it outlives a power cut."""
    folder.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
        with suppress(OSError):  # Some network file systems cannot flush a folder.
            os.fsync(descriptor)
    finally:
        os.close(descriptor)
