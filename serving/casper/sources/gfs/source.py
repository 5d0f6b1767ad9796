"""GFS from a server, by index and byte range. A day is read from one cycle: the newest that covers it."""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache, partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple, TypeVar, get_args

import numpy as np

from casper.dates import DAY, HOUR, hours_of, midnight, stamp
from casper.errors import BadInput, Damaged, NotAvailable
from casper.geo.grid import Grid
from casper.sources.footprint import footprint
from casper.sources.gfs.index import Span, needed_spans, parse_index, sunlight_spans
from casper.sources.grib.framing import find_messages
from casper.sources.grib.record import decode
from casper.sources.grib.source import GribFiles
from casper.sources.settings import Settings
from casper.sources.source import MAX_STEP, Source, VariableSet, Window, identify_forcing
from casper.sources.sunlight import SunlightRecord
from casper.variables import Array
from casper.web.client import Absent, Client
from casper.web.downloads import Downloads
from casper.web.remote_file import RemoteFile
from casper.web.servers import extended, shown

CYCLE_STEP = timedelta(hours=6)
MAX_LEAD = timedelta(hours=384)
MAX_HOURLY_LEAD = timedelta(hours=120)
MAX_INDEX_BYTES = 2**22
Result = TypeVar("Result")


class _Spans(NamedTuple):
    """The bytes of one file that a run may want."""

    weather: dict[VariableSet, list[Span]]
    sunlight: dict[int, Span]


def _now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None)


