"""Which days a store holds. Keys are untrusted: only those that CASPER itself would write are seen."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from typing import Any

from casper.dates import DAY, parse_day
from casper.errors import BadInput
from casper.geo.domain import NAME_PATTERN
from casper.geo.locate import built_in_names, is_built_in_or_file, open_domain
from casper.geo.place import place_name
from casper.output.record import Record
from casper.store.days import day_key, stored_record
from casper.store.store import Store


@dataclass(frozen=True)
class Entry:
    """A day as its own file describes it, or else why the file cannot be read."""

    domain: str
    day: date
    url: str
    record: Record | None
    fault: str = ""

    def to_json(self) -> dict[str, Any]:
        head = {"domain": self.domain, "date": self.day.isoformat(), "path": self.url}
        if self.record is None:
            return head | {"error": self.fault}
        return head | {"flagged": self.record.flagged} | self.record.model_dump(mode="json")


def domain_name(domain: str) -> str:
    """Return the name by which a store knows a domain, from a file, a place, or any name at all."""
    is_file = is_built_in_or_file(domain) and domain.lower() not in built_in_names()
    return open_domain(domain).name if is_file else place_name(domain)


def stored_domains(store: Store, domain: str | None = None) -> list[str]:
    """List the store's domains, or the one that the user named."""
    return [domain_name(domain)] if domain else [name for name in store.folders("") if re.fullmatch(NAME_PATTERN, name)]


def stored_days(store: Store, domain: str, among: Sequence[date] | None = None) -> list[date]:
    prefixes = [f"{domain}/"] if among is None else [f"{domain}/{year}/" for year in sorted({d.year for d in among})]
    days = set()
    for key in (key for prefix in prefixes for key in store.keys(prefix)):
        with suppress(BadInput):
            if key == day_key(domain, day := parse_day(key[-len("YYYYMMDD.nc") : -len(".nc")])):
                days.add(day)
    return sorted(days if among is None else days.intersection(among))


def read_entry(store: Store, domain: str, day: date) -> Entry:
    url = store.url(day_key(domain, day))
    try:
        return Entry(domain, day, url, stored_record(store, domain, day))
    except BadInput as error:
        return Entry(domain, day, url, None, str(error))


def gaps(days: Sequence[date], among: Sequence[date] | None = None) -> list[tuple[date, date]]:
    """The first and last day of each run of missing days: within the range `among`, or else between `days`."""
    fence = [among[0] - DAY, *days, among[-1] + DAY] if among else days
    return [(before + DAY, after - DAY) for before, after in pairwise(fence) if after - before > DAY]
