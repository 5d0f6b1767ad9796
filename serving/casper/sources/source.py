"""The seam between forcing and the rest: what a source is, and what it hands over."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Literal, Protocol, runtime_checkable

from casper.dates import midnight
from casper.geo.grid import Grid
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


@dataclass(frozen=True)
class Forcing:
    """`name` is short and stable (`narr`, `gfs`, `era5`). `note` holds sentences for the day's comment.

    A `preliminary` reanalysis, such as ERA5T, gives way to the final one.
    """

    name: str
    kind: Literal["reanalysis", "forecast"] = "reanalysis"
    cycle: datetime | None = None
    note: str = ""
    preliminary: bool = False

    def noting(self, *sentences: str) -> "Forcing":
        fresh = [sentence for sentence in dict.fromkeys(sentences) if sentence not in self.note]
        return replace(self, note=" ".join([self.note, *fresh]).strip())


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
    def times(self, start: datetime, end: datetime, variable_set: VariableSet = "column") -> list[datetime]:
        """The times that can be read to `variable_set` from `start` to `end`, both included, in order."""

    def read(self, times: Sequence[datetime], area: Grid, variable_set: VariableSet = "column") -> Window:
        """Read some of the times that `times` gave. An area that is not covered is refused."""

    def newest(self, variable_set: VariableSet = "column") -> datetime | None:
        """The last time that can be read, if any can."""

    def why_missing(self, time: datetime, variable_set: VariableSet = "column") -> str:
        """A clause that names the file which lacks this time, or what it lacks then."""


@runtime_checkable
class Metered(Protocol):
    """A source whose downloads are large enough to be announced."""

    def announcing(
        self, times: Sequence[datetime], variable_set: VariableSet, since: datetime
    ) -> AbstractContextManager[None]:
        """Announce one size for the reads within: `variable_set` at `times`, and the surface from `since` on."""


def last_days_cycles(cycles: Mapping[datetime, datetime]) -> set[datetime]:
    """From each time's forecast cycle. A midnight that only closes the last day does not count."""
    *earlier, last = sorted(cycles)
    times = earlier if earlier and last == midnight(last.date()) else [*earlier, last]
    return {cycles[time] for time in times if time.date() == times[-1].date()}
