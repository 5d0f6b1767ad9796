"""Published days of one grid, read as one run of hours."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from functools import cached_property, lru_cache
from itertools import groupby
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from casper.console import log
from casper.dates import local_hours, to_local
from casper.days.file import DayFile, Origin, days_in
from casper.days.names import day_name, days_under
from casper.errors import BadInput
from casper.files.atomic import new_file
from casper.geo.domain import Domain, read_domain
from casper.geo.grid import Grid
from casper.output.record import Record, mixed_maps
from casper.physics.measures import (
    IN_SUN,
    MEASURES,
    Sunlight,
    bound_of,
    bounds,
    derive,
    needs_of,
    stored_for,
    sun_fields,
)
from casper.variables import Array

MAX_FILES = 20_000
"""Two centuries of summers."""
_MIXED_MAPS = "These days were made on different maps of their domain, so a change between them may not be weather."
Cells = tuple[Array, Array] | tuple[slice, slice]
EVERY_CELL = slice(None), slice(None)


@dataclass(frozen=True, eq=False)
class Period:
    """Days of one domain and one warming. `files` are by UTC day, in order, and may have gaps.

    A period of local days has their hours in `local`. The files' other hours then serve only to complete the nights,
    and `context` has the days on either side too, which settle the rules that span several.
    """

    domain: Domain
    files: dict[date, DayFile]
    local: dict[date, list[datetime]] | None = None
    context: "Period | None" = None
    _warned: set[str] = field(default_factory=set)

    @property
    def hours(self) -> list[datetime]:
        days = (file.hours for file in self.files.values()) if self.local is None else self.local.values()
        return [hour for hours in days for hour in hours]

    @property
    def warming_k(self) -> float | None:
        """How much warmer than history the days' scenario is. None for history itself."""
        return next(iter(self.files.values())).record.warming_k

    @property
    def records(self) -> list[Record]:
        return [file.record for file in self.files.values()]

    @property
    def caveats(self) -> list[str]:
        """The sentences of the days' comments, each once, and whether their maps differ."""
        own = list(dict.fromkeys(caveat for record in self.records for caveat in record.caveats))
        return [*own, _MIXED_MAPS] if mixed_maps(self.records) else own

    @property
    def provenance(self) -> dict[str, Any]:
        """The model, forcing, verdict, warming and comment that every product of these days repeats."""
        keys = ("model_id", "forcing", "reliability")
        told = {key: "; ".join(dict.fromkeys(getattr(record, key) for record in self.records)) for key in keys}
        more = {"warming_k": self.warming_k, "comment": " ".join(self.caveats)}
        return told | {key: value for key, value in more.items() if value}

    def new_output(self, out: Path, suffixes: Sequence[str], *other_inputs: Path) -> AbstractContextManager[Path]:
        """Stage a product with `new_file`, refusing a path that is a folder, a published day or an input."""
        inputs = [*other_inputs, *(file.origin for file in self.files.values() if isinstance(file.origin, Path))]
        if out.is_dir() or not out.name.lower().endswith(tuple(suffixes)):
            raise BadInput(f"{out}: --out must name a file that ends in {' or '.join(suffixes)}.")
        if day_name(out.name) or (out.exists() and any(map(out.samefile, inputs))):
            raise BadInput(f"{out}: is an input, or is named as a published day. Choose another --out.")
        return new_file(out)

    def has(self, hour: datetime) -> bool:
        return hour.date() in self.files and hour in self.files[hour.date()].steps

    def hours_on(self, local_day: date, zone: ZoneInfo) -> list[datetime]:
        return list(filter(self.has, local_hours(local_day, zone)))

    def local_dates(self, zone: ZoneInfo) -> list[date]:
        return sorted(self.local or {to_local(hour, zone).date() for hour in self.hours})

    def during(self, hours: Iterable[datetime]) -> "Period":
        """Restrict the period to `hours`, which are in order."""
        files = {
            day: replace(self.files[day], steps={hour: self.files[day].steps[hour] for hour in group})
            for day, group in groupby(hours, datetime.date)
        }
        return replace(self, files=files, local=None)

    def lacking(self, name: str) -> list[date]:
        return [day for day, file in self.files.items() if not file.names.issuperset(needs_of(name))]

    def holds(self, name: str) -> bool:
        """Tell whether any of the days can give a variable or a measure."""
        return len(self.lacking(name)) < len(self.files)

    def read(self, name: str, hours: Sequence[datetime], needed: bool = True) -> Array:
        """Read a variable or a measure as (hour, row, column). Unless `needed`, a day that lacks it gives NaN."""
        return self.fields([name], hours, needs_of(name) if needed else ())[name]

    def fields(
        self, names: Sequence[str], hours: Sequence[datetime], needed: Sequence[str] = (), cells: Cells = EVERY_CELL
    ) -> dict[str, Array]:
        """Read several variables or measures, and those that they rest on. The `needed` ones must be there.

        A measure that has a range comes with its marks, under `bound_of(name)`. Given the rows and columns of some
        `cells`, fields are (hour, cell), and measures are worked out there alone.
        """
        stored = stored_for(names)
        parts = [self._stored(day, list(own), stored, needed, cells) for day, own in groupby(hours, datetime.date)]
        fields = {name: np.concatenate([part[name] for part in parts]) for name in stored}
        if IN_SUN.intersection(names):
            lat, lon = self._positions
            fields |= sun_fields(hours, lat[cells], lon[cells], fields["rsds"])
        fields |= {name: derive(name, fields, self.domain.orog[cells]) for name in names}
        fields |= bounds(names, fields)
        for name in names:
            if name not in self._warned and np.any(fields.get(bound_of(name), 0)):
                self._warned.add(name)
                message = "%s is only a bound in some hours, as on %s, and is marked so: its formula holds for %s."
                log.warning(message, MEASURES[name].label, hours[0].date(), MEASURES[name].range)
        return fields

    def sunlight(self, hours: Iterable[datetime]) -> Sunlight:
        """Tell what measures in the sun rest on: the forcing's sunlight if all these hours have it."""
        return "forcing" if all("rsds" in self.files[hour.date()].names for hour in hours) else "clear sky"

    def _stored(
        self, day: date, hours: list[datetime], names: list[str], needed: Sequence[str], cells: Cells
    ) -> dict[str, Array]:
        file, kept = self.files[day], self._kept(day)
        if absent := [name for name in needed if name not in file.names]:
            raise BadInput(file.why_lacking(absent[0]))
        if unread := [name for name in names if name not in kept]:
            kept |= file.read(unread)
        steps = list(map(file.hours.index, hours))
        return {name: kept[name][:, *cells][steps] for name in names}

    @cached_property
    def _kept(self) -> Callable[[date], dict[str, Array]]:
        """What has been read of the last two files: a local day and its night begin in those of the day before."""
        return lru_cache(maxsize=2)(lambda _: {})

    @cached_property
    def _positions(self) -> tuple[Array, Array]:
        return self.domain.grid.position(*np.indices(self.domain.grid.shape))


