"""From what the user wrote after `--out` or `--model` to a store or a bundle."""

from pathlib import Path

from casper.errors import BadInput
from casper.geo.locate import DEFAULT_DOMAIN
from casper.models.bundle import MANIFEST, PACKAGED, Bundle, open_bundle
from casper.store.bundles import fetch_bundle
from casper.store.folder import FolderStore
from casper.store.promotion import promoted_bundle, promoted_domains
from casper.store.store import Store


def open_store(name: str | Path) -> Store:
    if str(name).lower().startswith("s3://"):
        from casper.store.s3 import S3Store

        return S3Store(str(name))
    if str(name).lower().startswith("s3:"):
        raise BadInput("An S3 address is written s3://BUCKET/PREFIX, and from Python it is text, not a Path.")
    if "://" in str(name):
        # The rest of an address may hold a password.
        raise BadInput(f"{str(name).partition('://')[0]}://...: a store is a folder or an s3:// address.")
    return FolderStore(Path(name))


def open_existing_store(name: str | Path) -> Store:
    """Open a store for reading, and refuse a missing folder, which would pass for an empty one."""
    store = open_store(name)
    if isinstance(store, FolderStore) and not Path(name).is_dir():
        raise BadInput(f"{name}: no such folder.")
    return store


def find_bundle(name: str | Path, domain: str | None = None) -> Bundle:
    """`starter`, a bundle's folder or s3:// address, or a store, where `domain` picks the promoted model."""
    if "://" not in str(name) and (str(name) in PACKAGED or not _is_store_of_models(Path(name))):
        return open_bundle(name)
    store, domain = open_store(name), domain or DEFAULT_DOMAIN
    if store.version(MANIFEST):
        return fetch_bundle(store, "")
    if bundle := promoted_bundle(store, domain):
        return bundle
    if not (store.folders("") or store.keys("")):
        raise BadInput(f"{store.url('')}: holds nothing, so no {MANIFEST} and no promoted model.")
    raise BadInput(
        f"{store.url('')}: has no {MANIFEST}, and no model is promoted there for {domain}. "
        "`casper models` lists a store's models, and `casper ls` its days."
    )


def _is_store_of_models(folder: Path) -> bool:
    return folder.is_dir() and not (folder / MANIFEST).exists() and bool(promoted_domains(FolderStore(folder)))
