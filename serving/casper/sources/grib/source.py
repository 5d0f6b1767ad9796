"""A set of GRIB files as a source. Records may be spread over the files in any way."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from pathlib import Path

import numpy as np

from casper.dates import midnight, stamp
from casper.errors import BadInput
from casper.files.netcdf import Damaged
from casper.geo.grid import Grid
from casper.sources.assemble import Raw, assemble
from casper.sources.footprint import footprint
from casper.sources.grib.record import GribRecord, decode, scan
from casper.sources.source import Depth, Window
from casper.variables import Array

Records = dict[tuple[str, int], GribRecord]

# Each entry lists the names that can serve, best first. Specific humidity leads, since some models give RH over ice.
_SCREEN = {"2 m temperature": ("tas",), "2 m humidity": ("huss", "hurs", "tdps")}
_SURFACE = {"surface pressure": ("ps",), "terrain height": ("orog",), "10 m U wind": ("uas",), "10 m V wind": ("vas",)}
_UPPER = {
    "temperature on pressure levels": ("ta",),
    "humidity on pressure levels": ("hus", "hur"),
    "U wind on pressure levels": ("ua",),
    "V wind on pressure levels": ("va",),
}
_FIXED = ("orog", "land")
_HIGHEST_USEFUL_PA = 10_000
_SUFFIXES = (".grb", ".grb2", ".grib", ".grib1", ".grib2")


def is_grib_file(path: Path) -> bool:
    """By content. A file that only has the name of one is refused."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(256)
    start = head.find(b"GRIB")
    if start >= 0 and head[start + 7 : start + 8] in (b"\1", b"\2"):
        return True
    if path.suffix.lower() in _SUFFIXES:
        what = "is empty" if not head else "is an HTML page, not GRIB" if b"<" in head[:16] else "is not a GRIB file"
        raise Damaged(f"{path}: {what}. Fetch it again.")
    return False


class GribFiles:
    def __init__(self, origin: object, files: Iterable[Path]) -> None:
        self._origin, self._files = origin, list(files)

    def times(self, start: datetime, end: datetime, depth: Depth = "column") -> list[datetime]:
        return sorted(time for time in self._by_time if start <= time <= end)

    def read(self, times: Sequence[datetime], area: Grid, depth: Depth = "column") -> Window:
        screen_only = depth == "screen"
        sets = [self._records_at(time) for time in times]
        names = self._names(sets, times, screen_only)
        levels = _common_levels(sets, [name for name in names if (name, 0) not in sets[0]])
        first = sets[0]["tas", 0]
        needed = footprint(first.grid, area, first.path)
        lon = needed.grid.lat_lon()[1]

        def cut(record: GribRecord) -> Array:
            if record.grid != first.grid:
                raise BadInput(f"{record.path}: its {record.name} is not on the same grid as {first.path}.")
            return needed.cut(decode(record))

        raw, relative = {}, {}
        for name in names:
            single = (name, 0) in sets[0]
            records = [[held[name, level] for held in sets] for level in ([0] if single else levels)]
            values = np.array([[cut(record) for record in row] for row in records])
            flags = np.array([[record.grid_relative for record in row] for row in records])[..., None, None]
            raw[name] = Raw(values[0] if single else values, [record.path for record in records[0]])
            relative[name] = flags[0] if single else flags
        for u, v in (pair for pair in (("ua", "va"), ("uas", "vas")) if pair[0] in raw):
            east, north = needed.grid.projection.to_earth(raw[u].values, raw[v].values, lon)
            for name, turned in ((u, east), (v, north)):
                raw[name] = replace(raw[name], values=np.where(relative[name], turned, raw[name].values))
        # The newest cycle of the last day. A midnight that only closes that day does not count.
        closing = len(times) > 1 and times[-1] == midnight(times[-1].date())
        screens = [held["tas", 0] for held in (sets[:-1] if closing else sets)]
        forcing = max(screens, key=lambda record: (record.time.date(), record.cycle)).forcing
        return assemble(raw, needed.grid, times, np.array(levels, np.float32), forcing, str(first.path))

    def newest(self, depth: Depth = "column") -> datetime | None:
        return max(self._by_time, default=None)

    def why_missing(self, time: datetime, depth: Depth = "column") -> str:
        return f"{self._origin} has no GRIB record for {stamp(time)}"

    @cached_property
    def _all(self) -> list[GribRecord]:
        """Oldest cycle first, so that a newer one takes its place."""
        return sorted((record for path in self._files for record in scan(path)), key=lambda record: record.cycle)

    @cached_property
    def _by_time(self) -> dict[datetime, Records]:
        """NARR keeps terrain and land mask in a file of their own, with a date that means nothing."""
        by_time: dict[datetime, Records] = defaultdict(dict)
        for record in self._all:
            by_time[record.time][record.name, record.level_pa] = record
        return {time: held for time, held in by_time.items() if any(name not in _FIXED for name, _ in held)}

    @cached_property
    def _fixed(self) -> dict[Grid, Records]:
        fixed: dict[Grid, Records] = defaultdict(dict)
        for record in (record for record in self._all if record.name in _FIXED):
            fixed[record.grid][record.name, 0] = record
        return fixed

    def _records_at(self, time: datetime) -> Records:
        held = self._by_time[time]
        return self._fixed.get(next(iter(held.values())).grid, {}) | held

    def _names(self, sets: list[Records], times: Sequence[datetime], screen_only: bool) -> list[str]:
        present = [{name for name, _ in held} for held in sets]
        everywhere = set.intersection(*present)
        names = []
        for meaning, choices in (_SCREEN if screen_only else _SCREEN | _SURFACE | _UPPER).items():
            usable = [name for name in choices if name in everywhere and (name != "huss" or "ps" in everywhere)]
            if not usable:
                index = next((i for i, held in enumerate(present) if not held & set(choices)), 0)
                path = next(iter(self._by_time[times[index]].values())).path
                raise BadInput(f"{path}: the variable {meaning} is missing at {stamp(times[index])}.")
            names.append(max(usable, key=lambda name: len(_levels_of(sets[0], name))))
        if screen_only:
            return names + (["ps"] if "huss" in names else [])
        return names + [name for name in ("ts", "land") if name in everywhere]


def _levels_of(held: Records, name: str) -> set[int]:
    return {level for key, level in held if key == name and level >= _HIGHEST_USEFUL_PA}


def _common_levels(sets: list[Records], names: list[str]) -> list[int]:
    """Lowest first. A variable must have the same levels at every time: a file that lacks some was cut short."""
    each = []
    for name in names:
        every = set.union(*(_levels_of(held, name) for held in sets))
        for held in sets:
            if lacking := every - _levels_of(held, name):
                record = next(record for (key, _), record in held.items() if key == name)
                raise BadInput(
                    f"{record.path}: {name} is missing at {max(lacking) / 100:g} hPa at {stamp(record.time)}."
                )
        each.append(every)
    common = sorted(set.intersection(*each), reverse=True) if each else []
    if names and (len(common) < 2 or common[0] < 85_000):
        raise BadInput(
            f"{sets[0]['tas', 0].path}: its variables share too few pressure levels; they must reach 850 hPa."
        )
    return common
