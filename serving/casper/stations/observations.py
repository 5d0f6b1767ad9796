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
# GHCNh puts Trappes, Orly and Le Bourget up to 1.8 km from their twins. A tower is no twin of the station at its foot.
_TWINS_APART_M, _TWINS_HEIGHTS_APART_M = 2000, 50
# Airports report whole degrees, and their twins tenths.
_ROUNDING_K = 0.51
# Twins with different names must agree in this share of at least this many hours.
_TWINS_SHARE, _TWINS_HOURS = 0.8, 6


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
    """Each site's readings, the clocks that their times were read on, and what a reader should be told.

    `archived` are the identifiers from NOAA's archives, which list a site once for each network that reports it.
    """

    readings: dict[Site, list[Reading]] = field(default_factory=dict)
    clocks: dict[Site, set[str]] = field(default_factory=lambda: defaultdict(set))
    remarks: dict[str, list[str]] = field(default_factory=dict)
    archived: set[str] = field(default_factory=set)

    def include(self, other: "Observations") -> None:
        for site, readings in other.readings.items():
            self.readings.setdefault(site, []).extend(readings)
            self.clocks[site] |= other.clocks[site]
        for text, origins in other.remarks.items():
            self.remarks.setdefault(text, []).extend(origins)
        self.archived |= other.archived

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
    stations = [_station(site, groups[site], observations) for site in sorted(groups)]
    return _join_twins(stations, observations) if observations.archived else stations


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


def _join_twins(stations: list[Station], observations: Observations) -> list[Station]:
    """Make one station of a site that has several identifiers: its finest and longest series, filled from the others.

    One of two twins is always `archived`. Loggers in one park are as near and can be as alike, but are distinct.
    """
    stations = sorted(stations, key=lambda one: (_in_whole_degrees(one), -len(one.hourly)))
    lat, lon = np.array([(one.site.lat, one.site.lon) for one in stations]).T
    kept: dict[int, Station] = {}
    for index, station in enumerate(stations):
        site = station.site
        near = np.flatnonzero(great_circle_m(site.lat, site.lon, lat, lon) <= _TWINS_APART_M).tolist()
        for at in (
            at for at in near if at in kept and observations.archived & {site.climate_id, stations[at].site.climate_id}
        ):
            if _are_twins(stations[at], station):
                kept[at] = _filled(kept[at], station)
                both = (f"{one.name} ({one.climate_id or 'no identifier'})" for one in (stations[at].site, site))
                observations.note(f"{' and '.join(both)} are one site, and count once.")
                break
        else:
            kept[index] = station
    return sorted(kept.values(), key=lambda one: one.site)


def _in_whole_degrees(station: Station) -> bool:
    """Tell whether a station reports whole degrees. An hour that was interpolated may not be one."""
    return sum(value % 1 == 0 for value in station.hourly.values()) > len(station.hourly) / 2


def _are_twins(a: Station, b: Station) -> bool:
    """Tell whether two neighbours are one: by a name, as ORLY is in PARIS-ORLY, or else by their readings alone."""
    heights = [one.site.height_m for one in (a, b) if one.site.height_m is not None]
    if heights and max(heights) - min(heights) > _TWINS_HEIGHTS_APART_M:
        return False
    apart_k = np.abs([value - b.hourly[hour] for hour, value in a.hourly.items() if hour in b.hourly])
    fewer, more = sorted((set(plain(one.site.name).split()) for one in (a, b)), key=len)
    if fewer and fewer <= more:
        return not apart_k.size or bool(np.median(apart_k) <= _ROUNDING_K)
    alike = apart_k <= (_ROUNDING_K if _in_whole_degrees(a) != _in_whole_degrees(b) else _SAME_READING_K)
    return alike.size >= _TWINS_HOURS and bool(alike.mean() >= _TWINS_SHARE)


def _filled(station: Station, twin: Station) -> Station:
    hourly = dict(sorted((twin.hourly | station.hourly).items()))
    return replace(
        station,
        readings=station.readings + twin.readings,
        hourly=hourly,
        disputed=sorted({*station.disputed, *twin.disputed} - hourly.keys()),
        humidity=twin.humidity | station.humidity,
        wind=twin.wind | station.wind,
    )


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
