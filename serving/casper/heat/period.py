"""Published days of one grid, read as one run of hours."""

import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from datetime import date, datetime
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from casper.dates import MAX_DAYS, hours_of
from casper.errors import BadInput
from casper.files.atomic import new_file
from casper.files.netcdf import open_netcdf, read_values
from casper.geo.domain import Domain, read_domain
from casper.output.reader import read_record
from casper.output.record import Record
from casper.physics.humidity import FREEZING_K
from casper.store.days import day_key
from casper.store.objects import copy_out, until_settled
from casper.store.store import Store
from casper.variables import Array

DAY_FILES = "casper_*_" + "[0-9]" * 8 + ".nc"


@dataclass(frozen=True, eq=False)
class DayFile:
    path: Path
    record: Record
    hours: list[datetime]

    @contextmanager
    def opened(self) -> Iterator[Any]:
        with open_netcdf(self.path) as file:
            if file.run_id != self.record.run_id:
                raise BadInput(f"{self.path}: was replaced while it was being read. Try again.")
            yield file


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
        if out.match(DAY_FILES) or (out.exists() and any(map(out.samefile, inputs))):
            raise BadInput(f"{out}: is an input, or is named as a published day. Choose another --out.")
        return new_file(out)

    def has(self, hour: datetime) -> bool:
        return hour.date() in self.files and hour in self.files[hour.date()].hours

    def only(self, day: date) -> "Period":
        return Period(self.domain, {day: self.files[day]})

    def read(self, name: str, hours: Sequence[datetime]) -> Array:
        """(hour, row, column) of a surface variable, with temperatures in degrees Celsius."""
        parts = []
        for day, wanted in groupby(hours, datetime.date):
            source = self.files[day]
            indices = np.array([source.hours.index(hour) for hour in wanted])
            with source.opened() as file:
                if name not in file.variables or file[name].shape != (len(source.hours), *self.domain.grid.shape):
                    raise BadInput(f"{source.path}: holds no {name} on its grid. Use the whole published file.")
                values = read_values(file[name], slice(indices.min(), indices.max() + 1))[indices - indices.min()]
                if not np.isfinite(values).all():
                    raise BadInput(f"{source.path}: {name} has missing values. Use the whole published file.")
                parts.append(values - np.float32(FREEZING_K) if getattr(file[name], "units", "") == "K" else values)
        return np.concatenate(parts)


def open_period(paths: Iterable[Path]) -> Period:
    """A folder stands for the days under it. A day that is given twice is read once."""
    found = [file for path in paths for file in (_days_under(path) if path.is_dir() else [path])]
    if not 0 < len(found) <= MAX_DAYS:
        raise BadInput(f"{len(found)} NetCDF files were given; give 1 to {MAX_DAYS}.")
    files: dict[date, DayFile] = {}
    first = _open_day(found[0])
    for file in (first, *map(_open_day, found[1:])):
        if (file.record.domain, file.record.grid_label) != (first.record.domain, first.record.grid_label):
            raise BadInput(f"{file.path}: is of another domain or grid than {first.path}. Give one domain at a time.")
        if (twin := files.setdefault(file.record.date, file)).record.run_id != file.record.run_id:
            raise BadInput(f"{file.path} and {twin.path} are two different runs of {twin.record.date}. Give one.")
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


def _copy(store: Store, key: str, path: Path) -> None:
    with store.open(key) as stored:
        copy_out(stored, path)
    read_record(path, store.url(key))


def _days_under(folder: Path) -> list[Path]:
    if not (days := sorted(folder.rglob(DAY_FILES))):
        raise BadInput(f"{folder}: holds no day named casper_<domain>_<YYYYMMDD>.nc.")
    return days


def _open_day(path: Path) -> DayFile:
    with open_netcdf(path) as file:
        record = read_record(path)
        try:
            time = file["time"]
            hours = np.ravel(np.array(netCDF4.num2date(time[:], time.units, only_use_cftime_datetimes=False))).tolist()
        except (AttributeError, IndexError, OverflowError, TypeError, ValueError) as error:
            raise BadInput(f"{path}: its time axis cannot be read ({error}).") from error
    own = [hour for hour in hours_of(record.date) if hour in hours]
    if not own or own != hours:
        raise BadInput(f"{path}: its times are not hours of {record.date}, in order.")
    return DayFile(path, record, own)
