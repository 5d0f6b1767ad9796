"""Reading fields onto one window, from files that may differ in their box, and may hold the same hour."""

import dataclasses
from collections.abc import Iterable, Sequence
from datetime import datetime
from functools import partial
from pathlib import PurePath

import numpy as np

from casper.geo.grid import Grid
from casper.sources.assemble import Raw
from casper.sources.cf.catalogue import Catalogue
from casper.sources.cf.duplicates import best_records, written
from casper.sources.cf.field import FieldRecord, FileField, Records, among, fields_of
from casper.sources.cf.names import ALOFT, GEOPOTENTIAL
from casper.sources.footprint import Footprint, NotCovered, footprint
from casper.sources.gaps import LONGEST_GAP, brackets, bridged
from casper.sources.source import MAX_STEP
from casper.variables import Array

_SAME_POINT = 0.02
# For terrain: the empty hours that can be bridged, and two more to compare.
_STEPS_TRIED = 4


@dataclasses.dataclass
class Gathering:
    """The state of one read: the fields and cycles that were used, and the first gap in each interpolated field."""

    catalogue: Catalogue
    area: Grid
    times: Sequence[datetime]
    notes: list[str] = dataclasses.field(default_factory=list)
    used: dict[FileField, None] = dataclasses.field(default_factory=dict)
    cycles: dict[datetime, datetime] = dataclasses.field(default_factory=dict)
    holes: dict[str, datetime] = dataclasses.field(default_factory=dict)
    preliminary: bool = False
    _parts: dict[Grid, Footprint | None] = dataclasses.field(default_factory=dict)

    def records(self, name: str) -> Records:
        held = self.catalogue.records(name, min(self.times), max(self.times))
        return {time: held.get(time, []) for time in self.times}

    def nearby(self, name: str, grid: Grid) -> Records:
        """Find the records at other times that could bridge a gap in the times that are asked for."""
        held = self.catalogue.records(name, min(self.times) - LONGEST_GAP, max(self.times) + LONGEST_GAP)
        others = {time: held[time] for time in sorted(held.keys() - self.times)}
        return among({field for field in fields_of(others) if self.fills(field, grid)}, others)

    def part(self, field: FileField) -> Footprint | None:
        """Find the window of a field round the area. None if it does not cover the area."""
        if (grid := field.horizontal.grid) not in self._parts:
            try:
                self._parts[grid] = footprint(grid, self.area, field.file)
            except NotCovered:
                self._parts[grid] = None
        return self._parts[grid]

    def shares_points(self, field: FileField, grid: Grid) -> bool:
        return (part := self.part(field)) is not None and _offset(part.grid, grid) is not None

    def fills(self, field: FileField, grid: Grid) -> bool:
        return self.shares_points(field, grid) and self.common([field], grid).shape == grid.shape

    def common(self, fields: Iterable[FileField], grid: Grid) -> Grid:
        """Crop `grid` to the part that every field on its points has."""
        for part in map(self.part, fields):
            if part and (at := _offset(part.grid, grid)):
                sizes = zip(at, part.grid.shape, grid.shape, strict=True)
                grid = grid.crop(*(slice(max(start, 0), min(start + own, size)) for start, own, size in sizes))
        return grid

    def series(self, name: str, records: Records, levels_pa: Sequence[int], grid: Grid) -> Raw | None:
        """Read a field, and interpolate its empty or absent times. If one cannot be, an optional field is None."""
        is_required = name == "tas" or name in ALOFT
        longest = MAX_STEP if is_required else LONGEST_GAP  # As if the whole hour were missing.
        best = partial(best_records, name, levels_pa=levels_pa, read=partial(self._read, grid=grid), notes=self.notes)
        found = best(records)
        if holes := sorted({*self.times} - written(found)):
            near = {t: c for t, c in self.nearby(name, grid).items() if any(abs(t - hole) < longest for hole in holes)}
            found |= best(near)
        if (between := brackets(written(found), self.times, longest)) is None:
            if not is_required:
                return None
            between = {time: (time, time) for time in self.times}  # Its fill values are refused, with the others'.
        elif holes:
            self.holes[name] = holes[0]
        found = {time: found[time] for ends in between.values() for time in ends}
        for time, ranked in found.items():
            self.preliminary |= any(record.rank.preliminary for record in ranked)
            self.used |= dict.fromkeys(record.field for record in ranked)
            axis = ranked[0].field.time_axis
            if name == "tas" and time in between and axis and axis.cycles is not None:
                self.cycles[time] = axis.cycles[ranked[0].step].item()
        by_time = {time: np.array([record.values for record in ranked], "f4") for time, ranked in found.items()}
        values, origins = bridged(by_time, between), [found[before][0].field.file for before, _ in between.values()]
        return Raw(values if name in ALOFT else values[0], origins)

    def fixed(self, fields: Sequence[FileField], grid: Grid) -> Raw | None:
        """Read terrain or the land mask, whatever its date, from the field nearest in time that has values."""
        for field, step in sorted((_nearest(field, self.times[0]) for field in fields), key=self._distance):
            count = len(field.time_axis.times) if field.time_axis else 1
            steps = (self._read(field, [(step + n) % count], [0], grid)[0][0] for n in range(min(count, _STEPS_TRIED)))
            maps = (values for values in steps if not np.isnan(values).all())
            if (first := next(maps, None)) is None:
                continue
            if field.variable.lower() not in GEOPOTENTIAL or not np.abs(next(maps, first) - first).max() > 0.5:
                return Raw(first.repeat(len(self.times), axis=0), [field.file] * len(self.times))
            name = PurePath(str(field.file)).name
            self.notes.append(f"The {field.variable} of {name} changes with time, so it is not taken for terrain.")
        return None

    def _distance(self, record: FieldRecord) -> float:
        time_axis = record[0].time_axis
        return abs((time_axis.times[record[1]].item() - self.times[0]).total_seconds()) if time_axis else 0

    def _read(self, field: FileField, steps: list[int], levels_pa: Sequence[int], grid: Grid) -> tuple[Array, Array]:
        part = self.part(field)
        assert part is not None
        values, preliminary = field.read(steps, levels_pa, part)
        if at := _offset(grid, part.grid):
            return values[..., at[0] : at[0] + grid.rows, at[1] : at[1] + grid.columns], preliminary
        self.notes.append("The forcing's levels are on another grid, and are interpolated to that of its surface.")
        return _interpolated(values, part.grid, grid), preliminary


def _nearest(field: FileField, time: datetime) -> FieldRecord:
    axis = field.time_axis
    return field, min(axis.between(time, time).start, len(axis.times) - 1) if axis else 0


def _offset(one: Grid, other: Grid) -> tuple[int, int] | None:
    """The row and column of `other` at which `one` starts, if their points coincide."""
    if one == other:  # Round a pole, a window holds some points twice.
        return 0, 0
    corners = np.array([[0, one.rows - 1, 0], [0, 0, one.columns - 1]])
    shifts = np.array(other.locate(*one.position(*corners))) - corners
    start = shifts[:, :1].round()
    return (int(start[0, 0]), int(start[1, 0])) if np.abs(shifts - start).max() < _SAME_POINT else None


def _interpolated(values: Array, source: Grid, target: Grid) -> Array:
    from scipy.ndimage import map_coordinates

    at = source.locate(*target.lat_lon())
    maps = [map_coordinates(one, at, order=1, mode="nearest") for one in values.reshape(-1, *source.shape)]
    return np.reshape(maps, (*values.shape[:-2], *target.shape))
