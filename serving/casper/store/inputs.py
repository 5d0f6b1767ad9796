"""Input files that may be on S3, brought to where the NetCDF library can open them."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from casper.errors import BadInput, known_as
from casper.files.atomic import new_file
from casper.store.locate import open_store
from casper.store.store import Store, copy_out, is_plain, plain, until_settled

MAX_FILES = 20_000


def local_folder(address: str, scratch: Path) -> Path:
    """A local folder as it is, or a copy in `scratch` of all that is under an s3:// address."""
    if "://" not in address:
        return Path(address)
    store = open_store(address)
    if not 0 < len(keys := store.keys("")) <= MAX_FILES:
        raise BadInput(f"{store.url('')}: holds {len(keys):,} files, where 1 to {MAX_FILES:,} are needed.")
    for key in keys:
        _copy(store, key, scratch)
    return scratch


def local_file(address: str, scratch: Path) -> Path:
    if "://" not in address:
        return Path(address)
    folder, _, key = address.rpartition("/")
    return _copy(open_store(folder), key, scratch)


def local_copy(name: str, scratch: Path) -> str | Path:
    """Copy the file or the folder at an s3:// address into `scratch`. Any other name stays as it is."""
    if "://" not in name:
        return name
    folder, _, key = name.rpartition("/")
    is_file = key and folder.count("/") > 1 and open_store(folder).version(key)
    return local_file(name, scratch) if is_file else local_folder(name, scratch)


@contextmanager
def borrowed(name: str) -> Iterator[str]:
    """A copy of the object at an s3:// address, for the length of the block. Any other name stays as it is."""
    folder, _, key = name.rpartition("/")
    if "://" not in folder or not is_plain(key) or not (key.endswith(".nc") or open_store(folder).version(key)):
        yield name
        return
    with tempfile.TemporaryDirectory(prefix="casper-") as scratch:
        path = local_file(name, Path(scratch))
        with known_as({path: name}):
            yield str(path)


def _copy(store: Store, key: str, folder: Path) -> Path:
    path = folder / plain(key)

    def attempt() -> None:
        with store.open(key) as stored, new_file(path) as staged:
            copy_out(stored, staged)

    until_settled(store, key, attempt)
    return path
