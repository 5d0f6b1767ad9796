"""The clock that a station's times are on, as a heading or a cell names it."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone, tzinfo
from functools import cache, lru_cache
from zoneinfo import ZoneInfo

from casper.dates import standard_offset, zone_keys
from casper.files.tables.cells import ZONES_H, parse_offset
from casper.files.tables.reader import plain

_REGIONS = "africa|america|antarctica|asia|atlantic|australia|europe|indian|pacific|etc|us|canada"
_STANDARD = "lst|hnl|local standard(?: time)?|standard(?: time)?"
_SPELT_OUT = "(eastern|central|mountain|pacific)(?: (standard|daylight))?(?: time)?"
MARK = (
    rf"(?:in )?(?:(?:{_REGIONS}) [a-z0-9 ]+|(?:utc|gmt)(?: ?\d{{1,4}}){{0,2}}|{_STANDARD}|local(?: time)?|locale|lt"
    rf"|{'|'.join(ZONES_H)}|[a-z]{{1,2}}[sd]t|[ecmp]t|{_SPELT_OUT})"
)
"""The words of a plain heading that may name a clock."""
_NAMED_ZONE = re.compile(rf"(?<![a-z])(?:{_REGIONS})(?:/[\w+-]+)+")
_OFFSET = re.compile(r"(?:utc|gmt|^)\s*([-+]\s*\d[\d:.,]*)|^(\d[\d:.,]*)$")
_NORTH_AMERICA = {"et": "America/New_York", "ct": "America/Chicago", "mt": "America/Denver", "pt": "US/Pacific"}


@dataclass(frozen=True)
class Clock:
    """A time zone. With no `zone`, it is that of the station's position. `letters` marks a name such as CST."""

    name: str
    zone: tzinfo | None = None
    letters: bool = False

    def to_utc(self, moment: datetime, local: ZoneInfo) -> datetime:
        """Convert a time to UTC. Raises ValueError for an abbreviation that means nothing at that place."""
        if self == STANDARD:
            return moment - standard_offset(moment, local)
        if self.letters:
            # The station's own zone comes first: CST is one thing in Chicago and another in Shanghai.
            hours = _abbreviations(local, moment.year).get(self.name, ZONES_H.get(self.name.lower()))
            if hours is None:
                raise ValueError(f"the time zone {self.name} is not known there. Write an offset, such as UTC-5")
            return moment - timedelta(hours=hours)
        return moment - ((self.zone or local).utcoffset(moment) or timedelta())


UTC = Clock("UTC", timezone(timedelta()))
STANDARD = Clock("local standard time")
CIVIL = Clock("local time, with daylight saving")


@cache
def fixed(offset: timedelta) -> Clock:
    return Clock(str(timezone(offset)), timezone(offset))


@lru_cache(maxsize=1024)
def clock_named(text: str) -> Clock | None:
    """Find the time zone in a heading or a cell: "time (UTC-8)", "Europe/Berlin", "PDT", "LST", "+02:00"."""
    text = re.sub("[\u2212\u2013]", "-", text.lower()).removeprefix("'")
    if named := _NAMED_ZONE.search(text):
        if (key := zone_keys().get(named[0])) is None:
            raise ValueError("names a time zone that is not known")
        return Clock(key, ZoneInfo(key))
    if offset := _OFFSET.search(text):
        return fixed(parse_offset((offset[1] or offset[2]).replace(" ", "")))
    words = re.sub(f"{_SPELT_OUT}$", lambda name: f"{name[1][0]}{(name[2] or '')[:1]}t", plain(text))
    if re.search(r"(utc|gmt) ?0*[1-9]", words):
        raise ValueError("has an offset from UTC with no sign. Write it as UTC+2 or UTC-2")
    if re.search(rf"\b({_STANDARD})\b", words):
        return STANDARD
    for word in words.split():
        if word in ("utc", "gmt", "z"):
            return UTC
        if word in _NORTH_AMERICA:
            return Clock(_NORTH_AMERICA[word], ZoneInfo(_NORTH_AMERICA[word]))
        if word in ZONES_H or re.fullmatch("[a-z]{1,2}[sd]t", word):
            return Clock(word.upper(), letters=True)
    if re.search(rf"\b({_REGIONS})\b", words):
        raise ValueError("names a time zone that is not known")
    return CIVIL if re.search(r"\b(locale?|lt)\b", words) else None


@cache
def _abbreviations(zone: ZoneInfo, year: int) -> dict[str | None, float]:
    seasons = (datetime(year, month, 15, tzinfo=zone) for month in (1, 7))
    return {day.tzname(): (day.utcoffset() or timedelta()) / timedelta(hours=1) for day in seasons}