def open_period(origins: Iterable[Origin]) -> Period:
    """Read the headers of days of one grid. A folder stands for the days under it, and a repeated day counts once."""
    return only_period(open_periods(origins))


def only_period(periods: Sequence[Period]) -> Period:
    """Refuse to join history and a scenario, or two scenarios."""
    if len(periods) > 1:
        one, other = (next(iter(period.files.values())) for period in periods[:2])
        raise BadInput(
            f"{other.origin} is of {other.record.collection}, and {one.origin} of {one.record.collection}. A scenario "
            "is never joined to other days: give one at a time, or compare them with `casper report`."
        )
    return periods[0]


def open_periods(origins: Iterable[Origin]) -> list[Period]:
    """As `open_period`, with a period for each warming among the days, history first."""
    found: list[Origin] = []
    for origin in origins:
        if isinstance(origin, Path) and origin.is_dir():
            found += [Path(name.key) for name in days_under(origin)]
        else:
            found.append(origin)
    if not 0 < len(found) <= MAX_FILES:
        raise BadInput(f"{len(found)} NetCDF files were given; give 1 to {MAX_FILES}.")
    by_warming: dict[float, dict[date, DayFile]] = {}
    first, *others = (day for origin in found for day in days_in(origin))
    for file in (first, *others):
        if (file.record.domain, file.record.grid_label) != (first.record.domain, first.record.grid_label):
            raise BadInput(
                f"{file.origin}: is of another domain or grid than {first.origin}. Give one domain at a time."
            )
        if not _same_cells(file.layout.grid, first.layout.grid):
            raise BadInput(f"{file.origin}: is cut to other cells than {first.origin}. Cut every day alike.")
        files = by_warming.setdefault(file.record.warming_k or 0, {})
        files[file.record.date] = _fuller(files.get(file.record.date, file), file)
    return [_period_of(by_warming[warming_k]) for warming_k in sorted(by_warming, key=lambda k: (k != 0, k))]


def _period_of(files: dict[date, DayFile]) -> Period:
    first = next(iter(files.values()))
    if len(files) > 1:
        files = {day: _with_fingerprint(file) for day, file in files.items()}
    with first.opened() as dataset:
        return Period(read_domain(dataset, first.origin), dict(sorted(files.items())))


def _with_fingerprint(file: DayFile) -> DayFile:
    """Work out an older day's fingerprint from its own maps, unless they were cut."""
    if file.record.domain_fingerprint or file.layout.grid.label != file.record.grid_label:
        return file
    with file.opened() as dataset:
        fingerprint = read_domain(dataset, file.origin).fingerprint
    return replace(file, record=file.record.model_copy(update={"domain_fingerprint": fingerprint}))


def _same_cells(grid: Grid, other: Grid) -> bool:
    return grid.shape == other.shape and bool(np.abs(grid.locate(*other.position(1, 1)) - np.ones(2)).max() < 0.5)


def _fuller(one: DayFile, other: DayFile) -> DayFile:
    if one.record.run_id != other.record.run_id:
        raise BadInput(f"{other.origin} and {one.origin} are two different runs of {one.record.date}. Give one.")
    for whole, part in ((one, other), (other, one)):
        if part.names <= whole.names and part.steps.keys() <= whole.steps.keys():
            return whole
    raise BadInput(f"{other.origin} and {one.origin} are two different parts of {one.record.date}. Give the whole day.")
