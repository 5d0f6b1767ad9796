"""Which hours a source's times cover, and how to get from those times to the hours."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from functools import cached_property
from itertools import pairwise
from statistics import median_low

import numpy as np

from casper.dates import DAY, HOUR, hours_of, midnight, stamp
from casper.errors import BadInput, CasperError, NotAvailable
from casper.sources.source import MAX_STEP, Source, VariableSet
from casper.variables import Array

LONGEST_STEP = timedelta(hours=6)
# A server may publish a month's levels this long after its surface fields.
_LEVELS_FOLLOW = timedelta(days=120)


@dataclass(frozen=True)
class Timeline:
    times: Sequence[datetime]

    @classmethod
    def of(cls, source: Source, start: datetime, end: datetime, variable_set: VariableSet) -> "Timeline":
        """Times between the hours are passed over, unless the source has no others."""
        times = source.times(start, end, variable_set)
        return cls([time for time in times if not time.minute] or times)

    @cached_property
    def step(self) -> timedelta:
        """The usual time from one field to the next."""
        return median_low([after - before for before, after in pairwise(self.times)] or [HOUR])

    @property
    def bridged(self) -> timedelta:
        """The longest gap that is interpolated over. Six hours without a field are a hole in 3-hourly forcing."""
        return LONGEST_STEP if self.step > MAX_STEP else MAX_STEP

    def covered(self, moments: Sequence[datetime]) -> list[datetime]:
        return [moment for moment in moments if self.bracket(moment)]

    def bracket(self, moment: datetime) -> tuple[int, int] | None:
        """The indices of the times either side."""
        times = self.times
        before = bisect_right(times, moment) - 1
        if before < 0:
            return None
        if before + 1 < len(times) and times[before + 1] - times[before] <= self.bridged:
            return before, before + 1
        if times[before] != moment:
            return None
        return (before - 1, before) if before and moment - times[before - 1] <= self.bridged else (before, before)

    def linear(self, hours: Sequence[datetime]) -> tuple[Array, Array]:
        """Two matrices (hour, time): one interpolates a series, and the other gives its change in an hour."""
        values, slopes = np.zeros((2, len(hours), len(self.times)), np.float32)
        for index, hour in enumerate(hours):
            before, after = self.bracket(hour) or (0, 0)
            span = (self.times[after] - self.times[before]) or HOUR
            share = (hour - self.times[before]) / span
            for column, weight, sign in ((before, 1 - share, -1), (after, share, 1)):
                values[index, column] += weight
                slopes[index, column] += sign * HOUR / span
        return values, slopes

    def cubic(self, hours: Sequence[datetime]) -> tuple[Array, Array]:
        """As `linear`, through a curve that has no kink at the source's times (a cubic spline)."""
        if len(self.times) < 3:
            return self.linear(hours)
        knots, at = (np.array([(time - self.times[0]) / HOUR for time in some]) for some in (self.times, hours))
        unit, slope = np.eye(len(knots)), _spline_slopes(knots)
        a, b = np.array([self.bracket(hour) or (0, 0) for hour in hours]).T
        span = np.maximum(knots[b] - knots[a], 1e-6)[:, None]
        s = (at - knots[a])[:, None] / span
        chord = (unit[b] - unit[a]) / span
        early, late = slope[a] - chord, slope[b] - chord
        values = unit[a] + span * s * (chord + (1 - s) * ((1 - s) * early - s * late))
        return values, chord + (1 - s) * (1 - 3 * s) * early + s * (3 * s - 2) * late


def _spline_slopes(knots: Array) -> Array:
    """The matrix from values to a spline's slopes at its knots. Its first and last pieces are parabolas."""
    spans = np.diff(knots)[:, None]
    unit = np.eye(len(knots))
    chords = np.diff(unit, axis=0) / spans
    before, after = spans[:-1], spans[1:]
    left = [
        unit[:1] + unit[1:2],
        after * unit[:-2] + 2 * (before + after) * unit[1:-1] + before * unit[2:],
        unit[-2:-1] + unit[-1:],
    ]
    right = [2 * chords[:1], 3 * (after * chords[:-1] + before * chords[1:]), 2 * chords[-1:]]
    return np.linalg.solve(np.vstack(left), np.vstack(right))


def day_timeline(source: Source, day: date, variable_set: VariableSet) -> Timeline:
    """From the day's 00 UTC to the next. Forcing that is stamped off those hours reaches a step further."""
    start, end = midnight(day), midnight(day + DAY)
    timeline = Timeline.of(source, start, end, variable_set)
    if len(timeline.times) > 1 and timeline.times[0] != start and timeline.times[-1] != end:
        reach = min(timeline.step, LONGEST_STEP) - timedelta.resolution
        return Timeline.of(source, start - reach, end + reach, variable_set)
    return timeline


def why_incomplete(source: Source, day: date, variable_set: VariableSet, timeline: Timeline) -> CasperError:
    """Exit 3 is for a day that the source has yet to reach, since only then can waiting help."""
    hours, times = timeline.covered(hours_of(day)), timeline.times
    surface = day_timeline(source, day, "surface") if variable_set == "column" else timeline
    lacks_levels = len(surface.covered(hours_of(day))) > len(hours)
    way_out = " The surface fields are there, and --surface-only needs no more." if lacks_levels else ""
    if hours:
        way_out += f" With --allow-partial, the {len(hours)} of 24 hours that are there would be written."
    if len(times) > 1 and timeline.step > LONGEST_STEP:
        return BadInput(f"{day}: the forcing has a field every {timeline.step / HOUR:g} hours; 6 is the most.{way_out}")
    steps = (midnight(day) + count * timeline.bridged for count in range(DAY // timeline.bridged + 1))
    absent = next((time for time in steps if not timeline.bracket(time)), None)
    absent = absent or next(hour for hour in hours_of(day) if hour not in hours)
    why, newest = source.why_missing(absent, variable_set), source.newest(variable_set)
    if newest is None and variable_set == "column" and source.newest("surface"):
        return BadInput(f"{day} cannot be made: {why}.{way_out or ' With --surface-only, no levels are needed.'}")
    if newest is None or absent > newest:
        if lacks_levels and surface.bracket(absent) and datetime.now(UTC).date() - day > _LEVELS_FOLLOW:
            return BadInput(f"{day} cannot be made: {why}.{way_out}")
        holds = f"The source's newest hour is {stamp(newest)}." if newest else "The source holds no complete hour."
        return NotAvailable(f"{day} is not available: {why}. {holds}{way_out}")
    if not times:
        return BadInput(f"{day} is not in the source, whose newest hour is {stamp(newest)}: {why}.{way_out}")
    return BadInput(f"{day} has a missing hour: {why}.{way_out}")
