"""The times of a station table, and the clock that they are on."""

from datetime import date, datetime, timedelta
from typing import Literal
from zoneinfo import ZoneInfo

from casper.dates import DAY, YEARS, midnight
from casper.errors import BadInput
from casper.files.tables.reader import Columns, Table
from casper.files.tables.stamps import Stamp, parse_clock, parse_stamp
from casper.heat.zones import standard_offset

Clock = Literal["utc", "standard", "civil"]
_MARKS: dict[str, Clock] = {"utc": "utc", "gmt": "utc", "lst": "standard", "hnl": "standard", "local": "civil"}


def _marked(*names: str) -> tuple[str, ...]:
    """Each name with each mark of a clock, UTC first, and then bare."""
    return (*(form for mark in _MARKS for name in names for form in (f"{name} {mark}", f"{mark} {name}")), *names)


TIME: Columns = {
    "date": _marked("date time", "date heure", "datetime", "timestamp", "date"),
    "time": _marked("time", "heure", "hour"),
    "year": ("utc year", "local year", "year", "annee"),
    "month": ("utc month", "local month", "month", "mois"),
    "day": ("utc day", "local day", "day", "jour"),
}


def named_clock(table: Table) -> Clock | None:
    """The clock that the headings name. GeoMet's LOCAL_DATE is standard time."""
    if table.headings.get("date") == "local date":
        return "standard"
    words = " ".join(
        row.get(column, "") for row in (table.headings, table.units) for column in ("date", "time")
    ).split()
    return next((_MARKS[word] for word in words if word in _MARKS), None)


def read_times(table: Table, lines: list[int]) -> dict[int, tuple[datetime, timedelta | None]]:
    """For each line, the time as written and the offset from UTC that the cell itself gives."""
    stamps = {line: _stamp(table, line) for line in lines}
    if stamps and all(stamp.clock is None for stamp in stamps.values()):
        raise BadInput(f"{table.origin}: its dates have no time of day. Hourly readings are needed, not daily ones.")
    orders = set.intersection(*(set(stamp.dates) for stamp in stamps.values())) if stamps else set()
    return {
        line: (midnight(_settled(table, line, stamp, orders)) + (stamp.clock or timedelta()), stamp.offset)
        for line, stamp in stamps.items()
    }


def to_utc(moment: datetime, clock: Clock, zone: ZoneInfo) -> datetime:
    if clock == "standard":
        return moment - standard_offset(moment, zone)
    return moment - (zone.utcoffset(moment) or timedelta()) if clock == "civil" else moment


def _stamp(table: Table, line: int) -> Stamp:
    row = table.rows[line]
    if "date" in row:
        stamp = table.parsed(line, "date", parse_stamp)
    elif parts := _date_in_parts(row):
        stamp = parse_stamp(parts.isoformat())
    else:
        return table.parsed(line, "time", parse_stamp)
    # GeoMet's LOCAL_HOUR does not go with its UTC_DATE.
    on_another_clock = "utc" in table.headings.get("date", "") and "local" in table.headings.get("time", "")
    if stamp.clock or on_another_clock or not row.get("time"):
        return stamp
    clock, offset = table.parsed(line, "time", parse_clock)
    return Stamp(stamp.dates, clock, stamp.offset if offset is None else offset)


def _settled(table: Table, line: int, stamp: Stamp, orders: set[str]) -> date:
    """The only possible date; or the one that Year, Month and Day back; or that of the order which fits every row."""
    dates = set(stamp.dates.values())
    if len(dates) > 1 and (parts := _date_in_parts(table.rows[line])):
        dates = {day for day in dates if abs(day - parts) <= DAY} or dates
    if len(dates) > 1 and orders:
        dates &= {stamp.dates[order] for order in orders}
    if len(dates) != 1:
        row, choices = table.rows[line], " or ".join(map(str, sorted(dates or set(stamp.dates.values()))))
        raise BadInput(
            f"{table.origin}, line {line}: the date {row.get('date', row.get('time'))!r} is ambiguous: it may be "
            f"{choices}. Write dates as YYYY-MM-DD, or add Year, Month and Day columns."
        )
    return dates.pop()


def _date_in_parts(row: dict[str, str]) -> date | None:
    try:
        day = date(*(int(float(row[part].replace(",", "."))) for part in ("year", "month", "day")))
    except (KeyError, ValueError, OverflowError):
        return None
    return day if day.year in YEARS else None
