"""Numbers, positions and times in the cells of a table, as people and spreadsheets spell them."""

import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache

from casper.dates import YEARS
from casper.files.tables.reader import Columns, plain

PLACE: Columns = {
    "name": ("name", "station name", "nom de la station", "nom", "station", "site", "place", "location", "label", "id"),
    "lat": ("lat", "latitude decimal degrees", "latitude", "latitude y", "lat deg", "latitude deg", "y"),
    "lon": (
        *("lon", "longitude decimal degrees", "longitude", "longitude x"),
        *("lon deg", "longitude deg", "long", "lng", "x"),
    ),
}
_BLANKS = frozenset(
    {"", "-", "--", "\u2013", "\u2014", ".", "na", "n/a", "#n/a", "nd", "n/d", "nan", "null", "none", "m"}
)
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]{1,2})?", re.IGNORECASE)
_SIGNS = str.maketrans({",": ".", "\u2212": "-", "\u2013": "-"})

_CLOCK = re.compile(
    r"(?:^|(?<=[\st,_]))(?P<hour>\d{1,2})\s?[:h]\s?(?P<minute>\d\d)?(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r"\s*(?:(?P<half>[ap])\.?\s?m\.?)?\s*(?P<zone>[a-z]{1,4})?\s*(?P<offset>[-+]\d\d?(?::?\d\d)?)?$"
)
_COMPACT = re.compile(r"^(\d{4})(\d\d)(\d\d)(?:[t ]?(\d\d)(\d\d)?(\d\d)?(?=z|$))?")
_SERIAL = re.compile(r"\d{5}([.,]\d+)?")
_SERIAL_EPOCH = date(1899, 12, 30)
ZONES_H: dict[str, float] = {
    **{"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2},
    **{"eet": 2, "eest": 3, "msk": 3, "sast": 2, "sgt": 8, "hkt": 8, "jst": 9, "kst": 9, "hst": -10, "hne": -5},
    **{"hae": -4, "awst": 8, "acst": 9.5, "acdt": 10.5, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13},
    **{
        start + season: hours + (season == "dt")
        for start, hours in zip((*"naecmp", "ak"), (-3.5, -4, -5, -6, -7, -8, -9), strict=True)
        for season in ("st", "dt")
    },
}
_MONTHS = (
    *("jan", "feb|fev", "mar", "apr|avr", "may|mai", "jun|juin"),
    *("jul|juil", "aug|aou", "sep", "oct", "nov", "dec"),
)
_ORDERS = {"year first": (0, 1, 2), "day first": (2, 1, 0), "month first": (2, 0, 1)}
_ADVICE = "is not a date and time. Write it as YYYY-MM-DD HH:MM"


def is_blank(text: str) -> bool:
    return text.lower() in _BLANKS


def number(text: str) -> float:
    """Parse a number. A comma is a decimal mark, since no quantity here reaches a thousand."""
    text = unicodedata.normalize("NFKC", text).removeprefix("'").translate(_SIGNS).strip()
    if not _NUMBER.fullmatch(text):
        raise ValueError("is not a number")
    return float(text)


def latitude(text: str) -> float:
    return _degrees(text, "latitude", 90, {"N": 1, "S": -1})


def longitude(text: str) -> float:
    """Parse a longitude into -180 to 180, though it may be written from 0 to 360."""
    value = _degrees(text, "longitude", 360, {"E": 1, "W": -1, "O": -1})
    return value if abs(value) <= 180 else round((value + 180) % 360 - 180, 9)


def _degrees(text: str, what: str, limit: int, hemispheres: dict[str, int]) -> float:
    sign = hemispheres.get(text[-1:].upper())
    try:
        value = number((text[:-1] if sign else text).rstrip("° \xa0"))
    except ValueError:
        raise ValueError(f"is not a {what} in decimal degrees") from None
    if abs(value) > limit:
        raise ValueError(f"is not a {what}: it lies beyond {limit} degrees")
    return sign * abs(value) if sign else value


@dataclass(frozen=True)
class Stamp:
    """A parsed date and time. `dates` holds the date under each order of day, month and year that gives one."""

    dates: dict[str, date]
    time_of_day: timedelta | None
    offset: timedelta | None


def parse_stamp(text: str) -> Stamp:
    text = text.lower().removeprefix("'").replace("\u2212", "-")[:80]
    if _SERIAL.fullmatch(text):
        days, minutes = divmod(round(float(text.replace(",", ".")) * 1440), 1440)
        clock = timedelta(minutes=minutes) if minutes else None
        return Stamp(dict.fromkeys(_ORDERS, _SERIAL_EPOCH + timedelta(days)), clock, None)
    text = _COMPACT.sub(lambda m: f"{m[1]}-{m[2]}-{m[3]}" + (f" {m[4]}:{m[5] or '00'}" if m[4] else ""), text)
    match = _CLOCK.search(text)
    if not (dates := _dates(text[: match.start()] if match else text)):
        raise ValueError(_ADVICE)
    return Stamp(dates, *(_clock(match) if match else (None, None)))


def parse_clock(text: str) -> tuple[timedelta, timedelta | None]:
    """Parse a time of day and its offset from UTC, if it has one. A bare number is an hour."""
    if not (match := _CLOCK.search(f"{text}:00" if text.isdigit() else text.lower().removeprefix("'")[:80])):
        raise ValueError("is not a time of day. Write it as HH:MM")
    return _clock(match)


def parse_offset(text: str) -> timedelta:
    """Parse an offset from UTC: -8, +0530, +05:30 or 5.5."""
    if not (match := re.fullmatch(r"([-+]?)(\d\d?)(?::?(\d\d)|[.,](\d\d?))?", text)):
        raise ValueError("is not an offset from UTC, such as -05:00")
    offset = timedelta(hours=float(f"{match[2]}.{match[4] or 0}"), minutes=int(match[3] or 0))
    if offset > timedelta(hours=14):
        raise ValueError("has an offset from UTC of more than 14 hours")
    return -offset if match[1] == "-" else offset


def _clock(match: re.Match[str]) -> tuple[timedelta, timedelta | None]:
    hour, minute, second = int(match["hour"]), int(match["minute"] or 0), (match["second"] or "0").replace(",", ".")
    if minute > 59 or hour * 60 + minute > (12 * 60 + 59 if match["half"] else 24 * 60):
        raise ValueError("has no such time of day")
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "p")
    offset = None
    if match["zone"]:
        if match["zone"] not in ZONES_H:
            raise ValueError("names a time zone that is not known. Write an offset, such as -05:00")
        offset = timedelta(hours=ZONES_H[match["zone"]])
    if match["offset"]:
        offset = parse_offset(match["offset"])
    return timedelta(hours=hour, minutes=minute, seconds=round(float(second))), offset


@lru_cache(maxsize=4096)
def _dates(text: str) -> dict[str, date]:
    words = re.findall("[0-9]+|[a-z]+", plain(re.sub(r"[\u2010-\u2015]", "-", text)))
    numbers = [word for word in words if word.isdigit()]
    # The last name wins, since a French Tuesday, "mardi", begins like March.
    named = [number for word in words for number, start in enumerate(_MONTHS, 1) if re.match(start, word)][-1:]
    if named and len(numbers) == 2:
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        readings = dict.fromkeys(_ORDERS, (year, str(named[0]), day))
    elif len(numbers) != 3:
        return {}
    elif len(numbers[0]) == 4:
        readings = dict.fromkeys(_ORDERS, (numbers[0], numbers[1], numbers[2]))
    else:
        readings = {order: (numbers[y], numbers[m], numbers[d]) for order, (y, m, d) in _ORDERS.items()}
    dates = {}
    for order, (year, month, day) in readings.items():
        full_year = int(year) if len(year) != 2 else int(year) + (2000 if int(year) < 50 else 1900)
        if full_year in YEARS:
            with suppress(ValueError, OverflowError):
                dates[order] = date(full_year, int(month), int(day))
    return dates
