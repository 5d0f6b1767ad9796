"""NARR in the layout of NOAA's Physical Sciences Laboratory (PSL), from a folder or a server."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import groupby, islice

import numpy as np

from casper.dates import midnight, stamp
from casper.errors import BadInput
from casper.geo.grid import Grid
from casper.sources.assemble import Raw, assemble
from casper.sources.narr.archive import SERIES, Archive, Listing
from casper.sources.narr.file import Slab, narr_footprint
from casper.sources.source import MAX_STEP, Source, VariableSet, Window
from casper.sources.sunlight import SunlightRecord
from casper.variables import Array

# Each entry lists the names that can serve, best first.
_HUMIDITY = ("hurs", "huss", "tdps")
_AT_GROUND = (_HUMIDITY, ("ps", "psl"), ("ts",), ("uas",), ("vas",))
_ON_LEVELS = ("ta", "hus", "ua", "va")
# PSL adds a month to its files one by one. For this long, a file that is behind the others is waited for.
_FILLING = timedelta(days=120)
_MAX_MONTHS_BACK = 36


def read_slabs(archive: Archive, names: Iterable[str], times: Sequence[datetime], area: Grid) -> dict[str, list[Slab]]:
    """Each variable's slabs, one from each of its files. Terrain and land mask are left out if they are not there."""
    slabs: dict[str, list[Slab]] = {}
    for name in names:
        series = SERIES[name]
        for file_name, group in groupby(times, key=series.file_name):
            if (slab := archive.slab(name, list(group), area)) is None:
                if series.period:
                    raise BadInput(f"{archive.name}: the variable {series.stem} is missing: no {file_name} is there.")
                continue
            if (slab.levels_pa is not None) != (series.folder == "pressure"):
                raise BadInput(f"{slab.origin}: does not have the levels of a file in PSL's {series.folder} folder.")
            if not series.period:
                slab = replace(slab, values=slab.values.repeat(len(times), axis=0))
            slabs.setdefault(name, []).append(slab)
    return slabs


def to_window(
    slabs: dict[str, list[Slab]], times: Sequence[datetime], notes: Sequence[str], same_levels: bool = True
) -> Window:
    """Join slabs into a window. Without `same_levels`, the levels that the files have in common are taken."""
    every, first = [slab for some in slabs.values() for slab in some], slabs["tas"][0]
    for slab in every:
        if slab.grid == first.grid:
            continue
        if slab.grid.shape != first.grid.shape or first.grid.misplacement_m(*slab.grid.lat_lon()) > 100:
            raise BadInput(f"{slab.origin}: is not on the same grid as {first.origin}.")
    upper = {slab.origin: set(slab.levels_pa) for slab in every if slab.levels_pa is not None}
    levels = sorted(set.intersection(*upper.values()), reverse=True) if upper else []
    origin = next(iter(upper), first.origin)
    for other, own in upper.items():
        if own != upper[origin] and (same_levels or not levels):
            raise BadInput(f"{other}: does not have the same levels as {origin}.")
    raw = {}
    for name, some in slabs.items():
        parts = [one.values if one.levels_pa is None else one.values[np.isin(one.levels_pa, levels)] for one in some]
        origins = [slab.origin for slab in some for _ in range(slab.values.shape[-3])]
        raw[name] = Raw(np.concatenate(parts, axis=-3), origins)
    forcing = next((slab.forcing for slab in every if slab.forcing.origin != "real"), first.forcing)
    return assemble(raw, first.grid, times, np.array(levels, np.float32), forcing.noting(*notes), origin)


