"""Where CASPER keeps what it can fetch or compute again."""

import errno
import fcntl
import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from casper.errors import BadInput, CasperError
from casper.files.atomic import new_file
from casper.threads import pause
from casper.variables import Array

FOLDER_VARIABLE = "CASPER_CACHE_DIR"
_LOCK_RETRY_SECONDS = 0.01
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def cache_folder() -> Path:
    """Find a writable cache: `CASPER_CACHE_DIR`, else the user's cache folder, else a temporary one."""
    if named := os.environ.get(FOLDER_VARIABLE):
        if not _is_writable(folder := Path(named).expanduser().absolute()):
            raise BadInput(f"{folder}: cannot be written to. Set {FOLDER_VARIABLE} to a folder that can.")
        return folder
    with suppress(RuntimeError):  # A container's user may have no home.
        base = Path(os.environ.get("XDG_CACHE_HOME", ""))
        if _is_writable(folder := (base if base.is_absolute() else Path.home() / ".cache") / "casper"):
            return folder
    folder = Path(tempfile.gettempdir(), f"casper-cache-{os.getuid()}")
    # In a shared place, a folder of that name may be someone else's.
    if not _is_writable(folder) or folder.lstat().st_uid != os.getuid():
        raise BadInput(f"Neither the home folder nor {folder} can hold a cache. Set {FOLDER_VARIABLE}.")
    return folder


@contextmanager
def writing_to_cache() -> Iterator[None]:
    """Report a lack of room as the cache's, so that no reader takes it for a fault of the file that was fetched."""
    try:
        yield
    except OSError as error:
        if error.errno not in _NO_ROOM:
            raise
        raise CasperError(
            f"{cache_folder()}: the cache cannot be written to ({error.strerror}). Free some room, or set "
            f"{FOLDER_VARIABLE} to another folder."
        ) from error


def digest_of(key: object) -> str:
    """Make a file name from a cache key."""
    return hashlib.sha256(repr(key).encode()).hexdigest()[:32]


@contextmanager
def locked(lock: Path, wait: bool = True) -> Iterator[None]:
    """Hold a lock against other threads and processes. Without `wait`, one that is taken raises BlockingIOError."""
    lock.parent.mkdir(parents=True, exist_ok=True)
    with lock.open("a") as file:
        while True:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                if not wait:
                    raise
            pause(_LOCK_RETRY_SECONDS)  # A blocking call could not be stopped.
        yield


def kept_arrays(path: Path, make: Callable[[], dict[str, Any]]) -> dict[str, Array]:
    """Load the arrays at `path`, or else `make` them and save them there. A full cache costs only time."""
    with suppress(OSError, EOFError, KeyError, ValueError, BadZipFile), path.open("rb") as file, np.load(file) as kept:
        return dict(kept)
    arrays = make()
    with suppress(OSError), new_file(path) as staged, staged.open("wb") as out:
        np.savez(out, **arrays)
    return arrays


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(folder, os.W_OK | os.X_OK)
