"""A selection's values, as a stream of maps. Memory does not grow with the number of days."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime
from itertools import groupby
from typing import Any

from casper.dates import to_local
from casper.days.period import EVERY_CELL, Cells
from casper.exports.selection import Selection
from casper.heat.daily import HeatDay, heat_days
from casper.heat.event import Event
from casper.output.record import Record
from casper.physics.measures import Sunlight, bound_of
from casper.variables import Array


@dataclass(frozen=True, eq=False)
class Frames:
    """The `fields` of a few hours, a day or an event, as (time, row, column) or (time, cell), and their `marks`.

    `about` gives the columns of their times, first, and then of their provenance. `notes` holds for all the times.
    """

    about: dict[str, list[Any]]
    notes: dict[str, Any]
    fields: dict[str, Array]
    marks: dict[str, Array]


def frames_of(selection: Selection, cells: Cells = EVERY_CELL, max_hours: int = 24) -> Iterator[Frames]:
    if selection.step == "hour":
        return _hours(selection, cells, max_hours)
    return _days(selection, cells) if selection.step == "day" else _events(selection, cells)


def as_text(value: object) -> str:
    """Write a time in ISO 8601, with Z for UTC, and anything else as it prints."""
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%dT%H:%M:%SZ}" if value.tzinfo is UTC else value.isoformat()
    return str(value)


def _hours(selection: Selection, cells: Cells, max_hours: int) -> Iterator[Frames]:
    period = selection.period
    for (day, _), group in groupby(period.hours, lambda hour: (hour.date(), hour.hour // max_hours)):
        hours, record = list(group), period.files[day].record
        fields = period.fields(selection.names, hours, cells=cells)
        about: dict[str, list[Any]] = {
            "time_utc": [hour.replace(tzinfo=UTC) for hour in hours],
            "time_local": [to_local(hour, selection.criteria.zone) for hour in hours],
            "flagged": [record.flagged] * len(hours),
            "forcing": [record.forcing] * len(hours),
        }
        own = {name: fields[name] for name in selection.names}
        marks = {name: fields[bound_of(name)] for name in selection.bounded}
        yield Frames(about, _notes(selection, period.sunlight(hours)), own, marks)


def _days(selection: Selection, cells: Cells) -> Iterator[Frames]:
    for day in heat_days(selection.period, selection.criteria, wanted=selection.indices):
        about = {"local_date": day.date, "hours": day.hours, "complete": day.complete}
        yield _one(selection, day, about | _provenance(day.records), day.sunlight, cells)


def _events(selection: Selection, cells: Cells) -> Iterator[Frames]:
    for dates in selection.events:
        is_unbroken = (dates[-1] - dates[0]).days < len(dates)
        event, records, complete, sunlight = Event(selection.names), dict[date, Record](), is_unbroken, None
        for day in heat_days(selection.period, selection.criteria, dates, selection.indices):
            event.add(day)
            records |= {record.date: record for record in day.records}
            complete, sunlight = complete and day.complete, sunlight if sunlight == "clear sky" else day.sunlight
        about = {"first_date": dates[0], "last_date": dates[-1], "days": len(dates), "complete": complete}
        yield _one(selection, event, about | _provenance(list(records.values())), sunlight, cells)


def _one(
    selection: Selection, maps: HeatDay | Event, about: Mapping[str, Any], sunlight: Sunlight | None, cells: Cells
) -> Frames:
    fields = maps.fields
    return Frames(
        {key: [value] for key, value in about.items()},
        _notes(selection, sunlight),
        {name: fields[name][cells][None] for name in selection.names},
        {name: maps.bound(name)[cells][None] for name in selection.bounded},
    )


def _provenance(records: list[Record]) -> dict[str, Any]:
    forcing = " ".join(dict.fromkeys(record.forcing for record in records))
    return {"flagged": any(record.flagged for record in records), "forcing": forcing}


def _notes(selection: Selection, sunlight: Sunlight | None) -> dict[str, Any]:
    notes = {"sunlight": sunlight if selection.in_sun else None, "warming_k": selection.period.warming_k}
    return {key: value for key, value in notes.items() if value}
