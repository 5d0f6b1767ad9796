"""Reading fields onto one window, from layers that may differ in their box, and may claim the same hour."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import PurePath

import numpy as np

from casper.dates import stamp
from casper.errors import BadInput
from casper.geo.grid import Grid
from casper.sources.assemble import Raw, agree
from casper.sources.cf.layer import Layer
from casper.sources.cf.names import ALOFT, FIELDS, GEOPOTENTIAL
from casper.sources.footprint import Footprint, NotCovered, footprint
from casper.variables import Array

Claim = tuple[Layer, int]
"""A layer, and a step of its clock."""
_SAME_POINT = 0.02


@dataclass
class Gathering:
    """One read. It keeps the layers and cycles that were used, and what is to be said of them."""

    area: Grid
    times: Sequence[datetime]
    notes: list[str] = field(default_factory=list)
    used: dict[Layer, None] = field(default_factory=dict)
    cycles: dict[datetime, datetime] = field(default_factory=dict)
    preliminary: bool = False
    _parts: dict[Grid, Footprint | None] = field(default_factory=dict)

    def part(self, layer: Layer) -> Footprint | None:
        """None if the layer does not cover the area."""
        if (grid := layer.plane.grid) not in self._parts:
            try:
                self._parts[grid] = footprint(grid, self.area, layer.holder)
            except NotCovered:
                self._parts[grid] = None
        return self._parts[grid]

    def shares_points(self, layer: Layer, grid: Grid) -> bool:
        return (part := self.part(layer)) is not None and _offset(part.grid, grid) is not None

    def common(self, layers: Iterable[Layer], grid: Grid) -> Grid:
        """The part of `grid` that every layer on its points has."""
        for part in map(self.part, layers):
            if part and (at := _offset(part.grid, grid)):
                sizes = zip(at, part.grid.shape, grid.shape, strict=True)
                grid = grid.crop(*(slice(max(start, 0), min(start + own, size)) for start, own, size in sizes))
        return grid

    def series(self, name: str, claims: Sequence[Sequence[Claim]], levels_pa: Sequence[int], grid: Grid) -> Raw:
        """`claims` are those of each time. The best gives the values, and its equals must agree with it."""
        values = np.full((len(levels_pa), len(claims), *grid.shape), np.nan, np.float32)
        ranks: dict[tuple[int, int], tuple[object, ...]] = {}
        origins: dict[tuple[int, int], Claim] = {}
        wanted = defaultdict(list)
        for time, rivals in enumerate(claims):
            for layer, step in rivals:
                wanted[layer].append((time, step))
        for layer, pairs in wanted.items():
            if not (own := [level for level in levels_pa if level in layer.levels_pa]):
                continue
            read, preliminary = self._read(layer, [step for _, step in pairs], own, grid)
            for level, fields in zip(map(levels_pa.index, own), read, strict=True):
                for (time, step), one, early in zip(pairs, fields, preliminary, strict=True):
                    rank, best = _rank(layer, step, one, early), ranks.get((level, time))
                    if rank == best and not agree(name, one, values[level, time]):
                        raise BadInput(
                            f"{origins[level, time][0].holder} and {layer.holder} give different values of "
                            f"{FIELDS[name].meaning} for {stamp(self.times[time])}. Keep one of them in --source."
                        )
                    if best and rank[2] != best[2]:
                        self.notes.append("The forcing has several members; that with the lowest number is used.")
                    if best is None or rank < best:
                        values[level, time], ranks[level, time], origins[level, time] = one, rank, (layer, step)
        if not any(rank[0] for rank in ranks.values()) or name in ALOFT:
            self.preliminary |= any(rank[1] for rank in ranks.values())
            self.used |= dict.fromkeys(layer for layer, _ in origins.values())
        firsts = [origins[0, time] for time in range(len(claims))]
        for moment, (layer, step) in zip(self.times, firsts, strict=True):
            if name == "tas" and layer.clock and layer.clock.cycles is not None:
                self.cycles[moment] = layer.clock.cycles[step].item()
        return Raw(values if name in ALOFT else values[0], [layer.holder for layer, _ in firsts])

    def fixed(self, layers: Sequence[Layer], grid: Grid) -> Raw | None:
        """Terrain or land mask, whatever its date: from the layer nearest in time that has values."""
        for layer, step in sorted((_nearest(layer, self.times[0]) for layer in layers), key=self._distance):
            ambiguous = layer.clock and layer.variable.lower() in GEOPOTENTIAL
            steps = [step, (step + 1) % len(layer.clock.times)] if layer.clock and ambiguous else [step]
            values = self._read(layer, steps, [0], grid)[0][0]
            if np.abs(values - values[0]).max() > 0.5:
                name = PurePath(str(layer.holder)).name
                self.notes.append(f"The {layer.variable} of {name} changes with time, so it is not taken for terrain.")
            elif not np.isnan(values[0]).all():
                return Raw(values[:1].repeat(len(self.times), axis=0), [layer.holder] * len(self.times))
        return None

    def _distance(self, claim: Claim) -> float:
        clock = claim[0].clock
        return abs((clock.times[claim[1]].item() - self.times[0]).total_seconds()) if clock else 0

    def _read(self, layer: Layer, steps: list[int], levels_pa: Sequence[int], grid: Grid) -> tuple[Array, Array]:
        part = self.part(layer)
        assert part is not None
        values, preliminary = layer.read(steps, levels_pa, part)
        if at := _offset(grid, part.grid):
            return values[..., at[0] : at[0] + grid.rows, at[1] : at[1] + grid.columns], preliminary
        self.notes.append("The forcing's levels are on another grid, and are interpolated to that of its surface.")
        return _interpolated(values, part.grid, grid), preliminary


def _rank(layer: Layer, step: int, values: Array, preliminary: bool) -> tuple[object, ...]:
    """The least is best: written, final, the lowest member, the newest run, the finest grid, then GRIB."""
    clock = layer.clock
    lead = clock.times[step] - clock.cycles[step] if clock and clock.cycles is not None else np.timedelta64(0, "m")
    spacing_m = round(layer.plane.grid.spacing_m[0], -1)
    return bool(np.isnan(values).all()), bool(preliminary), layer.member, lead, spacing_m, layer.precedence


def _nearest(layer: Layer, time: datetime) -> Claim:
    return layer, min(layer.clock.between(time, time).start, len(layer.clock.times) - 1) if layer.clock else 0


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
    fields = [map_coordinates(one, at, order=1, mode="nearest") for one in values.reshape(-1, *source.shape)]
    return np.reshape(fields, (*values.shape[:-2], *target.shape))
