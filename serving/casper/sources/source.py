"""The seam between forcing and the rest: what a source is, and what it hands over."""

import re
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any, Literal, Protocol

from casper.dates import midnight
from casper.geo.grid import Grid
from casper.sources.sunlight import SunlightRecord
from casper.variables import Array

MAX_STEP = timedelta(hours=3)
"""NARR's step. Finer forcing is bridged over a gap of this length."""

VariableSet = Literal["screen", "surface", "column"]
"""How much of the forcing a call is about.

screen   2 m temperature, and humidity if it is there
surface  also whatever else the source has at the ground, and levels that are at hand without a download
column   levels are needed: temperature, humidity and wind
"""

ON_LEVELS = {"temperature": ("ta",), "humidity": ("hus", "hur"), "U wind": ("ua",), "V wind": ("va",)}
"""What a column needs, and the fields that can give it, best first. Some models give RH over ice."""
FIXED = ("orog", "land")

Kind = Literal["reanalysis", "forecast", "climate-model"]
Origin = Literal["real", "stand-in", "scenario"]
"""Synthetic weather is a stand-in. A climate model's output is a scenario, even for past years."""

CREDITS = dict.fromkeys(("era5", "era5-land"), "Contains modified Copernicus Climate Change Service information.")
_STAND_INS = {
    "synthetic": "The forcing is synthetic: this is not real weather.",
    "narr-stand-in": "The forcing is a stand-in for NARR, not NARR.",
    "era5-stand-in": "The forcing is a stand-in for ERA5, not ERA5.",
}
_PROJECT_ATTRIBUTES = ("title", "source", "project", "project_id", "mip_era", "activity_id", "experiment_id")
_CLIMATE_MODEL = r"cmip|cordex|climate model|\b(ssp|rcp)[ -]?\d"
# These projects publish observations and reanalyses with CMIP's attributes.
_OBSERVED = r"obs4mips|ana4mips|create-ip"


@dataclass(frozen=True)
class Forcing:
    """Where a window's weather comes from. Readers get one from `identify_forcing`.

    `name` is short and stable (`narr`, `gfs`, `era5`). `notes` are sentences on how the files were read.
    A `preliminary` reanalysis, such as ERA5T, gives way to the final one.
    """

    name: str
    kind: Kind = "reanalysis"
    cycle: datetime | None = None
    notes: tuple[str, ...] = ()
    preliminary: bool = False
    origin: Origin = "real"
    credit: str = ""

    def noting(self, *sentences: str) -> "Forcing":
        return replace(self, notes=tuple(dict.fromkeys([*self.notes, *sentences])))

    @property
    def caveats(self) -> list[str]:
        """Its origin unless that is real, its credit and its notes, as sentences."""
        origin = {
            "real": "",
            "stand-in": _STAND_INS.get(self.name, "The forcing is a stand-in, not a real analysis."),
            "scenario": "The forcing is a climate model's output, not the weather of these dates.",
        }[self.origin]
        return [sentence for sentence in (origin, self.credit, *self.notes) if sentence]


def identify_forcing(name: str, kind: Kind = "reanalysis", attributes: Mapping[Any, Any] | None = None) -> Forcing:
    """Decide the origin and credit of a file in the form of the product `name`, from its global attributes."""
    said = {key: str((attributes or {}).get(key, "")).lower() for key in _PROJECT_ATTRIBUTES}
    title, project = said["title"], " ".join(said.values())
    if "synthetic" in title:
        return Forcing("synthetic", kind, origin="stand-in")
    if re.search(r"stand[- ]in\b", title):
        imitated = "narr-" if name == "narr" else "era5-" if "era5" in title else ""
        return Forcing(f"{imitated}stand-in", kind, origin="stand-in")
    if re.search(_CLIMATE_MODEL, project) and not re.search(_OBSERVED, project):
        return Forcing("cf", "climate-model", origin="scenario")
    return Forcing(name, kind, credit=CREDITS.get(name, ""))


@dataclass(frozen=True, eq=False)
class Window:
    """The part of a source's grid around a domain, checked, in the units of `variables.VARIABLES`.

    `fields` holds `tas`, and those that the source has of `hurs`, `ts`, `ps`, `psl`, `orog`, `land`, `uas` and `vas`,
    as (time, y, x), and of `ta`, `hur`, `ua` and `va`, as (level, time, y, x) on `levels_pa`, lowest first. `huss`
    stands for `hurs` while the surface pressure is unknown. Winds are earth-relative.

    Where the source has no values at sea, `donors` (2, y, x) is the row and column whose surface each point holds.
    """

    grid: Grid
    times: Sequence[datetime]
    levels_pa: Array
    fields: dict[str, Array]
    forcing: Forcing
    origin: str
    donors: Array | None = None


class Source(Protocol):
    """A source subclasses this, writes the first four methods, and inherits those of the rest that suit it."""

    def times(self, start: datetime, end: datetime, variable_set: VariableSet = "column") -> list[datetime]:
        """The times that can be read to `variable_set` from `start` to `end`, both included, in order."""

    def read(self, times: Sequence[datetime], area: Grid, variable_set: VariableSet = "column") -> Window:
        """Read some of the times that `times` gave. An area that is not covered is refused."""

    def newest(self, variable_set: VariableSet = "column") -> datetime | None:
        """The last time that can be read, if any can."""

    def why_missing(self, time: datetime, variable_set: VariableSet = "column") -> str:
        """A clause that names the file which lacks this time, or what it lacks then."""

    def sunlight(self, hours: Sequence[datetime], area: Grid, fetch: bool) -> list[SunlightRecord] | None:
        """List the records of downward sunlight round a day's hours. None if it has none, or must not `fetch` them."""
        return None

    def first_year(self) -> int:
        """The year from which to look, when all years are wanted. ERA5 starts in 1940."""
        return 1940

    def check_area(self, area: Grid) -> None:
        """Refuse an area that is known not to be covered, without making a request."""
        return

    def download_gb(self, times: Sequence[datetime], variable_set: VariableSet) -> float | None:
        """What reading these times would fetch into an empty cache. None if the source makes no estimates."""
        return None

    def screen_version(self, time: datetime) -> str | None:
        """A cache key that changes when the 2 m fields up to `time` do. None if nothing may be cached."""
        return None

    def announcing(
        self, times: Sequence[datetime], variable_set: VariableSet, since: datetime
    ) -> AbstractContextManager[None]:
        """Announce one size for the reads within: `variable_set` at `times`, and the surface from `since` on."""
        return nullcontext()


def last_days_cycles(cycles: Mapping[datetime, datetime]) -> set[datetime]:
    """Pick the last day's cycles from each time's. A midnight that only closes that day does not count."""
    *earlier, last = sorted(cycles)
    times = earlier if earlier and last == midnight(last.date()) else [*earlier, last]
    return {cycles[time] for time in times if time.date() == times[-1].date()}
