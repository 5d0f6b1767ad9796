"""Days in a store. The NetCDF file is the commit; its item follows, and is mended if it falls behind."""

import json
import re
import tempfile
from datetime import date
from pathlib import Path
from typing import IO, NamedTuple

from casper.errors import BadInput
from casper.files.atomic import sha256_of
from casper.output.names import day_stem
from casper.output.reader import read_record, stac_item, verify_checksums
from casper.output.record import Record
from casper.store.store import Conflict, Store, copy_out, read_small, until_settled


class ItemChecksum(NamedTuple):
    """What an item says of the file beside it."""

    run_id: str
    sha256: str


class Written(NamedTuple):
    """A day that was just put in a store, with its version there and its local copy."""

    version: str
    record: Record
    path: Path


def day_key(collection: str, day: date, suffix: str = ".nc") -> str:
    """Give a day's key. `collection` is that of its record or its job, which for history is the domain's name."""
    return f"{collection}/{day:%Y}/{day_stem(collection, day)}{suffix}"


def stored_record(store: Store, collection: str, day: date) -> Record | None:
    """Read the record of a stored day, or return None if there is none."""
    key = day_key(collection, day)

    def attempt() -> Record:
        with store.open(key) as file:
            return record_at(store, key, file)

    return until_settled(store, key, attempt) if store.version(key) else None


def record_at(store: Store, key: str, file: IO[bytes]) -> Record:
    """The record of an open day, which must be the day that its key names."""
    record = read_record(file, store.url(key))
    if day_key(record.collection, record.date) != key:
        raise BadInput(f"{store.url(key)}: is misplaced: it holds {record.collection} on {record.date}.")
    return record


def publish(store: Store, path: Path, force: bool, record: Record | None = None) -> tuple[bool, Record]:
    """Store a day, unless one that is as good is there. Its `record`, if given, saves reading the file back.

    Returns whether it was stored, and the record of the day that is now there, which may be a racing writer's.
    """
    record = record or read_record(path)
    key = day_key(record.collection, record.date)

    def attempt() -> tuple[Record, Written | None]:
        version = store.version(key)
        if version and not force and (old := stored_record(store, record.collection, record.date)):
            check_same_grid(store, old, record.grid_label)
            if not record.replaces(old):
                return old, None
        return record, Written(store.put(key, path, version), record, path)

    standing, written = until_settled(store, key, attempt)
    mend_item(store, record.collection, record.date, written)
    return standing.run_id == record.run_id, standing


def mend_item(store: Store, collection: str, day: date, written: Written | None = None) -> None:
    """Make the item describe the stored file. `written` saves reading the file back, if it is still the same."""
    key, item_key = day_key(collection, day), day_key(collection, day, ".json")

    def attempt() -> None:
        version, item_version = store.version(key), store.version(item_key)
        if written and written.version == version:
            item: bytes | None = item_text(written.record, sha256_of(written.path), written.path)
        else:
            item = _new_item(store, key, item_run_id(store, item_key) if item_version else None)
        if item:
            store.put(item_key, item, item_version)
            if store.version(key) != version:
                raise Conflict(f"{store.url(key)}: was replaced while its item was written.")

    until_settled(store, item_key, attempt)


def _new_item(store: Store, key: str, described_run: str | None) -> bytes | None:
    """Make an item from the stored file, or return None if its item already describes that run."""
    with store.open(key) as file:
        if (record := record_at(store, key, file)).run_id == described_run:
            return None
        # A hash of damaged bytes would vouch for them, so they are checked first.
        with tempfile.TemporaryDirectory(prefix="casper-") as folder:
            sha256 = copy_out(file, copy := Path(folder, "day.nc"))
            verify_checksums(copy, store.url(key))
            return item_text(record, sha256, copy)


def item_text(record: Record, sha256: str, path: Path) -> bytes:
    return json.dumps(stac_item(record, sha256, path.stat().st_size), indent=2).encode()


def item_checksum(store: Store, item_key: str) -> ItemChecksum | None:
    """Read an item's run and checksum, which is all that is ever used of it. None if it cannot be read."""
    try:
        item = json.loads(read_small(store, item_key))
        run_id, multihash = item["properties"]["casper:run_id"], item["assets"]["data"]["file:checksum"]
        return ItemChecksum(str(run_id), multihash[4:]) if re.fullmatch(r"1220[0-9a-f]{64}", multihash) else None
    except (BadInput, ValueError, KeyError, TypeError, RecursionError):
        return None


def item_run_id(store: Store, item_key: str) -> str | None:
    """Which run's file an item describes; None if it cannot be read."""
    return described.run_id if (described := item_checksum(store, item_key)) else None


def check_same_grid(store: Store, old: Record, grid_label: str) -> None:
    if old.grid_label != grid_label:
        raise BadInput(
            f"{store.url(day_key(old.collection, old.date))}: is on another grid of the same name ({old.grid_label}, "
            f"not {grid_label}). Rename the domain, choose another --out, or replace the day with --force."
        )
