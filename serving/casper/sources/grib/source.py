"""A set of GRIB files as a source. Records may be spread over the files in any way."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from pathlib import Path

from casper.dates import stamp
from casper.errors import BadInput, Damaged
from casper.geo.grid import Grid
from casper.sources.footprint import Footprint, footprint
from casper.sources.grib.catalogue import Catalogue, Series, catalogue
from casper.sources.grib.fields import read_window
from casper.sources.grib.sunlight import sunlight_records
from casper.sources.source import Source, VariableSet, Window
from casper.sources.sunlight import SunlightRecord

_MAX_NAMED = 3


class GribFiles(Source):
    def __init__(self, origin: object, files: Iterable[Path]) -> None:
        self._origin, self._files = origin, list(files)

    def times(self, start: datetime, end: datetime, variable_set: VariableSet = "column") -> list[datetime]:
        """List the times of the series that has most. The others only add times beyond its ends."""
        each = (
            sorted(time for time in series.by_time if start <= time <= end and not series.lack(time, variable_set))
            for series in self._catalogue.series
        )
        times: list[datetime] = []
        for more in sorted(each, key=len, reverse=True):
            times = sorted(times + [time for time in more if not times or not times[0] <= time <= times[-1]])
        return times

    def read(self, times: Sequence[datetime], area: Grid, variable_set: VariableSet = "column") -> Window:
        series, needed = self._choose(times, area, variable_set)
        window = read_window(series, times, needed, variable_set)
        duplicates = [one.label for one in self._catalogue.series if one is not series and one.by_time.keys() & times]
        notes = [f"Of the GRIB files, {series.label} is used, and not {_some(duplicates, ', ')}."] if duplicates else []
        if series.member and not duplicates:
            notes.append(f"The forcing is {series.label}.")
        if faults := [fault.removeprefix(f"{self._origin}/") for fault in self._catalogue.passed_over]:
            notes.append(f"Passed over: {_some(faults, ' ')}")
        return replace(window, forcing=window.forcing.noting(*notes))

    def sunlight(self, hours: Sequence[datetime], area: Grid, fetch: bool) -> list[SunlightRecord] | None:
        """List the sunlight of the model and member that give these hours' weather."""
        if not self.found.sunlight:
            return None
        series, _ = self._choose(self.times(hours[0], hours[-1], "screen") or hours, area, "screen")
        own = [
            one
            for one in self.found.sunlight
            if (one.product.model, one.product.member) == (series.model, series.member)
        ]
        return sunlight_records(own, hours, area) if own else None

    def newest(self, variable_set: VariableSet = "column") -> datetime | None:
        return max(self.times(datetime.min, datetime.max, variable_set), default=None)

    def why_missing(self, time: datetime, variable_set: VariableSet = "column") -> str:
        holding = [series for series in self._catalogue.series if time in series.by_time]
        holding.sort(key=lambda series: "tas" not in series.by_time[time])
        lack = holding[0].lack(time, variable_set) if holding else "no GRIB record"
        why = f"{self._origin} has {lack} for {stamp(time)}"
        if len(holding) > 1:
            why += f" in {holding[0].label}, and {holding[1].label} cannot be joined to it"
        faults = self._catalogue.passed_over
        return f"{why} (passed over: {_some(faults, ' ').rstrip('.')})" if faults else why

    @cached_property
    def found(self) -> Catalogue:
        """The files' catalogue, whether or not a day can be made of it."""
        return catalogue(self._files)

    @cached_property
    def _catalogue(self) -> Catalogue:
        found = self.found
        held = [held for series in found.series for held in series.by_time.values()]
        if any("tas" in records for records in held):
            return found
        faults = _some(found.passed_over, " ")
        if not held and faults:
            raise (Damaged if any(isinstance(fault, Damaged) for fault in found.faults) else BadInput)(faults)
        names = ", ".join(sorted({name for records in held for name in records})) or "no field that CASPER knows"
        raise BadInput(
            f"{self._origin}: has no 2 m temperature, which is the least that a day needs. It holds {names}. "
            + (faults or "Put the surface fields in the same folder, and give that as --source.")
        )

    def _choose(self, times: Sequence[datetime], area: Grid, variable_set: VariableSet) -> tuple[Series, Footprint]:
        """The best series that has all the times and covers the area."""
        every, refusals = self._catalogue.series, []
        for series in every:
            if not any(series.lack(time, variable_set) for time in times):
                try:
                    return series, footprint(series.grid, area, series.by_time[times[0]]["tas"][0].path)
                except BadInput as refusal:
                    refusals.append(refusal)
        if refusals:
            raise refusals[0]
        if absent := [time for time in times if all(series.lack(time, variable_set) for series in every)]:
            raise BadInput(f"{self.why_missing(absent[0], variable_set)}.")
        labels = [series.label for series in every if series.by_time.keys() & times]
        raise BadInput(
            f"{self._origin}: the times from {stamp(times[0])} to {stamp(times[-1])} are split between "
            f"{_some(labels, ' and ')}. A day needs one model, member and grid."
        )


def _some(items: list[str], separator: str) -> str:
    more = f" ({len(items) - _MAX_NAMED} more)" if len(items) > _MAX_NAMED else ""
    return separator.join(items[:_MAX_NAMED]) + more
