"""Which days `heat-watch` has still to deal with. It is worked out from the store, so a missed run loses nothing."""

import hashlib
import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime

from casper.dates import DAY, HOUR, day_range, midnight
from casper.errors import BadInput
from casper.files.schema import Strict
from casper.geo.domain import Domain
from casper.heat.criteria import heat_settings, rules_for, zone_for
from casper.inputs.timeline import Timeline
from casper.output.record import Record
from casper.sources.source import Source
from casper.store.listing import read_entry
from casper.store.store import Store, overwrite, read_document
from casper_flows.settings import RunSettings

# The longest rule spans a week of local days, so later hours cannot change how a day is screened.
_SCREEN_REACH = 9 * DAY
# Final ERA5 follows ERA5T by up to four months.
_FINAL_WITHIN = 180 * DAY
# A note of version 1 has no `preliminary`, and ends its basis with this instead.
_V1_PRELIMINARY = " preliminary"


class Note(Strict):
    """How a day was dealt with: on what `basis`, and which run's file was announced, as a heat day or not.

    A day that is `preliminary`, `lacks_context` or `lacks_readings` is come back to when there is more.
    """

    format_version: int = 2
    basis: str
    run_id: str | None = None
    hot: bool = False
    refused: bool = False
    preliminary: bool = False
    lacks_context: bool = False
    lacks_readings: bool = False

    @property
    def awaits_better(self) -> bool:
        return self.preliminary or self.lacks_context or self.lacks_readings

    def is_news_after(self, old: "Note | None") -> bool:
        return old is None or (old.run_id, old.refused) != (self.run_id, self.refused) or self.hot > old.hot


@dataclass(frozen=True)
class Due:
    day: date
    basis: str
    is_published: bool
    record: Record | None
    note: Note | None

    @property
    def run_id(self) -> str | None:
        return self.record.run_id if self.record else None

    def is_news(self, note: Note, record: Record | None) -> bool:
        """Whether the day is to be announced. Readings trickle in for days, and do not make it news again."""
        old = self.note
        if old and old.run_id == self.run_id and record and self.record and record.adds_readings_to(self.record):
            old = old.model_copy(update={"run_id": record.run_id})
        return note.is_news_after(old)


def window(newest: datetime, today: date, days: int, ahead: int) -> list[date]:
    """The last `days` days that are whole in the source, which takes the next day's 00 UTC, up to `ahead` of today."""
    last = min(newest.date() - DAY, today + ahead * DAY)
    return [last - back * DAY for back in reversed(range(days))]


def basis_of(settings: RunSettings, area: Domain, all_days: bool, day: date, newest: datetime, now: datetime) -> str:
    """Hash all that could change the decision on a day: the options, the criteria, and what there is to read."""
    # A forecast's newest hour moves with each cycle, and each cycle may change every day.
    known = newest if newest > now else min(newest, midnight(day) + _SCREEN_REACH)
    # An option that is off leaves the basis as it is in the notes of runs that had no such option.
    facts = {name: value for name, value in settings.options.items() if value or name not in ("warming", "radiation")}
    facts |= {
        "device": None,
        "grid": area.grid.label,
        "all_days": all_days,
        "rules": [rule.model_dump(exclude_defaults=True) for rule in rules_for(area.name)],
        "zone": zone_for(area).key,
        "margin_k": heat_settings().margin_k,
        "known": known.isoformat(),
    }
    if settings.stations:
        facts["readings"] = settings.stations.count(day)
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()


def awaiting_better(store: Store, domain: str, before: date) -> list[date]:
    """List the days that left the window with preliminary forcing, without the day before, or without readings."""
    keys = set(store.keys(f"_watch/{domain}/"))
    days = (day for day in day_range(before - _FINAL_WITHIN, before - DAY) if _note_key(domain, day) in keys)
    return [day for day in days if (note := _note(store, domain, day)) and note.awaits_better]


def has_better(source: Source, area: Domain, day: date, note: Note, record: Record | None) -> bool:
    """Whether the source now has what the day went without: final forcing, or more of the day before."""
    start = midnight(day)
    if record and record.lacks_context:
        missed = start - ((record.context_hours_before or 0) + 1) * HOUR
        if Timeline.of(source, start - DAY, start + DAY, "surface").bracket(missed):
            return True
    if note.preliminary and (times := source.times(start, start + DAY, "screen")):
        return not source.read(times[-1:], area.grid, "screen").forcing.preliminary
    return False


def due(
    store: Store,
    domain: str,
    day: date,
    basis: str,
    can_improve: Callable[[date, Note, Record | None], bool] = lambda *_: False,
) -> Due | None:
    """Return None if the day's note matches `basis` and the stored file, and the day cannot be improved."""
    note, entry = _note(store, domain, day), read_entry(store, domain, day)
    run_id = entry.record.run_id if entry.record else None
    same = note and not entry.fault and (note.basis, note.run_id) == (basis, run_id)
    if note and same and not can_improve(day, note, entry.record):
        return None
    return Due(day, basis, bool(entry.record or entry.fault), entry.record, note)


def settle(store: Store, domain: str, day: date, note: Note) -> None:
    overwrite(store, _note_key(domain, day), note.model_dump_json().encode())


def _note(store: Store, domain: str, day: date) -> Note | None:
    with suppress(BadInput):  # Without its note, a day is only looked at again.
        note = read_document(store, _note_key(domain, day), Note)
        if note and note.format_version == 1:
            return note.model_copy(update={"preliminary": note.basis.endswith(_V1_PRELIMINARY)})
        return note
    return None


def _note_key(domain: str, day: date) -> str:
    return f"_watch/{domain}/{day}.json"
