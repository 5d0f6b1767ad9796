"""The climate cloud of a domain: every time's mean 2 m temperature and humidity over its exact grid."""

import hashlib
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from casper.console import progress
from casper.dates import YEARS
from casper.errors import BadInput, NotAvailable
from casper.files.atomic import new_file
from casper.files.cache import cache_folder
from casper.geo.grid import Grid
from casper.inputs.column import domain_means
from casper.sources.narr.source import PslSource
from casper.sources.source import MAX_STEP, Source
from casper.variables import Array

FOLDER = "climate-v1"
NARR_START = 1979


@dataclass(frozen=True, eq=False)
class Climate:
    """`times` is datetime64, ascending; `points` is (time, 2), in K and %. `note` warns of forcing that is not real."""

    times: Array
    points: Array
    note: str = ""

    def __getitem__(self, which: Array) -> "Climate":
        return Climate(self.times[which], self.points[which], self.note)

    def by_month(self) -> dict[str, Array]:
        """The points of each month, under a name such as 2010-07."""
        months, starts = np.unique(self.times.astype("datetime64[M]"), return_index=True)
        return dict(zip(map(str, months), np.split(self.points, starts[1:]), strict=True))

    def whole_months(self) -> dict[str, Array]:
        def steps_in(month: np.datetime64) -> float:
            return float(((month + 1).astype("datetime64[h]") - month) / np.timedelta64(MAX_STEP))

        return {name: part for name, part in self.by_month().items() if len(part) >= steps_in(np.datetime64(name))}


def parse_years(text: str | None) -> range:
    """`2010`, or `1980-2020`. With none, every year since NARR began."""
    if text is None:
        return range(NARR_START, datetime.now(UTC).year + 1)
    found = re.fullmatch(r"(\d{4})(?:-(\d{4}))?", text.strip())
    if not found or not YEARS[0] <= int(found[1]) <= int(found[2] or found[1]) <= YEARS[-1]:
        raise BadInput(f"--years must be a year or FIRST-LAST, from {YEARS[0]} to {YEARS[-1]}, not {text!r}.")
    return range(int(found[1]), int(found[2] or found[1]) + 1)


def read_climate(source: Source, grid: Grid, years: range) -> Climate:
    """A year at a time. Each is kept in the cache, so that a run that was stopped takes up where it was."""
    parts = [part for year in progress(years, len(years), "Climate") if (part := _year(source, grid, year))]
    if not parts:
        why = source.why_missing(datetime(years[-1], 1, 1))
        raise NotAvailable(f"The source has no 2 m fields from {years[0]} to {years[-1]}: {why}.")
    times, points = (np.concatenate(arrays) for arrays in zip(*((p.times, p.points) for p in parts), strict=True))
    return Climate(times, points, " ".join(dict.fromkeys(part.note for part in parts if part.note)))


def _year(source: Source, grid: Grid, year: int) -> Climate | None:
    if not (times := source.times(datetime(year, 1, 1), datetime(year, 12, 31, 23, 59), depth="screen")):
        return None
    path = None
    if isinstance(source, PslSource):
        key = repr((source.screen_version(times[-1]), grid, times[0], times[-1], len(times)))
        path = cache_folder() / FOLDER / f"{year}-{hashlib.sha256(key.encode()).hexdigest()[:32]}.npz"
        if kept := _load(path):
            return kept
    window = source.read(times, grid, depth="screen")
    points = domain_means(window.fields["tas"], window.fields["hurs"], window.grid, grid)
    climate = Climate(np.array(times, "datetime64[m]"), points, window.forcing.note)
    if path:
        with new_file(path) as staged, staged.open("wb") as file:
            np.savez(file, times=climate.times, points=points, note=climate.note)
    return climate


def _load(path: Path) -> Climate | None:
    with suppress(OSError, EOFError, KeyError, ValueError, BadZipFile), path.open("rb") as file:
        kept = np.load(file, allow_pickle=False)
        return Climate(kept["times"], kept["points"], str(kept["note"]))
    return None
