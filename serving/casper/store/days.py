"""Days in a store. The NetCDF file is the commit; its item follows, and is mended if it falls behind."""

import hashlib
import json
from datetime import date
from pathlib import Path

from casper.atomic import sha256_of
from casper.errors import BadInput, CasperError
from casper.output.item import day_stem, stac_item
from casper.output.reader import read_record
from casper.output.record import Record
from casper.store.store import Conflict, Store

_ATTEMPTS = 20
_MAX_ITEM_BYTES = 2**20


def day_key(domain: str, day: date, suffix: str = ".nc") -> str:
    return f"{domain}/{day:%Y}/{day_stem(domain, day)}{suffix}"


def stored_record(store: Store, domain: str, day: date) -> Record | None:
    """What the day's own file says, or None if there is none."""
    key = day_key(domain, day)
    for _ in range(_ATTEMPTS):
        if store.version(key) is None:
            return None
        try:
            with store.open(key) as file:
                return read_record(file, store.url(key))
        except Conflict:
            continue
    raise _too_busy(store, key)


def publish(store: Store, path: Path, force: bool) -> tuple[bool, Record]:
    """Whether the file was published, and the record of the day that now stands: a racing writer's may outrank it."""
    record = read_record(path)
    key = day_key(record.domain, record.date)
    for _ in range(_ATTEMPTS):
        version = store.version(key)
        old = None if force else stored_record(store, record.domain, record.date)
        if old and not record.replaces(old):
            mend_item(store, old.domain, old.date)
            return False, old
        try:
            store.put(key, path, version)
        except Conflict:
            continue
        mend_item(store, record.domain, record.date, path)
        return True, record
    raise _too_busy(store, key)


def mend_item(store: Store, domain: str, day: date, local_copy: Path | None = None) -> None:
    """Make the item describe the stored file. `local_copy` saves reading the file back, if it is still the same."""
    key, item_key = day_key(domain, day), day_key(domain, day, ".json")
    for _ in range(_ATTEMPTS):
        version, item_version = store.version(key), store.version(item_key)
        try:
            with store.open(key) as file:
                record = read_record(file, store.url(key))
                if item_version and item_run_id(store, item_key) == record.run_id:
                    return
                if local_copy and read_record(local_copy).run_id == record.run_id:
                    sha256, size = sha256_of(local_copy), local_copy.stat().st_size
                else:
                    file.seek(0)
                    digest = hashlib.sha256()
                    while block := file.read(2**23):
                        digest.update(block)
                    sha256, size = digest.hexdigest(), file.tell()
            store.put(item_key, json.dumps(stac_item(record, sha256, size), indent=2).encode(), item_version)
        except Conflict:
            continue
        if store.version(key) == version:
            return
    raise _too_busy(store, item_key)


def item_run_id(store: Store, item_key: str) -> str | None:
    """Which run's file an item describes; None if it cannot be read."""
    with store.open(item_key) as file:
        try:
            return str(json.loads(file.read(_MAX_ITEM_BYTES))["properties"]["casper:run_id"])
        except (ValueError, KeyError, TypeError, RecursionError):
            return None


def check_same_grid(store: Store, old: Record, grid_label: str) -> None:
    if old.grid_label != grid_label:
        raise BadInput(
            f"{store.url(day_key(old.domain, old.date))}: is on another grid of the same name ({old.grid_label}, "
            f"not {grid_label}). Rename the domain, choose another --out, or replace the day with --force."
        )


def _too_busy(store: Store, key: str) -> CasperError:
    return CasperError(f"{store.url(key)}: other writers kept changing it. Try again.")
