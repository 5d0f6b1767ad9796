"""Which days a store holds. Keys are untrusted: only those that CASPER itself would write are seen."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from typing import Any

from casper.dates import DAY, parse_day
from casper.errors import BadInput
from casper.geo.locate import built_in_names, is_built_in_or_file, open_domain
from casper.geo.place import place_name
from casper.output.names import COLLECTION, checked_warming, collection_name, split_collection
from casper.output.record import Record
from casper.store.days import day_key, stored_record
from casper.store.store import Store


@dataclass(frozen=True)
class Entry:
    """A day as its own file describes it, or else why the file cannot be read."""

    collection: str
    day: date
    url: str
    record: Record | None
    fault: str = ""

    def to_json(self) -> dict[str, Any]:
        head = described(self.collection) | {"date": self.day.isoformat(), "path": self.url}
        if self.record is None:
            return head | {"error": self.fault}
        return head | {"flagged": self.record.flagged} | self.record.model_dump(mode="json")


def domain_name(domain: str) -> str:
    """Return the name by which a store knows a domain, from a file, a place, or any name at all."""
    is_file = is_built_in_or_file(domain) and domain.lower() not in built_in_names()
    return open_domain(domain).name if is_file else place_name(domain)


def described(collection: str) -> dict[str, Any]:
    """Give the fields that say whose days a collection holds."""
    domain, warming_k = split_collection(collection)
    return {"domain": domain} | ({"warming_k": warming_k} if warming_k else {})


def stored_collections(store: Store, domain: str | None = None, warming: float | None = None) -> list[str]:
    """List the collections of one domain or all: of one `warming`, which is 0 for history, or of every one.

    `domain` may also be a scenario's own name, as its folder has it.
    """
    if domain and COLLECTION.fullmatch(domain) and (named := split_collection(domain))[1]:
        if warming and checked_warming(warming) != named[1]:
            raise BadInput(f"--domain {domain} and --warming {warming:g} name different scenarios.")
        return [domain]
    name, warming = domain and domain_name(domain), warming and checked_warming(warming)
    if name and warming is not None:
        return [collection_name(name, warming)]
    held = {one: split_collection(one) for one in store.folders("") if COLLECTION.fullmatch(one)}
    found = [one for one, (own, k) in held.items() if own == (name or own) and warming in (None, k or 0)]
    return found or ([name] if name else [])


def stored_days(store: Store, collection: str, among: Sequence[date] | None = None) -> list[date]:
    years = [""] if among is None else [f"{year}/" for year in sorted({day.year for day in among})]
    days = set()
    for key in (key for year in years for key in store.keys(f"{collection}/{year}")):
        with suppress(BadInput):
            if key == day_key(collection, day := parse_day(key[-len("YYYYMMDD.nc") : -len(".nc")])):
                days.add(day)
    return sorted(days if among is None else days.intersection(among))


def read_entry(store: Store, collection: str, day: date) -> Entry:
    url = store.url(day_key(collection, day))
    try:
        return Entry(collection, day, url, stored_record(store, collection, day))
    except BadInput as error:
        return Entry(collection, day, url, None, str(error))


def gaps(days: Sequence[date], among: Sequence[date] | None = None) -> list[tuple[date, date]]:
    """The first and last day of each run of missing days: within the range `among`, or else between `days`."""
    fence = [among[0] - DAY, *days, among[-1] + DAY] if among else days
    return [(before + DAY, after - DAY) for before, after in pairwise(fence) if after - before > DAY]
