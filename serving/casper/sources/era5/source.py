"""The ARCO store of ERA5 as a source. Each of its chunks is one field of one hour, for the whole globe."""

import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from datetime import datetime
from functools import cache, partial

from casper.console import log
from casper.dates import HOUR, stamp
from casper.geo.grid import Grid
from casper.sources.cf.catalogue import Catalogue
from casper.sources.cf.field import FileField
from casper.sources.cf.files import ZarrStore
from casper.sources.cf.names import ALOFT
from casper.sources.cf.scan import scan
from casper.sources.cf.source import CfSource
from casper.sources.era5.chunks import Chunks, WebStore
from casper.sources.era5.metadata import Metadata, fetch_metadata
from casper.sources.settings import Settings
from casper.sources.source import FIXED, MAX_STEP, Source, VariableSet, Window
from casper.sources.sunlight import SunlightRecord
from casper.web.client import Client
from casper.web.downloads import Downloads
from casper.web.servers import extended, shown

# ARCO's chunks shrink to about this share of their size.
_COMPRESSED = 0.63
_SCREEN = ("tas", "tdps")
_SURFACE = (*_SCREEN, "ps", "ts", "uas", "vas", *FIXED)
_FETCHED = {"screen": _SCREEN, "surface": _SURFACE, "column": (*_SURFACE, "ta", "hus", "ua", "va")}


class ArcoSource(Source):
    """ERA5 from the ARCO store.

    The surface is read for every hour. Levels and the screen are 3-hourly, as NARR's are, which saves two thirds.
    """

    def __init__(self, url: str, settings: Settings) -> None:
        place, _, query = url.partition("?")
        self._url = extended(place.rstrip("/"), query=query)
        self._client, self._downloads = Client(settings), Downloads(settings.cache_gb)
        self._news: str | None = None
        """What the next download will announce: empty once that is done, and None between reads."""
        self._lock = threading.Lock()
        # Before Python 3.12, `cached_property` has one lock for all instances, so one stalled call would hold up all.
        self._fetch_metadata = cache(partial(fetch_metadata, self._client, self._url))
        self._fetch_catalogue = cache(self._scan)

    def times(self, start: datetime, end: datetime, variable_set: VariableSet = "column") -> list[datetime]:
        times = self._source(variable_set).times(start, end, variable_set)
        if variable_set == "surface" or not self._metadata.is_dated:
            return times
        return [time for time in times if not time.hour * HOUR % MAX_STEP]

    def read(self, times: Sequence[datetime], area: Grid, variable_set: VariableSet = "column") -> Window:
        with (
            nullcontext()
            if self._news is not None
            else self._telling(self.download_gb(times, variable_set), times, variable_set)
        ):
            return self._source(variable_set).read(times, area, variable_set)

    def sunlight(self, hours: Sequence[datetime], area: Grid, fetch: bool) -> list[SunlightRecord] | None:
        return self._source("surface").sunlight(hours, area, fetch) if fetch else None

    def announcing(
        self, times: Sequence[datetime], variable_set: VariableSet, since: datetime
    ) -> AbstractContextManager[None]:
        others = sorted(set(self.times(since, times[-1], "surface")) - set(times))
        size_gb = (
            self.download_gb(times, variable_set)
            + self.download_gb(others, "surface")
            - self.download_gb([], "surface")
        )
        return self._telling(size_gb, sorted([*times, *others]), variable_set)

    @contextmanager
    def _telling(self, size_gb: float, times: Sequence[datetime], variable_set: VariableSet) -> Iterator[None]:
        size = f"{size_gb:.1f} GB" if size_gb >= 1 else f"{math.ceil(size_gb * 1000)} MB"
        hint = " Most of it is pressure levels, which --surface-only does without." if variable_set == "column" else ""
        self._news = (
            f"Fetching up to about {size} from {shown(self._url)}, for {stamp(times[0])} to {stamp(times[-1])}.{hint}"
        )
        try:
            yield
        finally:
            self._news = None

    def newest(self, variable_set: VariableSet = "column") -> datetime | None:
        last = self._source(variable_set).newest(variable_set)
        return last and max(self.times(last - MAX_STEP, last, variable_set), default=last)

    def why_missing(self, time: datetime, variable_set: VariableSet = "column") -> str:
        first, _, last = self._metadata.period()
        if first <= time <= last:
            return self._source(variable_set).why_missing(time, variable_set)
        return f"{shown(self._url)} holds ERA5 from {first:%Y-%m-%d} to {last:%Y-%m-%d}"

    def download_gb(self, times: Sequence[datetime], variable_set: VariableSet) -> float:
        """What reading these times would fetch into an empty cache, if each needs one chunk of each field."""
        fields = {field.name: field for field in self._catalogue.fields if field.name in _FETCHED[variable_set]}
        total = 0
        for name, field in fields.items():
            count = 1 if name in FIXED else math.ceil(len(times) / self._metadata.chunks(field.variable)[0])
            total += count * self._metadata.chunk_bytes(field.variable)
        return total * _COMPRESSED / 1e9

    def screen_version(self, time: datetime) -> str:
        metadata = self._metadata
        state = min(time, metadata.period()[1]) if metadata.is_dated else datetime.now().date()
        return repr((shown(self._url), state))

    def _source(self, variable_set: VariableSet) -> CfSource:
        fields = [field for field in self._catalogue.fields if variable_set == "column" or field.name not in ALOFT]
        return CfSource(replace(self._catalogue, fields=fields))

    @property
    def _metadata(self) -> Metadata:
        return self._fetch_metadata()

    @property
    def _catalogue(self) -> Catalogue:
        return self._fetch_catalogue()

    def _scan(self) -> Catalogue:
        chunks = Chunks(self._url, self._metadata, self._client, self._downloads, self._announce)
        final, early = (
            ZarrStore(WebStore(replace(chunks, preliminary=flag)), shown(self._url)) for flag in (False, True)
        )
        fields, skipped = scan(final)
        if self._metadata.is_dated:
            fields = [part for field in fields for part in _by_status(field, early)]
        return Catalogue(shown(self._url), fields, skipped)

    def _announce(self) -> None:
        """Log the size of a read before its first download, so that one from the cache says nothing."""
        with self._lock:
            if self._news:
                log.info("%s", self._news)
                self._news = ""


def _by_status(field: FileField, early: ZarrStore) -> Iterator[FileField]:
    """Split a field into its final hours and those of ERA5T, which are read through `early`."""
    if (time_axis := field.time_axis) is None:
        yield field
        return
    if final := int((~time_axis.preliminary).sum()):
        yield replace(field, time_axis=time_axis[:final])
    if final < len(time_axis.times):
        yield replace(field, file=early, time_axis=time_axis[final:])
