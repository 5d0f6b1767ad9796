"""Reading what one day needs from a source."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime

import numpy as np

from casper.console import log
from casper.dates import DAY, HOUR, hours_of, midnight
from casper.errors import CasperError
from casper.geo.grid import Grid
from casper.inputs.timeline import Timeline, day_timeline, why_incomplete
from casper.sources.source import Source, VariableSet, Window
from casper.variables import ON_LEVELS


@dataclass(frozen=True, eq=False)
class Readings:
    """`upper` is the window with the levels. It is `surface` itself, unless the surface fields come more often.

    `around` is `surface` with the 24 hours before it and a step after it, as far as the source has them; or None if
    they were not asked for.
    """

    hours: Sequence[datetime]
    surface: Window
    upper: Window
    around: Window | None

    def changed(self, change: Callable[[Window], Window]) -> "Readings":
        surface = change(self.surface)
        hours = Timeline(surface.times).covered(self.hours)
        return Readings(hours, surface, change(self.upper), self.around and change(self.around))


def take_readings(
    source: Source, day: date, area: Grid, allow_partial: bool, variable_set: VariableSet, context: bool
) -> Readings:
    timeline = day_timeline(source, day, variable_set)
    hours = timeline.covered(hours_of(day))
    if not hours or (len(hours) < 24 and not allow_partial):
        raise why_incomplete(source, day, variable_set, timeline)
    if (last := timeline.times[-1]) < midnight(day + DAY):
        # A day that ends early borrows from the day before, so that its daily means still span a whole cycle.
        earlier = Timeline.of(source, last - DAY, last, variable_set)
        timeline = earlier if earlier.covered(hours) == hours else timeline
    since = midnight(day - DAY) if context else timeline.times[0]
    with source.announcing(timeline.times, variable_set, since):
        surface, upper = _own(source, timeline, area, variable_set)
        return Readings(hours, surface, upper, _around(source, surface, hours, area) if context else None)


def _own(source: Source, timeline: Timeline, area: Grid, variable_set: VariableSet) -> tuple[Window, Window]:
    upper = surface = source.read(timeline.times, area, variable_set)
    if variable_set == "column":
        # Downloads often have the surface every hour, and the levels less often.
        every = timeline.covered(Timeline.of(source, timeline.times[0], timeline.times[-1], "surface").times)
        if set(every) > set(timeline.times) and _continues(upper, finer := source.read(every, area, "surface")):
            surface = finer
    return surface, upper


def _around(source: Source, window: Window, hours: Sequence[datetime], area: Grid) -> Window:
    """A day never fails for its neighbours' sake: without them, its own hours stand for the daily cycle."""
    first, last, timeline = window.times[0], window.times[-1], Timeline(window.times)
    start = midnight(hours[0].date())
    spans = [(start - DAY, first - HOUR), *([(last + HOUR, last + timeline.step)] if timeline.step > HOUR else [])]
    parts = [window]
    for begin, end in spans:
        try:
            if times := _fitting(Timeline.of(source, begin, end, "surface").times, parts, hours):
                joins = min(abs(times[-1] - first), abs(times[0] - last)) <= timeline.bridged
                if joins and _continues(window, more := source.read(times, area, "surface")):
                    parts.append(more)
        except CasperError as error:
            log.warning("The hours next to %s are passed over. %s", start.date(), error)
    parts.sort(key=lambda part: part.times[0])
    alike = all(np.array_equal(part.levels_pa, window.levels_pa) for part in parts)
    names = set.intersection(*(set(part.fields) if alike else _at_ground(part) for part in parts))
    fields = {name: np.concatenate([part.fields[name] for part in parts], axis=-3) for name in names}
    return replace(window, times=[time for part in parts for time in part.times], fields=fields)


def _fitting(times: Sequence[datetime], parts: Sequence[Window], hours: Sequence[datetime]) -> Sequence[datetime]:
    """Beside an hourly day, the steps of a 6-hourly one would pass for holes. Its neighbour is thinned to match."""
    own, known = Timeline(parts[0].times), [time for part in parts for time in part.times]
    thinned = [time for time in times if not (time - own.times[0]) % own.step]
    hours = own.covered(hours)
    return next((some for some in (times, thinned) if Timeline(sorted([*known, *some])).covered(hours) == hours), [])


def _continues(window: Window, other: Window) -> bool:
    return other.grid == window.grid and _at_ground(other) >= _at_ground(window)


def _at_ground(window: Window) -> set[str]:
    return set(window.fields) - set(ON_LEVELS)
