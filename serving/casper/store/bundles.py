"""Bundles in a store, and their copies in the local cache."""

import hashlib
from contextlib import suppress

from casper.console import log
from casper.errors import BadInput, CasperError
from casper.files.atomic import new_file, sha256_of
from casper.files.cache import cache_folder
from casper.models.bundle import MANIFEST, Bundle, open_bundle
from casper.models.manifest import Manifest
from casper.store.folder import FolderStore
from casper.store.store import Store, copy_out, overwrite, parse_document, read_small


def upload_bundle(store: Store, prefix: str, bundle: Bundle) -> None:
    """Copy a bundle to a store. The manifest goes last: until it is there, there is no bundle."""
    for name in (*bundle.manifest.files, MANIFEST):
        overwrite(store, prefix + name, bundle.folder / name)


def keep_candidate(store: Store, domain: str, bundle: Bundle) -> str:
    """Keep a bundle that could not be promoted, in the store or else in the cache, and say where."""
    prefix = f"_candidates/{domain}/{bundle.sha256[:12]}/"
    try:
        upload_bundle(store, prefix, bundle)
    except CasperError:
        upload_bundle(store := FolderStore(cache_folder()), prefix, bundle)
    return store.url(prefix.rstrip("/"))


def fetch_bundle(store: Store, prefix: str, expected_sha256: str | None = None) -> Bundle:
    """Copy a bundle to the cache, under its manifest's hash. One that changed or is damaged is fetched anew."""
    text, origin = read_small(store, prefix + MANIFEST), store.url(prefix + MANIFEST)
    sha256 = hashlib.sha256(text).hexdigest()
    if expected_sha256 not in (None, sha256):
        raise BadInput(f"{origin}: its SHA-256 hash is not that of the model that was promoted. Promote it again.")
    manifest = parse_document(Manifest, text, origin)
    folder = cache_folder() / "bundles" / sha256
    with suppress(BadInput):
        if (cached := open_bundle(folder)).sha256 == sha256:
            return cached
    log.info("Fetching the model from %s", store.url(prefix))
    for name, expected in manifest.files.items():
        if (folder / name).is_file() and sha256_of(folder / name) == expected:
            continue
        with store.open(prefix + name) as stored, new_file(folder / name) as staged:
            if copy_out(stored, staged) != expected:
                raise BadInput(
                    f"{store.url(prefix + name)}: its SHA-256 hash does not match the manifest. Upload it again."
                )
    with new_file(folder / MANIFEST) as staged:
        staged.write_bytes(text)
    return open_bundle(folder)
