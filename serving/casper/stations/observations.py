"""What was read from station tables, before it is merged into hourly series."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from casper.geo.grid import Grid


@dataclass(frozen=True, order=True)
class Site:
    name: str
    climate_id: str
    lat: float
    lon: float


class Box(NamedTuple):
    """Where a service is asked for stations, in degrees."""

    west: float
    south: float
    east: float
    north: float

    @classmethod
    def around(cls, grid: Grid) -> "Box":
        """Across the date line, the western bound is the larger."""
        south, north, west, east = (round(bound, 5) for bound in grid.bounds())
        return cls(west, south, east, north)

    def holds(self, lat: float, lon: float) -> bool:
        span = self.east - self.west
        return self.south <= lat <= self.north and (lon - self.west) % 360 <= (span if span >= 0 else span + 360)


class Reading(NamedTuple):
    """`moment` is in UTC."""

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
        """What holds for many files is said once."""
        notes = []
        for text, origins in self.remarks.items():
            first, *others = dict.fromkeys(origins)
            notes.append(f"{first}{f' and {len(others)} more' if others else ''}: {text}" if first else text)
        return notes
