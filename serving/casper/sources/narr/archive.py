"""How PSL names NARR's files, and the seam between reading them and where they are kept."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import NamedTuple, Protocol

from casper.geo.grid import Grid
from casper.sources.narr.file import Slab
from casper.sources.narr.stamps import Stamps


class Series(NamedTuple):
    """The files of one variable. `period` formats the part of their names that tells them apart."""

    stem: str
    folder: str
    period: str
    quantity: str

    def file_name(self, time: datetime) -> str:
        return f"{self.stem}{self.period.format(time)}.nc"


_YEAR, _MONTH = ".{0.year}", ".{0.year}{0.month:02}"
SERIES = {
    "tas": Series("air.2m", "monolevel", _YEAR, "temperature"),
    "hurs": Series("rhum.2m", "monolevel", _YEAR, "relative humidity"),
    "huss": Series("shum.2m", "monolevel", _YEAR, "specific humidity"),
    "tdps": Series("dpt.2m", "monolevel", _YEAR, "temperature"),
    "ts": Series("air.sfc", "monolevel", _YEAR, "temperature"),
    "ps": Series("pres.sfc", "monolevel", _YEAR, "pressure"),
    "psl": Series("prmsl", "monolevel", _YEAR, "pressure"),
    "uas": Series("uwnd.10m", "monolevel", _YEAR, "speed"),
    "vas": Series("vwnd.10m", "monolevel", _YEAR, "speed"),
    "rsds": Series("dswrf", "monolevel", _YEAR, "sunlight"),
    "ta": Series("air", "pressure", _MONTH, "temperature"),
    "hus": Series("shum", "pressure", _MONTH, "specific humidity"),
    "ua": Series("uwnd", "pressure", _MONTH, "speed"),
    "va": Series("vwnd", "pressure", _MONTH, "speed"),
    "orog": Series("hgt.sfc", "time_invariant", "", "length"),
    "land": Series("land", "time_invariant", "", "fraction"),
}


class Listing(NamedTuple):
    """The times that a file holds.

    `version` changes when a time that the file already held may have changed. `daily` stamps are not `times`.
    """

    origin: str
    version: str
    times: frozenset[datetime]
    daily: frozenset[datetime] = frozenset()

    @classmethod
    def of(cls, origin: str, version: str, stamps: Stamps) -> "Listing":
        return cls(origin, version, frozenset(stamps.instants), stamps.daily)


class Archive(Protocol):
    """Where the files are. None means that there is no such file."""

    name: str
    local: bool

    def years(self) -> Iterable[int]:
        """The years that may be there, newest first."""

    def listing(self, series: Series, time: datetime) -> Listing | None:
        """The file that would hold `time`, seen recently enough to tell whether it does."""

    def slab(self, name: str, times: Sequence[datetime], area: Grid) -> Slab | None:
        """The variable `name` of `SERIES`, at times that belong to one file."""
