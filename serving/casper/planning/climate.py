"""The climate sample of a domain: every time's mean 2 m temperature and humidity over its exact grid."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import groupby
from typing import Any

import numpy as np

from casper.console import log, progress
from casper.dates import YEARS
from casper.errors import BadInput, NotAvailable
from casper.files.cache import cache_folder, digest_of, kept_arrays
from casper.geo.domain import Domain
from casper.inputs.column import domain_means
from casper.inputs.screen import read_screen
from casper.inputs.timeline import LONGEST_STEP
from casper.sources.source import MAX_STEP, Source
from casper.variables import Array

FOLDER = "climate-v1"
MAX_UNASKED_GB = 50


@dataclass(frozen=True, eq=False)
class Climate:
    """`times` is datetime64, ascending; `points` is (time, 2), in K and %. `note` is that of the forcing."""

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
        def is_whole(month: np.datetime64) -> bool:
            start, stop = np.searchsorted(self.times, np.array([month, month + 1], self.times.dtype))
            length = (month + 1).astype("datetime64[h]") - month
            return bool(stop - start >= length / usual_step(self.times[start:stop]))

        return {name: part for name, part in self.by_month().items() if is_whole(np.datetime64(name))}


def usual_step(times: Array) -> np.timedelta64:
    """Three hours, or six for forcing that never has less."""
    steps = np.diff(times)
    return np.timedelta64(LONGEST_STEP if len(steps) and np.median(steps) > MAX_STEP else MAX_STEP)


def years_to_read(source: Source, text: str | None) -> range:
    """Return the years that `text` names, or else all. Logs the download's size, and refuses a huge unasked one."""
    years = range(source.first_year(), datetime.now(UTC).year + 1) if text is None else parse_years(text)
    if source.download_gb([], "screen") is not None:  # Listing every year costs some sources many requests.
        total_gb = sum(source.download_gb(_times_of(source, year), "screen") or 0 for year in years)
        if text is None and total_gb > MAX_UNASKED_GB:
            raise BadInput(
                f"Every year of this source would fetch about {total_gb:,.0f} GB, since it sends whole global fields. "
                "Name a few with --years, or fetch your own box from the CDS (docs/era5.md)."
            )
        log.info("The years that are not in the cache will be fetched: about %.3g GB for all of them.", total_gb)
    return years


def parse_years(text: str) -> range:
    """`2010`, or `1980-2020`."""
    found = re.fullmatch(r"(\d{4})(?:-(\d{4}))?", text.strip())
    if not found or not YEARS[0] <= int(found[1]) <= int(found[2] or found[1]) <= YEARS[-1]:
        raise BadInput(f"--years must be a year or FIRST-LAST, from {YEARS[0]} to {YEARS[-1]}, not {text!r}.")
    return range(int(found[1]), int(found[2] or found[1]) + 1)


def read_climate(source: Source, domain: Domain, years: range) -> Climate:
    """Read the climate sample a year at a time. NARR's and ARCO's years are cached, so a stopped run can resume.

    Humidity that the forcing lacks is derived.
    """
    parts = [part for year in progress(years, len(years), "Climate") if (part := _year(source, domain, year))]
    if not parts:
        why, newest = source.why_missing(datetime(years[-1], 1, 1), "screen"), source.newest("screen")
        raise (BadInput if newest and newest.year > years[-1] else NotAvailable)(
            f"The source has no 2 m fields from {years[0]} to {years[-1]}: {why}."
        )
    times, points = np.concatenate([part.times for part in parts]), np.concatenate([part.points for part in parts])
    return Climate(times, points, " ".join(dict.fromkeys(part.note for part in parts if part.note)))


def _times_of(source: Source, year: int) -> list[datetime]:
    """The first of every three hours, so that finer forcing weighs and costs no more than NARR."""
    times = source.times(datetime(year, 1, 1), datetime(year, 12, 31, 23, 59), variable_set="screen")
    return [next(some) for _, some in groupby(times, key=lambda time: (time - datetime.min) // MAX_STEP)]


def _year(source: Source, domain: Domain, year: int) -> Climate | None:
    if not (times := _times_of(source, year)):
        return None

    def read() -> dict[str, Any]:
        window = read_screen(source, times, domain)
        if "hurs" not in window.fields:
            raise BadInput(
                f"{window.origin}: the variable 2 m humidity is missing in {year}, and a plan's distances need it. "
                f"Add it to the source: NARR's rhum.2m.{year}.nc, or ERA5's dew point, d2m."
            )
        points = domain_means(window.fields["tas"], window.fields["hurs"], window.grid, domain.grid)
        return {"times": np.array(times, "datetime64[m]"), "points": points, "note": " ".join(window.forcing.caveats)}

    if version := source.screen_version(times[-1]):
        key = version, domain.grid, times[0], times[-1], len(times)
        found = kept_arrays(cache_folder() / FOLDER / f"{year}-{digest_of(key)}.npz", read)
    else:
        found = read()
    return Climate(found["times"], found["points"], str(found["note"]))
