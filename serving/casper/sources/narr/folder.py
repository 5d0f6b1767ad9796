"""A folder of PSL's NARR files, in PSL's tree or flat, read ahead for a run of days."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from casper.dates import DAY
from casper.errors import BadInput
from casper.geo.grid import Grid
from casper.sources.narr.archive import SERIES, Listing, Series
from casper.sources.narr.file import Slab, read_slab, read_times
from casper.sources.source import MAX_STEP
from casper.variables import Array

_MOST_DAYS, _MOST_BYTES = 31, 8_000_000

_NAME = re.compile(rf"(?:{'|'.join(re.escape(s.stem) for s in SERIES.values())})(?:\.([12]\d{{3}})(?:\d\d)?)?\.nc")


@dataclass
class ReadAhead:
    """Reads a file's later times along with those asked for. Two are equal if they read the same."""

    path: Path
    version: str
    quantity: str
    area: Grid

    def __post_init__(self) -> None:
        self._values: dict[datetime, Array] = {}
        self._days = 0

    @cached_property
    def constant(self) -> Slab:
        return read_slab(self.path, self.quantity, None, self.area)

    def slab(self, times: Sequence[datetime], held: Collection[datetime]) -> Slab:
        """Read some times of the file.

        `held` are the file's times. Each read that goes on from the last reaches twice as far.
        """
        if missing := [time for time in times if time not in self._values]:
            last = self._values.get(missing[0] - MAX_STEP)
            room = 0 if last is None else _MOST_BYTES // (last.nbytes * (DAY // MAX_STEP))
            self._days = min(2 * self._days + 1, _MOST_DAYS, room)
            ahead = (missing[-1] + step * MAX_STEP for step in range(1, 2 + self._days * DAY // MAX_STEP))
            try:
                self._read([*missing, *(time for time in ahead if time in held and time not in self._values)])
            except BadInput:  # Damage in a later day must not stop this one.
                self._days = 0
                self._read(missing)
            oldest = times[0] - 2 * DAY
            self._values = {time: field for time, field in self._values.items() if time >= oldest}
        return replace(self._slab, values=np.stack([self._values[time] for time in times], axis=-3))

    def _read(self, times: list[datetime]) -> None:
        self._slab = read_slab(self.path, self.quantity, times, self.area)
        self._values |= dict(zip(times, np.moveaxis(self._slab.values, -3, 0), strict=True))


def is_psl_file(path: Path) -> bool:
    return bool(_NAME.fullmatch(path.name.lower()))


class PslFolder:
    local = True

    def __init__(self, folder: Path, files: Iterable[Path]) -> None:
        self.name, self._folder = str(folder), folder
        self._files: dict[str, list[Path]] = defaultdict(list)
        self._readers: dict[str, ReadAhead] = {}
        for path in files:
            self._files[path.name.lower()].append(path)

    def years(self) -> list[int]:
        years = {int(found[1]) for name in self._files if (found := _NAME.fullmatch(name)) and found[1]}
        return sorted(years, reverse=True)

    def listing(self, series: Series, time: datetime) -> Listing | None:
        if (path := self._find(series, time)) is None:
            if series is SERIES["tas"] and not any(name.startswith(series.stem) for name in self._files):
                raise BadInput(
                    f"{self.name}: has no 2 m temperature, which is the least that a day needs: "
                    f"no {series.file_name(time)} is there."
                )
            return None
        return _listing(path, _version(path))

    def slab(self, name: str, times: Sequence[datetime], area: Grid) -> Slab | None:
        series = SERIES[name]
        path = self._find(series, times[0])
        if path is None:
            return None
        fresh = ReadAhead(path, state := _version(path), series.quantity, area)
        if self._readers.get(name) != fresh:
            self._readers[name] = fresh
        reader = self._readers[name]
        return reader.slab(times, _listing(path, state).times) if series.period else reader.constant

    def _find(self, series: Series, time: datetime) -> Path | None:
        paths = self._files.get(series.file_name(time), [])
        paths = [path for path in paths if path.parent == self._folder / series.folder] or paths
        if len(paths) > 1:
            raise BadInput(f"{paths[0]} and {paths[1]} have the same name. Point --source at one set of files.")
        return paths[0] if paths else None


def _version(path: Path) -> str:
    try:
        state = path.stat()
    except OSError as error:
        raise BadInput(f"{path}: cannot be read ({error.strerror}).") from error
    return f"{state.st_dev} {state.st_ino} {state.st_size} {state.st_mtime_ns}"


@lru_cache(maxsize=32)
def _listing(path: Path, version: str) -> Listing:
    """List a file's times, cached until the file changes, as the current year's does."""
    return Listing.of(str(path), version, read_times(path))
