"""Readings from station tables, and merging them into one hourly series for each station."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from casper.dates import HOUR
from casper.files.tables.reader import plain
from casper.geo.grid import Grid, great_circle_m
from casper.variables import Array

NEAR_THE_HOUR = timedelta(minutes=10)
# ECCC's bulk files round positions to 0.01 degree, and GeoMet's do not.
_SAME_PLACE_M = 1000
_SAME_READING_K = 0.051


@dataclass(frozen=True)
class Site:
    """Where a station is. `height_m` is above sea level."""

    name: str
    climate_id: str
    lat: float
    lon: float
    height_m: float | None = None

    def __lt__(self, other: "Site") -> bool:
        mine, theirs = ((s.name, s.climate_id, s.lat, s.lon, s.height_m is None, s.height_m) for s in (self, other))
        return mine < theirs


class Box(NamedTuple):
    """Where a service is asked for stations, in degrees."""

    west: float
    south: float
    east: float
    north: float

    @classmethod
    def around(cls, grid: Grid) -> "Box":
        """Make the box round a grid. Across the date line, the western bound is the larger."""
        south, north, west, east = (round(bound, 5) for bound in grid.bounds())
        return cls(west, south, east, north)

    def holds(self, lat: float, lon: float) -> bool:
        span = self.east - self.west
        return self.south <= lat <= self.north and (lon - self.west) % 360 <= (span if span >= 0 else span + 360)


class Reading(NamedTuple):
    """One report of a station. `moment` is in UTC."""

    moment: datetime
    celsius: float
    humidity_percent: float | None = None
    wind_m_s: float | None = None


@dataclass
class Observations:
    """Each site's readings, the clocks that their times were read on, and what a reader should be told."""

    readings: dict[Site, list[Reading]] = field(default_factory=dict)
    clocks: dict[Site, set[str]] = field(default_factory=lambda: defaultdict(set))
    remarks: dict[str, list[str]] = field(default_factory=dict)

    def note(self, text: str, origin: object = "") -> None:
        self.remarks.setdefault(text, []).append(str(origin))

    @property
    def notes(self) -> list[str]:
        """The remarks as sentences. One that holds for many files is said once."""
        notes = []
        for text, origins in self.remarks.items():
            first, *others = dict.fromkeys(origins)
            notes.append(f"{first}{f' and {len(others)} more' if others else ''}: {text}" if first else text)
        return notes


@dataclass(frozen=True)
class Station:
    """A station's series. `hourly` is in °C by UTC hour, and `disputed` are hours for which two readings disagree.

    `humidity` (relative, in percent) and `wind` (m/s) are by hour too. `clock` is what its times were read as.
    """

    site: Site
    readings: int
    hourly: dict[datetime, float]
    disputed: list[datetime]
    humidity: dict[datetime, float] = field(default_factory=dict)
    wind: dict[datetime, float] = field(default_factory=dict)
    clock: str = field(default="", compare=False)


def merge_stations(observations: Observations) -> list[Station]:
    """Merge the sites that are one station, and make hourly series. The order of files and rows does not matter."""
    groups: dict[Site, list[Site]] = {}
    by_key: dict[str, list[Site]] = defaultdict(list)
    # A station is known by its best description: one with an identifier, and the most exact position.
    for site in sorted(observations.readings, key=lambda s: (not s.climate_id, -len(f"{s.lat}{s.lon}"), s)):
        keys = [f"name {plain(site.name) or site.name}", *([f"id {site.climate_id}"] if site.climate_id else [])]
        first = next((known for key in keys for known in by_key[key] if _is_same(known, site)), site)
        if first is site:
            for key in keys:
                by_key[key].append(site)
        groups.setdefault(first, []).append(site)
    return [_station(site, groups[site], observations) for site in sorted(groups)]


def _is_same(a: Site, b: Site) -> bool:
    if a.climate_id and b.climate_id and a.climate_id != b.climate_id:
        return False
    return bool(great_circle_m(a.lat, a.lon, b.lat, b.lon) <= _SAME_PLACE_M)


def _station(site: Site, records: list[Site], observations: Observations) -> Station:
    readings = [reading for record in records for reading in observations.readings[record]]
    near: dict[datetime, list[Reading]] = defaultdict(list)
    for reading in readings:
        if abs(reading.moment - (hour := _whole(reading.moment + HOUR / 2))) <= NEAR_THE_HOUR:
            near[hour].append(reading)
    hourly, disputed = _between(readings), []
    humidity, wind = dict[datetime, float](), dict[datetime, float]()
    for hour, candidates in near.items():
        nearest = min((abs(reading.moment - hour), reading.moment) for reading in candidates)[1]
        _, values, humidities, winds = zip(*(one for one in candidates if one.moment == nearest), strict=True)
        if max(values) - min(values) > _SAME_READING_K:
            disputed.append(hour)
            hourly.pop(hour, None)
            continue
        hourly[hour] = min(values)
        for series, given in ((humidity, humidities), (wind, winds)):
            if known := [value for value in given if value is not None]:
                series[hour] = min(known)
    clock = " and ".join(sorted({name for record in records for name in observations.clocks.get(record, ())}))
    site = replace(site, height_m=next((one.height_m for one in records if one.height_m is not None), None))
    return Station(site, len(readings), dict(sorted(hourly.items())), sorted(disputed), humidity, wind, clock)


def _between(readings: list[Reading]) -> dict[datetime, float]:
    """Interpolate to whole hours between readings at most an hour apart, as for a logger that reads at half past."""
    hourly = {}
    for (start, first), (end, second) in pairwise(sorted(reading[:2] for reading in readings)):
        if end - start <= HOUR and start < (hour := _whole(end)) < end:
            hourly[hour] = first + (second - first) * ((hour - start) / (end - start))
    return hourly


def _whole(moment: datetime) -> datetime:
    return moment.replace(minute=0, second=0, microsecond=0)


def by_hour(series: Sequence[Mapping[datetime, float]], hours: Sequence[datetime]) -> Array:
    """Tabulate series as (hour, station), with NaN where there is no reading."""
    return np.array([[one.get(hour, np.nan) for one in series] for hour in hours])