class GfsSource(Source):
    """GFS from a server.

    The surface is taken every hour. Levels cost fifteen times as much, and are taken every three, as NARR's are.
    """

    def __init__(self, settings: Settings, now: Callable[[], datetime] = _now) -> None:
        self._template, self._now = settings.gfs_url, now
        self._client, self._downloads = Client(settings), Downloads(settings.cache_gb)
        # Only an index that was found is remembered.
        self._spans = lru_cache(maxsize=512)(self._fetch_spans)
        self._cycles: dict[date, dict[datetime, datetime]] = {}
        self._with_levels: set[date] = set()

    def times(self, start: datetime, end: datetime, variable_set: VariableSet = "column") -> list[datetime]:
        last = end - timedelta.resolution if end > start else end
        days = [start.date() + n * DAY for n in range((last.date() - start.date()).days + 1)]
        return sorted({time for day in days for time in self._times_of(day, variable_set) if start <= time <= end})

    def read(self, times: Sequence[datetime], area: Grid, variable_set: VariableSet = "column") -> Window:
        cycles = [self._cycle_of(time, closes_day=time == times[-1] != times[0]) for time in times]
        windows = [self._read_one(cycle, time, area, variable_set) for cycle, time in zip(cycles, times, strict=True)]
        first = windows[0]
        for window in windows:
            if window.grid != first.grid or not np.array_equal(window.levels_pa, first.levels_pa):
                raise BadInput(f"{window.origin}: does not have the same grid and levels as {first.origin}.")
        names = [name for name in first.fields if all(name in window.fields for window in windows)]
        fields = {name: np.concatenate([window.fields[name] for window in windows], axis=-3) for name in names}
        forcing = replace(identify_forcing("gfs", "forecast"), cycle=cycles[-1], notes=first.forcing.notes)
        return replace(first, times=times, fields=fields, forcing=forcing)

    def sunlight(self, hours: Sequence[datetime], area: Grid, fetch: bool) -> list[SunlightRecord] | None:
        """List the running means of the day's own cycle, from a step before its hours to a step after."""
        if not fetch:
            return None
        cycle, records = self._cycle_of(hours[0], closes_day=False), []
        first, last = hours[0] - MAX_STEP, hours[-1] + MAX_STEP
        for time in (first + step * HOUR for step in range((last - first) // HOUR + 1)):
            lead = time - cycle
            if time > cycle and (lead <= MAX_HOURLY_LEAD or not lead % MAX_STEP) and self._has(cycle, time):
                read = partial(self._read_sunlight, url := self._url(cycle, time), time, area)
                records += [
                    SunlightRecord(cycle + since * HOUR, time, False, shown(url), read, span)
                    for since, span in self._spans(url).sunlight.items()
                ]
        return records

    def newest(self, variable_set: VariableSet = "column") -> datetime | None:
        """Find the furthest time that the two newest cycles reach, since the newest may still be arriving."""
        now = self._now()
        started = (cycle for cycle in self._cycles_for(now, now) if self._has(cycle, cycle))
        known = [time for cycles in self._cycles.values() for time in cycles]
        return max([*map(self._reach, islice(started, 2)), *known], default=None)

    def why_missing(self, time: datetime, variable_set: VariableSet = "column") -> str:
        return f"no GFS cycle at {shown(self._template.partition('{')[0]).rpartition('/')[0]} has {stamp(time)}"

    def _times_of(self, day: date, variable_set: VariableSet) -> list[datetime]:
        """List a day's times. Its surface stays with the cycle of its levels, even if a newer one has arrived."""
        steps = self._cycles[day] if variable_set == "surface" and day in self._with_levels else self._choose(day)
        if variable_set == "column" and steps:
            self._with_levels.add(day)
        if variable_set != "surface" or not steps:
            return list(steps)
        cycle = steps[min(steps)]
        between = (time for time in hours_of(day) if time not in steps and time - cycle <= MAX_HOURLY_LEAD)
        return [*steps, *(time for time in between if self._has(cycle, time))]

    def _choose(self, day: date) -> dict[datetime, datetime]:
        """Each of the day's times with its cycle. If none covers the day, the recent one with most of it serves."""
        steps = [midnight(day) + step * MAX_STEP for step in range(9)]
        whole = (c for c in self._cycles_for(steps[0], steps[-1]) if all(self._has(c, t) for t in reversed(steps)))
        started = (c for c in self._cycles_for(steps[0], steps[0]) if self._has(c, steps[0]))
        candidates = list(islice(whole, 1)) or list(islice(started, 2))
        held = ({time: cycle for time in steps if self._has(cycle, time)} for cycle in candidates)
        self._cycles[day] = max(held, key=len, default={})
        return self._cycles[day]

    def _cycle_of(self, time: datetime, closes_day: bool) -> datetime:
        """Return the cycle that `times` last chose for a time. A midnight belongs to two days."""
        days = list(dict.fromkeys([time.date(), (time - timedelta.resolution).date()]))
        for day in reversed(days) if closes_day else days:
            steps = self._cycles.get(day) or self._choose(day)
            if steps and self._has(cycle := steps[min(steps)], time):
                return cycle
        raise NotAvailable(f"The forcing is not available: {self.why_missing(time)}.")

    def _cycles_for(self, first: datetime, last: datetime) -> Iterator[datetime]:
        """Yield the cycles that have begun and could run from `first` to `last`, newest first."""
        latest = min(first, self._now())
        cycle = latest - (latest - datetime.min) % CYCLE_STEP
        while last - cycle <= MAX_LEAD:
            yield cycle
            cycle -= CYCLE_STEP

    def _reach(self, cycle: datetime) -> datetime:
        steps = [cycle + step * MAX_STEP for step in range(MAX_LEAD // MAX_STEP + 1)]
        return steps[bisect_left(steps, True, lo=1, key=lambda time: not self._has(cycle, time)) - 1]

    def _has(self, cycle: datetime, time: datetime) -> bool:
        try:
            return time - cycle <= MAX_LEAD and bool(self._spans(self._url(cycle, time)))
        except Absent:
            return False

    def _url(self, cycle: datetime, time: datetime) -> str:
        return self._template.format(cycle=cycle, lead=(time - cycle) // HOUR)

    def _fetch_spans(self, url: str) -> _Spans:
        url = extended(url, ".idx")
        index = self._client.retry(
            lambda: parse_index(self._client.get(url, MAX_INDEX_BYTES).decode(errors="replace"), shown(url))
        )
        return _Spans({one: needed_spans(index, one) for one in get_args(VariableSet)}, sunlight_spans(index))

    def _read_one(self, cycle: datetime, time: datetime, area: Grid, variable_set: VariableSet) -> Window:
        url = self._url(cycle, time)

        def read(path: Path, files: GribFiles) -> Window:
            if not files.times(time, time, "screen"):
                raise Damaged(f"{path}: the bytes that its index names hold no fields for {stamp(time)}.")
            return replace(files.read([time], area, variable_set), origin=shown(url))

        return self._use(url, self._spans(url).weather[variable_set], read)

    def _read_sunlight(self, url: str, time: datetime, area: Grid, spans: list[Span]) -> tuple[Grid, Array]:
        def read(path: Path, files: GribFiles) -> tuple[Grid, Array]:
            if [record.product.time for record in files.found.sunlight] != [time] * len(spans):
                raise Damaged(f"{path}: the bytes that its index names hold no sunlight for {stamp(time)}.")
            needed = footprint(files.found.sunlight[0].layout.grid, area, shown(url))
            return needed.grid, np.array([needed.cut(decode(record)) for record in files.found.sunlight])

        return self._use(url, spans, read)

    def _use(self, url: str, spans: list[Span], use: Callable[[Path, GribFiles], Result]) -> Result:
        """Fetch and read some records. They are global, so one download serves every domain."""

        def fetch(path: Path) -> None:
            with path.open("wb") as out:
                RemoteFile(self._client, url).copy(spans, out)

        def read(path: Path) -> Result:
            if sum(length for _, length in find_messages(path)) != path.stat().st_size:
                raise Damaged(f"{path}: the bytes that its index names are not whole GRIB messages.")
            return use(path, GribFiles(path, [path]))

        return self._client.retry(lambda: self._downloads.use((url, spans), shown(url), fetch, read))
