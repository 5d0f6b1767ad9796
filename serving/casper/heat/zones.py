"""Time zones: the local day that an hour belongs to, and the standard time that stations keep."""

from datetime import UTC, date, datetime, timedelta
from functools import cache, lru_cache
from zoneinfo import ZoneInfo, available_timezones

from casper.dates import DAY, HOUR, midnight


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


def standard_offset(moment: datetime, zone: ZoneInfo) -> timedelta:
    """The zone's offset from UTC on that date, without daylight saving."""
    local = moment.replace(tzinfo=zone)
    # A zone that records its winter as negative daylight saving, as Ireland does, is taken at its winter offset.
    return (local.utcoffset() or timedelta()) - max(local.dst() or timedelta(), timedelta())
