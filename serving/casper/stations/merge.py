"""From the readings of many files to one hourly series for each station."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime, timedelta

from casper.dates import HOUR
from casper.files.tables.reader import plain
from casper.geo.grid import great_circle_m
from casper.stations.files import Observations, Site

NEAR_THE_HOUR = timedelta(minutes=10)
# ECCC's bulk files round positions to 0.01 degree, and GeoMet's do not.
_SAME_PLACE_M = 1000
_SAME_READING_K = 0.051


@dataclass(frozen=True)
class Station:
    """`hourly` is in degrees Celsius by UTC hour. `disputed` are hours for which two readings disagree."""

    site: Site
    readings: int
    hourly: dict[datetime, float]
    disputed: list[datetime]


def merge_stations(observations: Observations) -> list[Station]:
    """The result does not depend on the order of files or rows."""
    groups: dict[Site, list[tuple[datetime, float]]] = {}
    by_key: dict[str, list[Site]] = defaultdict(list)
    # A station is known by its best description: one with an identifier, and the most exact position.
    for site in sorted(observations.readings, key=lambda s: (not s.climate_id, -len(f"{s.lat}{s.lon}"), s)):
        keys = [f"name {plain(site.name) or site.name}", *([f"id {site.climate_id}"] if site.climate_id else [])]
        first = next((known for key in keys for known in by_key[key] if _is_same(known, site)), site)
        if first is site:
            for key in keys:
                by_key[key].append(site)
        groups.setdefault(first, []).extend(observations.readings[site])
    return [_station(site, groups[site]) for site in sorted(groups)]


def _is_same(a: Site, b: Site) -> bool:
    if a.climate_id and b.climate_id and a.climate_id != b.climate_id:
        return False
    return bool(great_circle_m(a.lat, a.lon, b.lat, b.lon) <= _SAME_PLACE_M)


def _station(site: Site, readings: list[tuple[datetime, float]]) -> Station:
    near: dict[datetime, list[tuple[timedelta, datetime, float]]] = defaultdict(list)
    for moment, value in readings:
        hour = (moment + HOUR / 2).replace(minute=0, second=0, microsecond=0)
        if abs(moment - hour) <= NEAR_THE_HOUR:
            near[hour].append((abs(moment - hour), moment, value))
    hourly, disputed = {}, []
    for hour, candidates in sorted(near.items()):
        _, nearest, value = min(candidates)
        if all(abs(other - value) <= _SAME_READING_K for _, moment, other in candidates if moment == nearest):
            hourly[hour] = value
        else:
            disputed.append(hour)
    return Station(site, len(readings), hourly, disputed)
