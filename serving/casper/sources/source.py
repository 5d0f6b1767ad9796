"""The seam between forcing and the rest: what a source is, and what it hands over."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal, Protocol

from casper.geo.grid import Grid
from casper.variables import Array

MAX_STEP = timedelta(hours=3)


@dataclass(frozen=True)
class Forcing:
    """`name` is short and stable (`narr`, `gfs`); `note` carries a warning such as "not NARR"."""

    name: str
    kind: Literal["reanalysis", "forecast"] = "reanalysis"
    cycle: datetime | None = None
    note: str = ""


@dataclass(frozen=True, eq=False)
class Window:
    """The part of a source's grid around a domain, checked, in the units of `variables.VARIABLES`.

    `fields` holds `tas` and `hurs` as (time, y, x). Unless only those were asked for, it also holds `ts`, `ps`, `orog`,
    `land`, `uas` and `vas`, and as (level, time, y, x) on `levels_pa`, lowest first, `ta`, `hur`, `ua` and `va`.
    Winds are earth-relative.
    """

    grid: Grid
    times: Sequence[datetime]
    levels_pa: Array
    fields: dict[str, Array]
    forcing: Forcing
    origin: str


class Source(Protocol):
    """`screen_only` limits a call to the 2 m temperature and humidity."""

    def times(self, start: datetime, end: datetime, screen_only: bool = False) -> list[datetime]:
        """The times that can be read from `start` to `end`, both included, in order."""

    def read(self, times: Sequence[datetime], area: Grid, screen_only: bool = False) -> Window:
        """Read some of the times that `times` gave. An area that is not covered is refused."""

    def newest(self) -> datetime | None:
        """The last time that can be read, if any can."""

    def why_missing(self, time: datetime) -> str:
        """A clause that names the file which lacks this time."""
