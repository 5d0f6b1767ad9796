"""Which days `heat-watch` has still to deal with. It is worked out from the store, so a missed run loses nothing."""

import hashlib
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime

from casper.dates import DAY, midnight
from casper.errors import BadInput
from casper.files.schema import Strict
from casper.geo.domain import Domain
from casper.heat.regions import heat_settings, rules_for, zone_for
from casper.store.listing import read_entry
from casper.store.objects import overwrite, read_document
from casper.store.store import Store
from casper_flows.order import Order

# The longest rule spans a week of local days, so later hours cannot change how a day is screened.
_SCREEN_REACH = 9 * DAY


class Note(Strict):
    """How a day was dealt with: on what `basis`, and which run's file was announced, as a heat day or not."""

    format_version: int = 1
    basis: str
    run_id: str | None = None
    hot: bool = False
    refused: bool = False

    def is_news_after(self, old: "Note | None") -> bool:
        return old is None or (old.run_id, old.refused) != (self.run_id, self.refused) or self.hot > old.hot


@dataclass(frozen=True)
class Due:
    day: date
    basis: str
    is_published: bool
    run_id: str | None
    note: Note | None


def window(newest: datetime, today: date, days: int, ahead: int) -> list[date]:
    """The last `days` days that are whole in the source, which takes the next day's 00 UTC, up to `ahead` of today."""
    last = min(newest.date() - DAY, today + ahead * DAY)
    return [last - back * DAY for back in reversed(range(days))]


def basis_of(order: Order, area: Domain, all_days: bool, day: date, newest: datetime, now: datetime) -> str:
    """Changes with all that could change the decision on a day: the options, the criteria, or what the source has."""
    # A forecast's newest hour moves with each cycle, and each cycle may change every day.
    known = newest if newest > now else min(newest, midnight(day) + _SCREEN_REACH)
    criteria = (rules_for(area.name), zone_for(area).key, heat_settings().margin_k)
    facts = (replace(order, device="auto"), area.grid.label, all_days, criteria, known)
    return hashlib.sha256(repr(facts).encode()).hexdigest()


def due(store: Store, domain: str, day: date, basis: str) -> Due | None:
    note, entry = None, read_entry(store, domain, day)
    with suppress(BadInput):  # Without its note, a day is only looked at again.
        note = read_document(store, _note_key(domain, day), Note)
    run_id = entry.record.run_id if entry.record else None
    if note and not entry.fault and (note.basis, note.run_id) == (basis, run_id):
        return None
    return Due(day, basis, bool(entry.record or entry.fault), run_id, note)


def settle(store: Store, domain: str, day: date, note: Note) -> None:
    overwrite(store, _note_key(domain, day), note.model_dump_json().encode())


def _note_key(domain: str, day: date) -> str:
    return f"_watch/{domain}/{day}.json"
