"""The times of a station table, from every column that bears on them."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import date, datetime, timedelta

from casper.dates import DAY, YEARS, midnight
from casper.errors import BadInput
from casper.files.tables.cells import Stamp, is_blank, number, parse_clock, parse_stamp
from casper.files.tables.reader import Columns, Table
from casper.stations.tables.clocks import MARK, STANDARD, Clock, clock_named, fixed


def _marked(*names: str) -> tuple[str | re.Pattern[str], ...]:
    """List the spellings of headings: with the mark of a time zone, UTC first, and then bare."""
    marked = (f"{name} (?:{mark})|(?:{mark}) {name}" for mark in ("utc|gmt", MARK) for name in names)
    return (*map(re.compile, marked), *names)


TIME: Columns = {
    "date": _marked("date time", "date heure", "datetime", "timestamp", "time stamp", "valid", "date", "datum"),
    "time": _marked("time", "heure", "zeit", "uhrzeit", "hour"),
    "minute": ("minute", "minutes"),
    "year": ("utc year", "local year", "year", "annee"),
    "month": ("utc month", "local month", "month", "mois"),
    "day": ("utc day", "local day", "day", "jour"),
    "zone": ("utc offset", "gmt offset", "tz offset", "time zone", "timezone", "tz", "fuseau horaire"),
}


def read_times(table: Table, lines: list[int], faults: list[str]) -> dict[int, tuple[datetime, Clock | None]]:
    """Read each line's time as it is written, and its time zone if a cell or a heading names it."""
    headed = {column: _headed(table, column) for column in ("date", "time")}
    packed = any(re.fullmatch(r"\d{3,4}", table.rows[line].get("time", "")) for line in lines)
    stamps = {}
    for line in lines:
        try:
            stamp, clock = _stamp(table, line, headed, packed)
            stamps[line] = stamp, _clock(table, line, stamp, clock)
        except BadInput as error:
            faults.append(str(error))
    if stamps and all(stamp.time_of_day is None for stamp, _ in stamps.values()):
        raise BadInput(f"{table.origin}: its dates have no time of day. Hourly readings are needed, not daily ones.")
    orders = set.intersection(*(set(stamp.dates) for stamp, _ in stamps.values())) if stamps else set()
    return {
        line: (midnight(_settled(table, line, stamp, orders)) + (stamp.time_of_day or timedelta()), clock)
        for line, (stamp, clock) in stamps.items()
    }


def _clock(table: Table, line: int, stamp: Stamp, headed: Clock | None) -> Clock | None:
    """Choose a row's zone: the cell's, the zone column's, then the heading's. UTC in a heading beats the column."""
    if stamp.offset is not None:
        cells = (table.rows[line].get(column, "").lower() for column in ("date", "time"))
        letters = next((found[0] for cell in cells if (found := re.search("[a-z]{1,2}[sd]t$", cell))), "")
        return clock_named(letters) or fixed(stamp.offset)
    return headed if _is_utc(headed) else table.parsed(line, "zone", _zone) or headed


def _is_utc(clock: Clock | None) -> bool:
    return clock is not None and clock.name == "UTC"


def _zone(text: str) -> Clock | None:
    if is_blank(text):
        return None
    if clock := clock_named(text):
        return clock
    raise ValueError("is not a time zone. Write an offset, such as -05:00, or a name, such as Europe/Berlin")


def _headed(table: Table, column: str) -> Clock | None:
    """Find the time zone that a column's heading names. GeoMet's LOCAL_DATE is standard time."""
    if column not in table.places:
        return None
    if table.headings[column] == "local date" and table.headings.get("time") != "local time":
        return STANDARD
    units = table.cells[min(table.cells)][table.places[column]] if table.units else ""
    heading = f"{table.header[table.places[column]]} {units}"
    try:
        return clock_named(heading)
    except ValueError as error:
        raise BadInput(f"{table.origin}: the heading {heading.strip()!r} {error}.") from error


def _stamp(table: Table, line: int, headed: dict[str, Clock | None], packed: bool) -> tuple[Stamp, Clock | None]:
    """Parse a row's date and time, and the zone of the column that gave the hour. `packed` times are HHMM."""
    row, either = table.rows[line], headed["date"] or headed["time"]
    time = re.sub(r"^(\d+)[.,]0+$", r"\1", row.get("time", ""))
    whole = None
    if len(time) > 4 and not re.match(r"\d\d?[:h]|0[.,]", time):
        with suppress(ValueError):
            whole = parse_stamp(time)
    if "date" in row:
        stamp = table.parsed(line, "date", parse_stamp)
    elif not whole and (parts := _date_in_parts(row)):
        stamp = parse_stamp(parts.isoformat())
    else:
        return table.parsed(line, "time", parse_stamp), either
    if whole and (stamp.time_of_day is None or whole.offset is not None or _is_utc(headed["time"])):
        return whole, headed["time"] or (either if stamp.time_of_day is None else None)
    # GeoMet's LOCAL_HOUR does not go with its UTC_DATE.
    if (
        stamp.time_of_day
        or "time" not in row
        or (_is_utc(headed["date"]) and headed["time"] and not _is_utc(headed["time"]))
    ):
        return stamp, headed["date"] or (None if whole else either)
    if stamp.time_of_day is not None and not time:
        return stamp, either
    if packed and time.isdigit():
        time = f"{int(time[:4]) // 100}:{int(time[:4]) % 100:02}"
    clock, offset = table.parsed(line, "time", lambda _: parse_clock(time))
    if row.get("minute") and time.isdigit():
        clock += table.parsed(line, "minute", _minutes)
    return replace(stamp, time_of_day=clock, offset=stamp.offset if offset is None else offset), either


def _minutes(text: str) -> timedelta:
    if not 0 <= (minutes := number(text)) < 60:
        raise ValueError("is not a minute of the hour")
    return timedelta(minutes=minutes)


def _settled(table: Table, line: int, stamp: Stamp, orders: set[str]) -> date:
    """Settle an ambiguous date: by the Year, Month and Day columns, or by the order that fits every row."""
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
