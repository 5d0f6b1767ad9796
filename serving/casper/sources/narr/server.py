"""A server of PSL's NARR files: its subset service where that works, and its plain files otherwise."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from itertools import groupby
from typing import NamedTuple, TypeVar

import numpy as np

from casper.console import log
from casper.errors import CasperError
from casper.geo.grid import Grid
from casper.sources.narr.archive import SERIES, Listing, Series
from casper.sources.narr.file import Slab
from casper.sources.narr.ranges import RangedFile
from casper.sources.narr.subset import SubsetFile
from casper.sources.settings import Settings
from casper.sources.source import MAX_STEP
from casper.web.client import Absent, Busy, Client, Refused
from casper.web.downloads import Downloads
from casper.web.remote_file import Changed, RemoteFile
from casper.web.servers import extended, shown

FIRST_YEAR = 1979
_MAX_LISTINGS = 64
Result = TypeVar("Result")


class Layout(NamedTuple):
    """URL templates, in which `{path}` is a file of PSL's tree and `{name}` is its name alone."""

    files: str
    subset: str = ""


def layouts_under(root: str) -> list[Layout]:
    """What a URL may be: PSL's tree, its files flat, or a THREDDS server. The likeliest comes first."""
    place, mark, query = root.partition("#")[0].partition("?")
    root = place.rstrip("/") + mark + query
    tree, flat = (Layout(extended(root, path)) for path in ("/{path}", "/{name}"))
    if re.search(services := "/(fileServer|ncss/grid)/", tree.files):
        return [Layout(*(re.sub(services, one, tree.files, count=1) for one in ("/fileServer/", "/ncss/grid/")))]
    thredds = Layout(*(extended(root, f"/{one}/Datasets/NARR/{{path}}") for one in ("fileServer", "ncss/grid")))
    return [thredds, tree, flat] if "thredds" in place else [tree, flat, thredds]


class PslServer:
    local = False

    def __init__(self, name: str, layouts: Sequence[Layout], settings: Settings) -> None:
        self.name, self._layouts = name, list(layouts)
        self._client, self._downloads = Client(settings), Downloads(settings.cache_gb)
        self._listings: dict[str, Listing] = {}
        self._subsets = True
        self._uncut: set[str] = set()

    def years(self) -> range:
        return range(datetime.now(UTC).year, FIRST_YEAR - 1, -1)

    def listing(self, series: Series, time: datetime) -> Listing | None:
        """List a file's times. A file only grows, so what was seen of it stands for every time up to its last."""
        name = series.file_name(time)
        if (known := self._listings.get(name)) and time < max(known.times) + MAX_STEP:
            return known
        if listing := self._ask(series, time, SubsetFile.listing, RangedFile.listing):
            self._listings = dict([*self._listings.items(), (name, listing)][-_MAX_LISTINGS:])
        return listing

    def slab(self, name: str, times: Sequence[datetime], area: Grid) -> Slab | None:
        """Fetch a variable a month at a time, since long replies break off."""
        series = SERIES[name]
        months = [list(month) for _, month in groupby(times, lambda time: time.month)] if series.period else [None]
        slabs = []
        for month in months:

            def read(file: SubsetFile | RangedFile, month: list[datetime] | None = month) -> Slab:
                return replace(file.slab(name, month, area), origin=shown(file.url))

            if (slab := self._ask(series, times[0], read, read)) is None:
                return None
            slabs.append(slab)
        return replace(slabs[0], values=np.concatenate([slab.values for slab in slabs], axis=-3))

    def _ask(
        self,
        series: Series,
        time: datetime,
        by_subset: Callable[[SubsetFile], Result | None],
        by_ranges: Callable[[RangedFile], Result],
    ) -> Result | None:
        """Try each layout in turn. The first that has a file is used from then on."""
        name, refusals = series.file_name(time), []
        for layout in self._layouts:
            files, subset = (url.replace("{path}", f"{series.folder}/{name}").replace("{name}", name) for url in layout)
            try:
                result = self._by_subset(subset, by_subset) or self._by_ranges(files, by_ranges)
            except Refused as refusal:
                refusals.append(refusal)
                continue
            self._layouts = [layout]
            return result
        if denied := [refusal for refusal in refusals if not isinstance(refusal, Absent)]:
            raise denied[0]
        return None

    def _by_subset(self, url: str, action: Callable[[SubsetFile], Result | None]) -> Result | None:
        if not url or not self._subsets or url in self._uncut:
            return None
        try:
            with suppress(Absent):
                return action(SubsetFile(self._client, self._downloads, url))
        except Busy:
            raise
        except CasperError as error:
            log.warning("%s Using the plain files instead of the subset service, which takes more traffic.", error)
            # A file that mixes in daily means may be the only one that the service cannot cut.
            if any(known.daily for name, known in self._listings.items() if shown(url).endswith(f"/{name}")):
                self._uncut.add(url)
            else:
                self._subsets = False
        return None

    def _by_ranges(self, url: str, action: Callable[[RangedFile], Result]) -> Result:
        with suppress(Changed):
            return action(RangedFile(RemoteFile.probe(self._client, url), self._downloads))
        return action(RangedFile(RemoteFile.probe(self._client, url), self._downloads))
