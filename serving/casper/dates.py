"""Days, hours and time zones. Every time in CASPER is UTC, held without a zone."""

from collections.abc import Iterable
from datetime import UTC, date, datetime, time, timedelta
from functools import cache, lru_cache
from zoneinfo import ZoneInfo, available_timezones

from casper.errors import BadInput

HOUR = timedelta(hours=1)
DAY = timedelta(days=1)
MAX_DAYS = 3660
YEARS = range(1900, 2201)


def parse_day(value: str | date) -> date:
    text = value.isoformat()[:10] if isinstance(value, date) else str(value).strip()
    try:
        day = date.fromisoformat(text)
    except ValueError as error:
        raise BadInput(f"{text!r} is not a date. Write it as YYYY-MM-DD.") from error
    if day.year not in YEARS:
        raise BadInput(f"{day} is outside the years {YEARS[0]} to {YEARS[-1]}.")
    return day


def day_range(first: str | date, last: str | date | None = None, limit: float = MAX_DAYS) -> list[date]:
    """Both ends are included."""
    start, end = parse_day(first), parse_day(last or first)
    count = (end - start).days + 1
    if count < 1:
        raise BadInput(f"The end, {end}, is before the start, {start}.")
    if count > limit:
        raise BadInput(f"{start} to {end} is {count} days, past the limit of {limit} for one run. Split the range.")
    return [start + index * DAY for index in range(count)]


def midnight(day: date) -> datetime:
    return datetime.combine(day, time())


def hours_of(day: date) -> list[datetime]:
    return [midnight(day) + hour * HOUR for hour in range(24)]


def stamp(moment: datetime) -> str:
    return f"{moment:%Y-%m-%d %H:%M} UTC"


@cache
def zone_keys() -> dict[str, str]:
    """The name of each time zone, by its lower case."""
    return {key.lower(): key for key in available_timezones()}


@lru_cache(maxsize=4096)
def zone_at(lat: float, lon: float) -> ZoneInfo:
    from tzfpy import get_tz

    return ZoneInfo(get_tz(lon, lat) or f"Etc/GMT{-round(lon / 15):+d}")


def to_local(moment: datetime, zone: ZoneInfo) -> datetime:
    """Clock time, with daylight saving."""
    return moment.replace(tzinfo=UTC).astimezone(zone)


def local_hours(day: date, zone: ZoneInfo) -> list[datetime]:
    """The UTC hours of a local day: 24, or 23 or 25 when the clocks change."""
    hours = (midnight(day - DAY) + step * HOUR for step in range(72))
    return [hour for hour in hours if to_local(hour, zone).date() == day]


def night_of(local: datetime) -> date | None:
    """Date the night, from 20:00 until 08:00, by its morning. None for a time of day."""
    return local.date() if local.hour < 8 else local.date() + DAY if local.hour >= 20 else None


def night_hours(morning: date, zone: ZoneInfo) -> list[datetime]:
    """The UTC hours of the night that ends on a local day: 12, or 11 or 13 when the clocks change."""
    hours = (*local_hours(morning - DAY, zone), *local_hours(morning, zone))
    return [hour for hour in hours if night_of(to_local(hour, zone)) == morning]


def utc_days_of(local_days: Iterable[date], zone: ZoneInfo) -> list[date]:
    """The UTC days that hold some local days and their nights, from 20:00 the evening before."""
    return sorted({hour.date() for day in local_days for hour in (*night_hours(day, zone), *local_hours(day, zone))})


def standard_offset(moment: datetime, zone: ZoneInfo) -> timedelta:
    """The zone's offset from UTC on that date, without daylight saving."""
    local = moment.replace(tzinfo=zone)
    # A zone that records its winter as negative daylight saving, as Ireland does, is taken at its winter offset.
    return (local.utcoffset() or timedelta()) - max(local.dst() or timedelta(), timedelta())
