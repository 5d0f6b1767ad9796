"""Files and folders that appear whole or not at all."""

import hashlib
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from casper.errors import BadInput


@contextmanager
def new_file(path: Path) -> Iterator[Path]:
    """Yield a hidden path beside `path`, and rename it into place if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    staged = _beside(path)
    try:
        yield staged
        with staged.open("rb") as file:
            os.fsync(file.fileno())
        staged.replace(path)
    except OSError as error:
        if error.errno and error.filename in (None, staged, str(staged)):  # A failed write names no file.
            error.filename = str(path)
        raise
    finally:
        staged.unlink(missing_ok=True)


@contextmanager
def new_folder(path: Path, marker: str, own: tuple[str, ...] = ()) -> Iterator[Path]:
    """Yield a hidden folder, and rename it into place. One that is there must be empty or hold the file `marker`.

    The old folder's other entries are carried over, but for those named in `own`.
    """
    check_replaceable(path, marker)
    path = path.resolve()
    staged, old = _beside(path), _beside(path)
    staged.mkdir(parents=True)
    try:
        yield staged
        if path.exists():
            _keep_other_files(path, staged, own)
            path.rename(old)
        staged.rename(path)
    finally:
        if old.exists() and not path.exists():
            old.rename(path)
        shutil.rmtree(staged, ignore_errors=True)
        shutil.rmtree(old, ignore_errors=True)


def check_replaceable(path: Path, marker: str) -> None:
    if path.exists() and not (path.is_dir() and ((path / marker).is_file() or not any(path.iterdir()))):
        raise BadInput(f"{path}: exists and holds no {marker}, so it is not ours to replace. Choose another --out.")


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _keep_other_files(old: Path, new: Path, own: tuple[str, ...]) -> None:
    """Copy into the new folder whatever else the user keeps in the old one."""
    for entry in old.iterdir():
        if entry.name not in own and not (kept := new / entry.name).exists():
            if entry.is_dir():
                shutil.copytree(entry, kept, symlinks=True)
            else:
                shutil.copy2(entry, kept, follow_symlinks=False)


def _beside(path: Path) -> Path:
    return path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
