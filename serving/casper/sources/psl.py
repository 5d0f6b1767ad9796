"""A folder of PSL's NARR files, in PSL's tree or flat."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime
from functools import lru_cache
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from casper.dates import stamp
from casper.errors import BadInput
from casper.geo.grid import Grid
from casper.sources.assemble import Raw, assemble
from casper.sources.psl_file import Slab, read_slab, read_times
from casper.sources.source import Window


class Series(NamedTuple):
    """The files of one variable. `period` formats the part of their names that tells them apart."""

    stem: str
    folder: str
    period: str
    quantity: str

    def file_name(self, time: datetime) -> str:
        return f"{self.stem}{time:{self.period}}.nc" if self.period else f"{self.stem}.nc"


SERIES = {
    "tas": Series("air.2m", "monolevel", ".%Y", "temperature"),
    "hurs": Series("rhum.2m", "monolevel", ".%Y", "relative humidity"),
    "huss": Series("shum.2m", "monolevel", ".%Y", "specific humidity"),
    "tdps": Series("dpt.2m", "monolevel", ".%Y", "temperature"),
    "ts": Series("air.sfc", "monolevel", ".%Y", "temperature"),
    "ps": Series("pres.sfc", "monolevel", ".%Y", "pressure"),
    "uas": Series("uwnd.10m", "monolevel", ".%Y", "speed"),
    "vas": Series("vwnd.10m", "monolevel", ".%Y", "speed"),
    "ta": Series("air", "pressure", ".%Y%m", "temperature"),
    "hus": Series("shum", "pressure", ".%Y%m", "specific humidity"),
    "ua": Series("uwnd", "pressure", ".%Y%m", "speed"),
    "va": Series("vwnd", "pressure", ".%Y%m", "speed"),
    "orog": Series("hgt.sfc", "time_invariant", "", "length"),
    "land": Series("land", "time_invariant", "", "fraction"),
}
_NAME = re.compile(rf"({'|'.join(re.escape(s.stem) for s in SERIES.values())})(\.\d{{4}}|\.\d{{6}})?\.nc")


def is_psl_file(path: Path) -> bool:
    return bool(_NAME.fullmatch(path.name.lower()))


class PslFolder:
    def __init__(self, folder: Path, files: Iterable[Path]) -> None:
        self._folder = folder
        self._files: dict[str, list[Path]] = defaultdict(list)
        for path in files:
            self._files[path.name.lower()].append(path)

    def times(self, start: datetime, end: datetime, screen_only: bool = False) -> list[datetime]:
        needed = [SERIES[name] for name in self._names(screen_only) if SERIES[name].period]
        times: list[datetime] = []
        for month in _months(start, end):
            paths = [self._find(series, month) for series in needed]
            # With no file of the shortest period, that month is not there yet. With only some, one has been lost.
            shortest = max(series.period for series in needed)
            if not any(path for path, series in zip(paths, needed, strict=True) if series.period == shortest):
                continue
            common = frozenset.intersection(*(_held(self._require(series, month)) for series in needed))
            times += sorted(t for t in common if t.month == month.month and t.year == month.year and start <= t <= end)
        return times

    def read(self, times: Sequence[datetime], area: Grid, screen_only: bool = False) -> Window:
        raw, slabs = {}, []
        for name in self._names(screen_only):
            series = SERIES[name]
            paths = [self._require(series, time) for time in times]
            parts = []
            for path, pairs in groupby(zip(paths, times, strict=True), key=lambda pair: pair[0]):
                slab = read_slab(path, series.quantity, [time for _, time in pairs] if series.period else None, area)
                if (slab.levels_pa is not None) != (series.folder == "pressure"):
                    raise BadInput(f"{path}: does not have the levels of a file in PSL's {series.folder} folder.")
                slabs.append((path, slab))
                _check_alike(slabs)
                parts.append(slab.values if series.period else slab.values.repeat(len(times), axis=0))
            raw[name] = Raw(np.concatenate(parts, axis=-3), paths)
        levels_pa = next((slab.levels_pa for _, slab in slabs if slab.levels_pa is not None), np.empty(0))
        first = slabs[0][1]
        return assemble(raw, first.grid, times, levels_pa, first.forcing, str(raw.get("ta", raw["tas"]).origins[0]))

    def newest(self) -> datetime | None:
        months = {found[1] for name in self._files if (found := re.fullmatch(r"air\.(\d{4}(0\d|1[012]))\.nc", name))}
        for month in sorted(months, reverse=True):
            start = datetime(int(month[:4]), int(month[4:]), 1)
            if times := self.times(start, _next_month(start)):
                return times[-1]
        return None

    def why_missing(self, time: datetime) -> str:
        for series in (SERIES[name] for name in self._names(screen_only=False) if SERIES[name].period):
            if (path := self._find(series, time)) is None:
                return f"{self._folder} has no {series.file_name(time)}"
            if time not in _held(path):
                return f"{path} lacks {stamp(time)}"
        return f"{self._folder} lacks {stamp(time)}"

    def _names(self, screen_only: bool) -> list[str]:
        stems = {found[1] for name in self._files if (found := _NAME.fullmatch(name))}
        present = [name for name, series in SERIES.items() if series.stem in stems]
        humidity = next((name for name in ("hurs", "huss", "tdps") if name in present), None)
        if humidity is None:
            raise BadInput(f"{self._folder}: has no 2 m humidity. Add the rhum.2m files (or shum.2m, or dpt.2m).")
        if screen_only:
            return ["tas", humidity, *(["ps"] if humidity == "huss" else [])]
        return ["tas", humidity, "ts", "ps", "uas", "vas", "ta", "hus", "ua", "va", "orog", "land"]

    def _find(self, series: Series, time: datetime) -> Path | None:
        paths = self._files.get(series.file_name(time), [])
        paths = [path for path in paths if path.parent == self._folder / series.folder] or paths
        if len(paths) > 1:
            raise BadInput(f"{paths[0]} and {paths[1]} have the same name. Point --source at one set of files.")
        return paths[0] if paths else None

    def _require(self, series: Series, time: datetime) -> Path:
        if (path := self._find(series, time)) is None:
            raise BadInput(
                f"{self._folder}: the variable {series.stem} is missing: no {series.file_name(time)} is there."
            )
        return path


def _check_alike(slabs: list[tuple[Path, Slab]]) -> None:
    (first_path, first), (path, slab) = slabs[0], slabs[-1]
    if slab.grid.shape != first.grid.shape or first.grid.misplacement_m(*slab.grid.lat_lon()) > 100:
        raise BadInput(f"{path}: is not on the same grid as {first_path}.")
    if slab.levels_pa is not None:
        other, levels_pa = next((other, one.levels_pa) for other, one in slabs if one.levels_pa is not None)
        if not np.array_equal(levels_pa, slab.levels_pa):
            raise BadInput(f"{path}: does not have the same levels as {other}.")


def _held(path: Path) -> frozenset[datetime]:
    """Remembered until the file changes, as the current year's does."""
    state = path.stat()
    return _held_when(path, state.st_mtime_ns, state.st_size)


@lru_cache(maxsize=32)
def _held_when(path: Path, modified_ns: int, size: int) -> frozenset[datetime]:
    return frozenset(read_times(path))


def _months(start: datetime, end: datetime) -> Iterable[datetime]:
    month = datetime(start.year, start.month, 1)
    while month <= end:
        yield month
        month = _next_month(month)


def _next_month(month: datetime) -> datetime:
    return datetime(month.year + month.month // 12, month.month % 12 + 1, 1)
