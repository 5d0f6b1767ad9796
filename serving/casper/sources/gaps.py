"""Interpolating a field over the times that it lacks."""

from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime, timedelta

import numpy as np

from casper.dates import stamp
from casper.variables import Array

LONGEST_GAP = timedelta(hours=6)
Brackets = dict[datetime, tuple[datetime, datetime]]


def brackets(known: Iterable[datetime], times: Sequence[datetime], longest: timedelta = LONGEST_GAP) -> Brackets | None:
    """Find the known times either side of each time, or itself twice.

    None if one is beyond them or in too long a gap.
    """
    known, found = sorted(known), {}
    for time in times:
        at = bisect_left(known, time)
        if known[at : at + 1] == [time]:
            found[time] = time, time
        elif 0 < at < len(known) and known[at] - known[at - 1] <= longest:
            found[time] = known[at - 1], known[at]
        else:
            return None
    return found


def bridged(fields: Mapping[datetime, Array], between: Brackets) -> Array:
    """Interpolate fields (..., y, x) linearly in time, to (..., time, y, x)."""

    def at(time: datetime, before: datetime, after: datetime) -> Array:
        if before == after:
            return fields[time]
        return fields[before] + (time - before) / (after - before) * (fields[after] - fields[before])

    return np.stack([at(time, *ends) for time, ends in between.items()], axis=-3)


def gap_note(what: str, first: datetime, outcome: str = "is interpolated in time") -> str:
    return f"The forcing's {what} is missing at some times, first at {stamp(first)}, and {outcome}."
