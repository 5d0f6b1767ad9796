"""Which days `heat-watch` has still to deal with. It is worked out from the store, so a missed run loses nothing."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime

from casper.dates import DAY, day_range, midnight
from casper.errors import BadInput
from casper.files.schema import Strict
from casper.geo.domain import Domain
from casper.heat.criteria import heat_settings, rules_for, zone_for
from casper.sources.source import Source
from casper.store.listing import read_entry
from casper.store.store import Store, overwrite, read_document
from casper_flows.settings import RunSettings

# The longest rule spans a week of local days, so later hours cannot change how a day is screened.
_SCREEN_REACH = 9 * DAY
# Final ERA5 follows ERA5T by up to four months.
_FINAL_WITHIN = 180 * DAY
PRELIMINARY = " preliminary"
"""Ends the basis of a day that was dealt with from preliminary forcing."""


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


def basis_of(settings: RunSettings, area: Domain, all_days: bool, day: date, newest: datetime, now: datetime) -> str:
    """Changes with all that could change the decision on a day: the options, the criteria, or what the source has."""
    # A forecast's newest hour moves with each cycle, and each cycle may change every day.
    known = newest if newest > now else min(newest, midnight(day) + _SCREEN_REACH)
    criteria = (rules_for(area.name), zone_for(area).key, heat_settings().margin_k)
    facts: tuple[object, ...] = (replace(settings, device="auto"), area.grid.label, all_days, criteria, known)
    if settings.surface_only:
        facts += ("surface only",)
    return hashlib.sha256(repr(facts).encode()).hexdigest()


def awaiting_final(store: Store, domain: str, before: date) -> list[date]:
    """The days that have left the window while their forcing was still preliminary."""
    keys = set(store.keys(f"_watch/{domain}/"))
    days = (day for day in day_range(before - _FINAL_WITHIN, before - DAY) if _note_key(domain, day) in keys)
    return [day for day in days if (note := _note(store, domain, day)) and note.basis.endswith(PRELIMINARY)]


def is_final(source: Source, area: Domain, day: date) -> bool:
    """By the last hour that the day uses."""
    times = source.times(midnight(day), midnight(day + DAY), "screen")
    return bool(times) and not source.read(times[-1:], area.grid, "screen").forcing.preliminary


def due(
    store: Store, domain: str, day: date, basis: str, has_final: Callable[[date], bool] = lambda _: True
) -> Due | None:
    """`has_final` is asked only about a day whose forcing was preliminary."""
    note, entry = _note(store, domain, day), read_entry(store, domain, day)
    run_id = entry.record.run_id if entry.record else None
    same = note and not entry.fault and (note.basis.removesuffix(PRELIMINARY), note.run_id) == (basis, run_id)
    if note and same and not (note.basis.endswith(PRELIMINARY) and has_final(day)):
        return None
    return Due(day, basis, bool(entry.record or entry.fault), run_id, note)


def settle(store: Store, domain: str, day: date, note: Note) -> None:
    overwrite(store, _note_key(domain, day), note.model_dump_json().encode())


def _note(store: Store, domain: str, day: date) -> Note | None:
    with suppress(BadInput):  # Without its note, a day is only looked at again.
        return read_document(store, _note_key(domain, day), Note)
    return None


def _note_key(domain: str, day: date) -> str:
    return f"_watch/{domain}/{day}.json"
