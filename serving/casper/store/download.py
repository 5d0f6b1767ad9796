"""Copying days out of a store, checked. Local paths are built from a collection's name and a date, never from a key."""

import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import IO, Literal

from casper.console import log
from casper.errors import BadInput, NotAvailable
from casper.files.atomic import sha256_of
from casper.output.names import split_collection
from casper.output.reader import read_record, verify_checksums
from casper.output.record import Record
from casper.store.days import ItemChecksum, day_key, item_checksum, item_text, record_at
from casper.store.folder import FolderStore
from casper.store.listing import gaps, stored_collections, stored_days
from casper.store.store import Store, copy_out, overwrite, until_settled
from casper.store.subset import Lacking, write_subset

LINK_SECONDS = 24 * 3600
Status = Literal["downloaded", "skipped", "linked"]


@dataclass(frozen=True)
class Fetched:
    """A day that was asked for. `path` is a local path, or a presigned link."""

    domain: str
    date: date
    status: Status
    path: str
    warming_k: float | None


def find_days(store: Store, domain: str | None, days: Sequence[date], warming: float = 0.0) -> list[tuple[str, date]]:
    """List those of `days` that are stored, each with its collection, for one domain or all, and for one warming.

    Gaps are a warning; finding nothing is an error.
    """
    found = {
        name: there for name in stored_collections(store, domain, warming) if (there := stored_days(store, name, days))
    }
    if not found:
        span = days[0] if len(days) == 1 else f"{days[0]} to {days[-1]}"
        what = f"day of {warming:+g} K" if warming else "day"
        raise NotAvailable(
            f"{store.url('')}: holds no {what} for {span}. `casper ls` lists what is there; a scenario takes --warming."
        )
    for name, there in found.items():
        for first, last in gaps(there, days):
            log.warning("%s has nothing from %s to %s.", name, first, last)
    return [(name, day) for name, there in found.items() for day in there]


def link_days(store: Store, days: Sequence[tuple[str, date]]) -> Iterator[Fetched]:
    from casper.store.s3 import S3Store

    if not isinstance(store, S3Store):
        raise BadInput(f"{store.url('')}: is a folder, and only an s3:// store can give links.")
    for collection, day in days:
        yield _fetched(collection, day, "linked", store.link(day_key(collection, day), LINK_SECONDS))


def download_days(
    store: Store, days: Sequence[tuple[str, date]], out: Path, variables: Sequence[str] = ()
) -> Iterator[Fetched]:
    """Download days. One that holds none of `variables` is passed over, unless every day is like it."""
    passed_over = []
    for collection, day in days:
        try:
            yield download_day(store, collection, day, out, variables)
        except Lacking as error:
            passed_over.append(error)
    if days and len(passed_over) == len(days):
        raise passed_over[0]
    for lacking in passed_over:
        log.warning("Passed over %s", lacking)


def download_day(store: Store, collection: str, day: date, out: Path, variables: Sequence[str] = ()) -> Fetched:
    """Download a day with an item that matches it. Some `variables` alone get a name of their own, and no item."""
    key, item_key, local = day_key(collection, day), day_key(collection, day, ".json"), FolderStore(out)
    target = day_key(collection, day, f".{'-'.join(variables)}.nc") if variables else key

    def attempt() -> Fetched:
        # An item that is behind or ahead of its file is of another run; the file's own checksums then decide.
        described = None if variables else item_checksum(store, item_key)
        with store.open(key) as stored:
            record = record_at(store, key, stored)
            described = described if described and described.run_id == record.run_id else None
            sha256 = _hash_if_same(out / target, record, described)
            if not (there := sha256 is not None):
                with tempfile.TemporaryDirectory(prefix="casper-") as folder:
                    copy = Path(folder, "day.nc")
                    sha256 = _fetch(stored, copy, variables, described, store.url(key))
                    overwrite(local, target, copy)
        if not variables and item_checksum(local, item_key) != (record.run_id, sha256):
            overwrite(local, item_key, item_text(record, str(sha256), out / target))
        return _fetched(collection, day, "skipped" if there else "downloaded", local.url(target))

    return until_settled(store, key, attempt)


def _fetched(collection: str, day: date, status: Status, path: str) -> Fetched:
    domain, warming_k = split_collection(collection)
    return Fetched(domain, day, status, path, warming_k)


def _fetch(stored: IO[bytes], copy: Path, variables: Sequence[str], described: ItemChecksum | None, origin: str) -> str:
    if variables:
        write_subset(stored, variables, copy, origin)
    sha256 = sha256_of(copy) if variables else copy_out(stored, copy)
    if described and sha256 != described.sha256:
        raise BadInput(f"{origin}: its SHA-256 checksum does not match its item's. Publish the day again with --force.")
    verify_checksums(copy, origin)
    return sha256


def _hash_if_same(path: Path, record: Record, described: ItemChecksum | None) -> str | None:
    """The local file's SHA-256, if it is a sound copy of the stored day."""
    try:
        if read_record(path) != record:
            return None
        verify_checksums(path)
    except BadInput:
        return None
    sha256 = sha256_of(path)
    return sha256 if described is None or sha256 == described.sha256 else None
