"""Published days of one grid, read as one run of hours."""

import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from datetime import date, datetime
from functools import partial
from itertools import groupby
from pathlib import Path

import numpy as np

from casper.dates import MAX_DAYS
from casper.errors import BadInput
from casper.files.atomic import new_file
from casper.geo.domain import Domain, read_domain
from casper.geo.grid import Grid
from casper.heat.day_file import DayFile, open_day
from casper.heat.day_names import day_name, days_under
from casper.heat.measures import derive, needs_of
from casper.output.reader import read_record
from casper.output.record import Record
from casper.store.days import day_key
from casper.store.objects import copy_out, until_settled
from casper.store.store import Store
from casper.variables import Array


@dataclass(frozen=True, eq=False)
class Period:
    """`files` are by UTC day, in order. There may be gaps."""

    domain: Domain
    files: dict[date, DayFile]

    @property
    def hours(self) -> list[datetime]:
        return [hour for file in self.files.values() for hour in file.hours]

    @property
    def records(self) -> list[Record]:
        return [file.record for file in self.files.values()]

    @property
    def provenance(self) -> dict[str, str]:
        """What every product that is made from these days repeats about them."""
        keys = ("model_id", "forcing", "reliability", "comment")
        values = {key: dict.fromkeys(getattr(record, key) for record in self.records) for key in keys}
        return {key: text for key in keys if (text := "; ".join(filter(None, values[key])))}

    def new_output(self, out: Path, suffixes: Sequence[str], *other_inputs: Path) -> AbstractContextManager[Path]:
        """`new_file`, for a path that is neither a folder, a published day nor an input."""
        inputs = [*other_inputs, *(file.path for file in self.files.values())]
        if out.is_dir() or out.suffix.lower() not in suffixes:
            raise BadInput(f"{out}: --out must name a file that ends in {suffixes[0]}.")
        if day_name(out.name) or (out.exists() and any(map(out.samefile, inputs))):
            raise BadInput(f"{out}: is an input, or is named as a published day. Choose another --out.")
        return new_file(out)

    def has(self, hour: datetime) -> bool:
        return hour.date() in self.files and hour in self.files[hour.date()].steps

    def only(self, day: date) -> "Period":
        return Period(self.domain, {day: self.files[day]})

    def lacking(self, name: str) -> list[date]:
        return [day for day, file in self.files.items() if not file.names.issuperset(needs_of(name))]

    def holds(self, name: str) -> bool:
        """On any of its days."""
        return len(self.lacking(name)) < len(self.files)

    def read(self, name: str, hours: Sequence[datetime], needed: bool = True) -> Array:
        """(hour, row, column), of a variable or a measure. Unless it is `needed`, a day that lacks it gives NaN."""
        return derive(name, {need: self._stored(need, hours, needed) for need in needs_of(name)}, self.domain.orog)

    def _stored(self, name: str, hours: Sequence[datetime], needed: bool) -> Array:
        parts = []
        for day, group in groupby(hours, datetime.date):
            file, wanted = self.files[day], list(group)
            if needed or name in file.names:
                parts.append(file.read(name, wanted))
            else:
                parts.append(np.full((len(wanted), *self.domain.grid.shape), np.nan, np.float32))
        return np.concatenate(parts)


def open_period(paths: Iterable[Path]) -> Period:
    """A folder stands for the days under it. A day that is given twice is read once."""
    found = [
        file for path in paths for file in ([Path(name.key) for name in days_under(path)] if path.is_dir() else [path])
    ]
    if not 0 < len(found) <= MAX_DAYS:
        raise BadInput(f"{len(found)} NetCDF files were given; give 1 to {MAX_DAYS}.")
    files: dict[date, DayFile] = {}
    first = open_day(found[0])
    for file in (first, *map(open_day, found[1:])):
        if (file.record.domain, file.record.grid_label) != (first.record.domain, first.record.grid_label):
            raise BadInput(f"{file.path}: is of another domain or grid than {first.path}. Give one domain at a time.")
        if not _same_cells(file.layout.grid, first.layout.grid):
            raise BadInput(f"{file.path}: is cut to other cells than {first.path}. Cut every day alike.")
        files[file.record.date] = _fuller(files.get(file.record.date, file), file)
    with first.opened() as dataset:
        return Period(read_domain(dataset, first.path), dict(sorted(files.items())))


@contextmanager
def stored_period(store: Store, domain_name: str, days: Iterable[date]) -> Iterator[Period]:
    """Local copies of published days, which last as long as the block."""
    with tempfile.TemporaryDirectory(prefix="casper-") as folder:
        for day in days:
            key = day_key(domain_name, day)
            if store.version(key) is None:
                raise BadInput(f"{store.url(key)}: has not been published.")
            until_settled(store, key, partial(_copy, store, key, Path(folder, Path(key).name)))
        yield open_period([Path(folder)])


def listed_days(days: Sequence[date]) -> str:
    return ", ".join(map(str, days[:4])) + (f" and {len(days) - 4} more days" if len(days) > 4 else "")


def _copy(store: Store, key: str, path: Path) -> None:
    with store.open(key) as stored:
        copy_out(stored, path)
    read_record(path, store.url(key))


def _same_cells(grid: Grid, other: Grid) -> bool:
    return grid.shape == other.shape and bool(np.abs(grid.locate(*other.position(1, 1)) - np.ones(2)).max() < 0.5)


def _fuller(one: DayFile, other: DayFile) -> DayFile:
    if one.record.run_id != other.record.run_id:
        raise BadInput(f"{other.path} and {one.path} are two different runs of {one.record.date}. Give one.")
    for whole, part in ((one, other), (other, one)):
        if part.names <= whole.names and part.steps.keys() <= whole.steps.keys():
            return whole
    raise BadInput(f"{other.path} and {one.path} are two different parts of {one.record.date}. Give the whole day.")
