"""NARR in the layout of NOAA's Physical Sciences Laboratory (PSL), from a folder or a server."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta
from itertools import groupby, islice

import numpy as np

from casper.dates import stamp
from casper.errors import BadInput
from casper.geo.grid import Grid
from casper.sources.assemble import Raw, assemble
from casper.sources.narr.archive import SERIES, Archive, Listing, Series
from casper.sources.narr.file import Slab
from casper.sources.source import MAX_STEP, Depth, Window

_HUMIDITY = ("hurs", "huss", "tdps")
_ON_LEVELS = ("ta", "hus", "ua", "va")
_OTHERS = ("ts", "ps", "uas", "vas", *_ON_LEVELS)
# PSL adds a month's files one by one. For this long, a month that lacks some is not there yet.
_FILLING = timedelta(days=120)
_MAX_MONTHS_BACK = 36


class PslSource:
    def __init__(self, archive: Archive) -> None:
        self._archive = archive

    def times(self, start: datetime, end: datetime, depth: Depth = "column") -> list[datetime]:
        screen_only = depth == "screen"
        times: list[datetime] = []
        for month in _months(start, end):
            last = min(end, _next_month(month) - MAX_STEP)
            if listings := self._listings(last, screen_only):
                first, final = max(start, month), min(end, _next_month(month) - timedelta.resolution)
                shortest = min((listing.times for listing in listings), key=len)
                times += sorted(t for t in shortest if first <= t <= final and all(t in x.times for x in listings))
        return times

    def read(self, times: Sequence[datetime], area: Grid, depth: Depth = "column") -> Window:
        screen_only = depth == "screen"
        raw, slabs = {}, []
        for name in self._names(times, screen_only):
            series, parts, origins = SERIES[name], [], []
            for _, group in groupby(times, key=series.file_name):
                wanted = list(group)
                if (slab := self._archive.slab(name, wanted, area)) is None:
                    raise self._lost(series, wanted[0])
                if (slab.levels_pa is not None) != (series.folder == "pressure"):
                    raise BadInput(
                        f"{slab.origin}: does not have the levels of a file in PSL's {series.folder} folder."
                    )
                slabs.append(slab)
                _check_alike(slabs)
                parts.append(slab.values if series.period else slab.values.repeat(len(times), axis=0))
                origins += [slab.origin] * len(wanted)
            raw[name] = Raw(np.concatenate(parts, axis=-3), origins)
        levels_pa = next((slab.levels_pa for slab in slabs if slab.levels_pa is not None), np.empty(0))
        origin = str(raw.get("ta", raw["tas"]).origins[0])
        return assemble(raw, slabs[0].grid, times, levels_pa, slabs[0].forcing, origin)

    def newest(self, depth: Depth = "column") -> datetime | None:
        years = (self._archive.listing(SERIES["tas"], datetime(year, 12, 31, 21)) for year in self._archive.years())
        months = (m for year in years if year for m in sorted({(t.year, t.month) for t in year.times}, reverse=True))
        for start in (datetime(*month, 1) for month in islice(months, _MAX_MONTHS_BACK)):
            if times := self.times(start, _next_month(start) - timedelta.resolution):
                return times[-1]
        return None

    def why_missing(self, time: datetime, depth: Depth = "column") -> str:
        for name in ("tas", self._humidity([time]) or "hurs", *_OTHERS):
            if (listing := self._archive.listing(SERIES[name], time)) is None:
                return f"{self._archive.name} has no {SERIES[name].file_name(time)}"
            if time not in listing.times:
                return f"{listing.origin} lacks {stamp(time)}"
        return f"{self._archive.name} lacks {stamp(time)}"

    def screen_version(self, time: datetime) -> str:
        """Tells one state of the 2 m files that hold `time` from another, for those who keep what they derive."""
        return repr([listing[:2] for listing in self._listings(time, screen_only=True)])

    def _listings(self, time: datetime, screen_only: bool) -> list[Listing]:
        """Of every file that `time` needs, or of none if its month is not there yet."""
        leading = [SERIES[name] for name in (("tas", *_HUMIDITY) if screen_only else _ON_LEVELS)]
        filling = datetime.now(UTC).replace(tzinfo=None) - time < _FILLING
        if not any(self._archive.listing(series, time) for series in leading):
            return []
        if filling and not self._humidity([time]):
            return []
        listings = []
        for series in (SERIES[name] for name in self._names([time], screen_only) if SERIES[name].period):
            if (listing := self._archive.listing(series, time)) is None:
                if filling:
                    return []
                raise self._lost(series, time)
            listings.append(listing)
        return listings

    def _names(self, times: Sequence[datetime], screen_only: bool) -> list[str]:
        if (humidity := self._humidity(times)) is None:
            raise BadInput(
                f"{self._archive.name}: the variable 2 m humidity is missing: no "
                f"{SERIES['hurs'].file_name(times[-1])} is there, nor shum.2m or dpt.2m in its place."
            )
        if screen_only:
            return ["tas", humidity, *(["ps"] if humidity == "huss" else [])]
        return ["tas", humidity, *_OTHERS, "orog", "land"]

    def _humidity(self, times: Sequence[datetime]) -> str | None:
        yearly = {time.year: time for time in times}.values()
        return next((n for n in _HUMIDITY if all(self._archive.listing(SERIES[n], time) for time in yearly)), None)

    def _lost(self, series: Series, time: datetime) -> BadInput:
        name = self._archive.name
        return BadInput(f"{name}: the variable {series.stem} is missing: no {series.file_name(time)} is there.")


def _check_alike(slabs: list[Slab]) -> None:
    first, slab = slabs[0], slabs[-1]
    if slab.grid.shape != first.grid.shape or first.grid.misplacement_m(*slab.grid.lat_lon()) > 100:
        raise BadInput(f"{slab.origin}: is not on the same grid as {first.origin}.")
    if slab.levels_pa is not None:
        other, levels_pa = next((one.origin, one.levels_pa) for one in slabs if one.levels_pa is not None)
        if not np.array_equal(levels_pa, slab.levels_pa):
            raise BadInput(f"{slab.origin}: does not have the same levels as {other}.")


def _months(start: datetime, end: datetime) -> Iterable[datetime]:
    month = datetime(start.year, start.month, 1)
    while month <= end:
        yield month
        month = _next_month(month)


def _next_month(month: datetime) -> datetime:
    return datetime(month.year + month.month // 12, month.month % 12 + 1, 1)
