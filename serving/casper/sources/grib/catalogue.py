"""What a set of GRIB files holds, sorted into series, with one record chosen wherever a field has duplicates."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from functools import cache
from pathlib import Path

import numpy as np

from casper.errors import BadInput
from casper.geo.grid import Grid, great_circle_m
from casper.sources.grib.product import REANALYSES
from casper.sources.grib.record import GribRecord, scan
from casper.sources.source import FIXED, ON_LEVELS, VariableSet

Held = dict[str, dict[int, GribRecord]]
"""The records of one time, by variable and then by level."""

_TOP_PA = 12_000


@dataclass(eq=False)
class Series:
    """One model's member on one grid. `disputes` says how duplicate records were decided, at each time."""

    model: str
    member: int | None
    grid: Grid
    by_time: dict[datetime, Held] = field(default_factory=dict)
    fixed: Held = field(default_factory=dict)
    disputes: dict[datetime, set[str]] = field(default_factory=lambda: defaultdict(set))

    @property
    def label(self) -> str:
        member = {None: "", 0: "'s control"}.get(self.member, f"'s member {self.member}")
        return f"{self.model}{member} on {self.grid.rows} x {self.grid.columns} points {self.spacing_km:.3g} km apart"

    @property
    def spacing_km(self) -> float:
        return self.grid.spacing_m[0] / 1000

    def lack(self, time: datetime, variable_set: VariableSet) -> str | None:
        """What keeps `time` from being read to `variable_set`."""
        held = self.by_time.get(time, {})
        if "tas" not in held:
            return "no 2 m temperature"
        if variable_set != "column":
            return None
        each = {what: max((set(held.get(name, ())) for name in names), key=len) for what, names in ON_LEVELS.items()}
        if absent := [what for what, levels in each.items() if not levels]:
            return f"no {', '.join(absent)} on pressure levels"
        if len(common := set.intersection(*each.values())) < 2:
            return "fewer than two pressure levels with temperature, humidity and wind"
        if min(common) > _TOP_PA:
            return f"levels that stop at {min(common) / 100:g} hPa, short of {_TOP_PA / 100:g} hPa"
        return None

    def offer(self, record: GribRecord) -> None:
        """Add a record, unless its field has one already. Records must come best first."""
        held = self.by_time.setdefault(record.product.time, {}).setdefault(record.parameter.name, {})
        chosen = held.setdefault(record.parameter.level_pa, record)
        if chosen.checksum == record.checksum or chosen.parameter != record.parameter:
            return
        if chosen.product.preliminary != record.product.preliminary:
            rule = "the final one is used, not the preliminary"
        elif chosen.product.cycle != record.product.cycle:
            rule = "the newest cycle is used"
        else:
            rule = "the first is used, in the order of the files' names"
        self.disputes[record.product.time].add(f"Where GRIB records are duplicates, {rule}.")


@dataclass(frozen=True)
class Catalogue:
    """The series in a set of files, and the faults of what was passed over.

    `series` is best first: a reanalysis, then no member or the lowest, then the finer grid.
    """

    series: list[Series]
    faults: list[BadInput]
    sunlight: list[GribRecord]

    @property
    def passed_over(self) -> list[str]:
        return [str(fault) for fault in self.faults]


def catalogue(files: Iterable[Path]) -> Catalogue:
    records: list[GribRecord] = []
    faults: dict[str, BadInput] = {}
    for path in sorted(files):
        try:
            found, unusable = scan(path)
        except BadInput as error:
            faults[str(path)] = error
            continue
        records += found
        for reason in unusable.values():
            names = ", ".join(name for name in unusable if unusable[name] == reason)
            faults.setdefault(reason, BadInput(f"{path}: its record of {names} {reason}."))
    series = _sorted_into_series([record for record in records if record.parameter.name != "rsds"])
    return Catalogue(series, list(faults.values()), [record for record in records if record.parameter.name == "rsds"])


def _sorted_into_series(records: list[GribRecord]) -> list[Series]:
    grids: list[Grid] = []

    @cache
    def standard(grid: Grid) -> Grid:
        grids.append(grid)
        return next(known for known in grids if known is grid or _alike(known, grid))

    records.sort(key=lambda r: (r.product.preliminary, datetime.max - r.product.cycle, r.parameter.preference))
    found: dict[tuple[str, int | None, Grid], Series] = {}
    for record in records:
        key = record.product.model, record.product.member, standard(record.layout.grid)
        (found.get(key) or found.setdefault(key, Series(*key))).offer(record)
    # Terrain and land mask often come in a file of their own, with a date and a process that mean nothing.
    fixed = [record for record in records if record.parameter.name in FIXED]
    for series in found.values():
        for record in sorted(fixed, key=lambda record: record.product.model != series.model):
            if standard(record.layout.grid) is series.grid:
                series.fixed.setdefault(record.parameter.name, {0: record})
        series.by_time = {time: held for time, held in series.by_time.items() if held.keys() - FIXED}
    return sorted(
        (series for series in found.values() if series.by_time),
        key=lambda one: (one.model not in REANALYSES, one.member is not None, abs(one.member or 0), one.spacing_km),
    )


def _alike(one: Grid, other: Grid) -> bool:
    """Whether two grids are one. Editions round differently, and each scanning mode starts from another corner."""
    if one.shape != other.shape or one.projection.kind != other.projection.kind:
        return False
    rows, columns = np.linspace(0, one.rows - 1, 3)[:, None], np.linspace(0, one.columns - 1, 3)
    apart_m = great_circle_m(*one.position(rows, columns), *other.position(rows, columns))
    return bool(apart_m.max() < one.spacing_m[0] / 20)