class PslSource(Source):
    def __init__(self, archive: Archive) -> None:
        self._archive = archive

    def times(self, start: datetime, end: datetime, variable_set: VariableSet = "column") -> list[datetime]:
        times: list[datetime] = []
        for month in _months(start, end):
            first, final = max(start, month), min(end, _next_month(month) - timedelta.resolution)
            held: set[datetime] | None = None
            for _, listing in self._deciding(min(end, _next_month(month) - MAX_STEP), variable_set):
                within = {time for time in listing.times if first <= time <= final} if listing else set()
                if not (held := within if held is None else held & within):
                    break
            times += sorted(held or ())
        return times

    def read(self, times: Sequence[datetime], area: Grid, variable_set: VariableSet = "column") -> Window:
        self.check_area(area)
        names, notes = ["tas"], []
        for choices in [_HUMIDITY] if variable_set == "screen" else _AT_GROUND:
            if name := next((name for name in choices if self._holds(name, times)), None):
                names.append(name)
            elif any(self._archive.listing(SERIES[choices[0]], time) for time in (times[0], times[-1])):
                notes.append(f"The forcing's {SERIES[choices[0]].stem} lacks some of the times, and is not used.")
        if variable_set == "screen":
            names += ["ps"] if "huss" in names and self._holds("ps", times) else []
        else:
            names += ["orog", "land", *(_ON_LEVELS if variable_set == "column" else ())]
        slabs = read_slabs(self._archive, names, times, area)
        if variable_set == "surface" and self._archive.local:
            with suppress(BadInput):
                upper = read_slabs(self._archive, [n for n in _ON_LEVELS if self._holds(n, times)], times, area)
                return to_window(slabs | upper, times, notes, same_levels=False)
        return to_window(slabs, times, notes)

    def sunlight(self, hours: Sequence[datetime], area: Grid, fetch: bool) -> list[SunlightRecord] | None:
        """List NARR's means, each of which is over the three hours that start at its stamp."""
        if not (fetch or self._archive.local):
            return None
        first, last, series = hours[0] - MAX_STEP, hours[-1] + MAX_STEP, SERIES["rsds"]
        ends = {series.file_name(time): time for time in (first, last)}.values()
        if not (listings := [listing for time in ends if (listing := self._archive.listing(series, time))]):
            return None
        records = []
        for listing in listings:
            read = partial(self._read_sunlight, area)
            times = sorted(time for time in listing.times if first <= time <= last)
            records += [SunlightRecord(time, time + MAX_STEP, False, listing.origin, read, time) for time in times]
        return records

    def newest(self, variable_set: VariableSet = "column") -> datetime | None:
        months = (m for year in self._years() for m in sorted({(t.year, t.month) for t in year.times}, reverse=True))
        for start in (datetime(*month, 1) for month in islice(months, _MAX_MONTHS_BACK)):
            if times := self.times(start, _next_month(start) - timedelta.resolution, variable_set):
                return times[-1]
        return None

    def why_missing(self, time: datetime, variable_set: VariableSet = "column") -> str:
        for name, listing in self._deciding(time, variable_set):
            if listing is None:
                return f"{self._archive.name} has no {SERIES[name].file_name(time)}"
            if time not in listing.times:
                daily = midnight(time.date()) in listing.daily
                return f"{listing.origin} {'holds only a daily mean in place of' if daily else 'lacks'} {stamp(time)}"
        return f"{self._archive.name} lacks {stamp(time)}"

    def first_year(self) -> int:
        return 1979

    def check_area(self, area: Grid) -> None:
        """Refuse a domain that no server of NARR covers. No request is made."""
        if not self._archive.local:
            narr_footprint(area)

    def screen_version(self, time: datetime) -> str:
        return repr([listing[:2] for _, listing in self._deciding(time, "screen") if listing])

    def _read_sunlight(self, area: Grid, times: list[datetime]) -> tuple[Grid, Array]:
        (slab,) = read_slabs(self._archive, ["rsds"], times, area)["rsds"]
        return slab.grid, slab.values

    def _years(self) -> Iterator[Listing]:
        """List the years of 2 m temperature, newest first. A refused file, as of daily means, hides no earlier one."""
        refusal = None
        for year in self._archive.years():
            try:
                if listing := self._archive.listing(SERIES["tas"], datetime(year, 12, 31, 21)):
                    yield listing
            except BadInput as error:
                refusal = refusal or error
        if refusal:
            raise refusal

    def _deciding(self, time: datetime, variable_set: VariableSet) -> Iterator[tuple[str, Listing | None]]:
        """The files that must hold a time of this month, each looked up only when it is reached."""
        for name in ("tas", *(_ON_LEVELS if variable_set == "column" else ())):
            yield name, self._archive.listing(SERIES[name], time)
        filling = datetime.now(UTC).replace(tzinfo=None) - time < _FILLING
        for choices in [_HUMIDITY] if variable_set == "screen" else _AT_GROUND if filling else ():
            if found := self._first(choices, time):
                yield found
            elif filling and self._first(choices, datetime(time.year - 1, 1, 1)):
                yield choices[0], None

    def _first(self, names: Sequence[str], time: datetime) -> tuple[str, Listing] | None:
        return next(((name, found) for name in names if (found := self._archive.listing(SERIES[name], time))), None)

    def _holds(self, name: str, times: Sequence[datetime]) -> bool:
        series = SERIES[name]
        lasts = {series.file_name(time): time for time in times}.values()
        listings = [self._archive.listing(series, time) for time in lasts]
        return not set(times).difference(*(listing.times for listing in listings if listing))


def _months(start: datetime, end: datetime) -> Iterable[datetime]:
    month = datetime(start.year, start.month, 1)
    while month <= end:
        yield month
        month = _next_month(month)


def _next_month(month: datetime) -> datetime:
    return datetime(month.year + month.month // 12, month.month % 12 + 1, 1)
