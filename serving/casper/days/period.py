"""Published days of one grid, read as one run of hours."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from functools import cached_property, lru_cache
from itertools import groupby
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from casper.console import log
from casper.dates import MAX_DAYS, local_hours, to_local
from casper.days.file import DayFile, Origin, days_in
from casper.days.names import day_name, days_under
from casper.errors import BadInput
from casper.files.atomic import new_file
from casper.geo.domain import Domain, read_domain
from casper.geo.grid import Grid
from casper.output.record import Record, mixed_maps
from casper.physics.heat_stress import UTCI_RANGE
from casper.physics.measures import derive, is_out_of_range, needs_of
from casper.variables import Array

_MIXED_MAPS = "These days were made on different maps of their domain, so a change between them may not be weather."
_UTCI = "utci_shade"


@dataclass(frozen=True, eq=False)
class Period:
    """Days of one domain. `files` are by UTC day, in order, and may have gaps."""

    domain: Domain
    files: dict[date, DayFile]
    _warned: set[str] = field(default_factory=set)

    @property
    def hours(self) -> list[datetime]:
        return [hour for file in self.files.values() for hour in file.hours]

    @property
    def records(self) -> list[Record]:
        return [file.record for file in self.files.values()]

    @property
    def caveats(self) -> list[str]:
        """The sentences of the days' comments, each once, and whether their maps differ."""
        own = list(dict.fromkeys(caveat for record in self.records for caveat in record.caveats))
        return [*own, _MIXED_MAPS] if mixed_maps(self.records) else own

    @property
    def provenance(self) -> dict[str, str]:
        """The model, forcing, verdict and comment that every product of these days repeats."""
        keys = ("model_id", "forcing", "reliability")
        told = {key: "; ".join(dict.fromkeys(getattr(record, key) for record in self.records)) for key in keys}
        return told | ({"comment": " ".join(self.caveats)} if self.caveats else {})

    def new_output(self, out: Path, suffixes: Sequence[str], *other_inputs: Path) -> AbstractContextManager[Path]:
        """Stage a product with `new_file`, refusing a path that is a folder, a published day or an input."""
        inputs = [*other_inputs, *(file.origin for file in self.files.values() if isinstance(file.origin, Path))]
        if out.is_dir() or out.suffix.lower() not in suffixes:
            raise BadInput(f"{out}: --out must name a file that ends in {suffixes[0]}.")
        if day_name(out.name) or (out.exists() and any(map(out.samefile, inputs))):
            raise BadInput(f"{out}: is an input, or is named as a published day. Choose another --out.")
        return new_file(out)

    def has(self, hour: datetime) -> bool:
        return hour.date() in self.files and hour in self.files[hour.date()].steps

    def hours_on(self, local_day: date, zone: ZoneInfo) -> list[datetime]:
        return list(filter(self.has, local_hours(local_day, zone)))

    def local_dates(self, zone: ZoneInfo) -> list[date]:
        return sorted({to_local(hour, zone).date() for hour in self.hours})

    def during(self, hours: Iterable[datetime]) -> "Period":
        """Restrict the period to `hours`, which are in order."""
        files = {
            day: replace(self.files[day], steps={hour: self.files[day].steps[hour] for hour in group})
            for day, group in groupby(hours, datetime.date)
        }
        return replace(self, files=files)

    def lacking(self, name: str) -> list[date]:
        return [day for day, file in self.files.items() if not file.names.issuperset(needs_of(name))]

    def holds(self, name: str) -> bool:
        """Tell whether any of the days can give a variable or a measure."""
        return len(self.lacking(name)) < len(self.files)

    def read(self, name: str, hours: Sequence[datetime], needed: bool = True) -> Array:
        """Read a variable or a measure as (hour, row, column). Unless `needed`, a day that lacks it gives NaN."""
        return self.fields([name], hours, needs_of(name) if needed else ())[name]

    def fields(self, names: Sequence[str], hours: Sequence[datetime], needed: Sequence[str] = ()) -> dict[str, Array]:
        """Read several variables or measures, and those that they rest on. The `needed` ones must be there."""
        needs = tuple(dict.fromkeys(need for name in names for need in needs_of(name)))
        maps = [self._read(self.files[hour.date()], needs, tuple(needed))[hour] for hour in hours]
        fields = {need: np.stack([each[need] for each in maps]) for need in needs}
        fields |= {name: derive(name, fields, self.domain.orog) for name in names}
        if _UTCI in names and _UTCI not in self._warned and is_out_of_range(_UTCI, fields):
            self._warned.add(_UTCI)
            log.warning(
                "UTCI is left blank in some hours, as on %s: it holds only for %s.", hours[0].date(), UTCI_RANGE
            )
        return fields

    @cached_property
    def _read(self) -> Callable[..., dict[datetime, dict[str, Array]]]:
        """Read a day's file, keeping the last: a local day begins in the file in which the day before ended."""
        return lru_cache(maxsize=1)(DayFile.read)


def open_period(origins: Iterable[Origin]) -> Period:
    """Read the headers of days of one grid. A folder stands for the days under it, and a repeated day counts once."""
    found: list[Origin] = []
    for origin in origins:
        if isinstance(origin, Path) and origin.is_dir():
            found += [Path(name.key) for name in days_under(origin)]
        else:
            found.append(origin)
    if not 0 < len(found) <= MAX_DAYS:
        raise BadInput(f"{len(found)} NetCDF files were given; give 1 to {MAX_DAYS}.")
    files: dict[date, DayFile] = {}
    first, *others = (day for origin in found for day in days_in(origin))
    for file in (first, *others):
        if (file.record.domain, file.record.grid_label) != (first.record.domain, first.record.grid_label):
            raise BadInput(
                f"{file.origin}: is of another domain or grid than {first.origin}. Give one domain at a time."
            )
        if not _same_cells(file.layout.grid, first.layout.grid):
            raise BadInput(f"{file.origin}: is cut to other cells than {first.origin}. Cut every day alike.")
        files[file.record.date] = _fuller(files.get(file.record.date, file), file)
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
