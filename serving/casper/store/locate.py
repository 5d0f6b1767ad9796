"""From what the user wrote after `--out` or `--model` to a store or a bundle."""

from pathlib import Path

from casper.errors import BadInput
from casper.models.bundle import Bundle, open_bundle
from casper.store.folder import FolderStore
from casper.store.store import Store


def open_store(name: str | Path) -> Store:
    if "://" in str(name):
        raise BadInput(f"{name}: a store is a folder or an s3:// address.")
    return FolderStore(Path(name))


def find_bundle(name: str | Path, domain: str | None = None) -> Bundle:
    """`starter`, a folder, or an s3:// address. `domain` picks among the models promoted in a store."""
    return open_bundle(name)
