"""A source's records of sunlight, and the intervals of time that their sums and means stand for."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from casper.geo.grid import Grid
from casper.variables import Array

LONGEST_INTERVAL = timedelta(hours=6)


@dataclass(frozen=True, eq=False)
class SunlightRecord:
    """Downward sunlight from `start` to `end`: a sum in J m-2, or else a mean or an instant in W m-2.

    `read` gives the window round the domain, and its values (record, y, x), for the `key`s of any records that share
    it. The records of one run have one `rank`, and the least is best.
    """

    start: datetime
    end: datetime
    is_sum: bool
    origin: object
    read: Callable[[list[Any]], tuple[Grid, Array]]
    key: Any
    rank: tuple[float, ...] = ()

    def joules(self, values: Array) -> Array:
        return values if self.is_sum else values * (self.end - self.start).total_seconds()


class Interval(NamedTuple):
    """The part of a record's time that the `earlier` record of the same running sum or mean does not hold."""

    record: SunlightRecord
    earlier: SunlightRecord | None

    @property
    def start(self) -> datetime:
        return self.earlier.end if self.earlier else self.record.start

    @property
    def length(self) -> timedelta:
        return self.record.end - self.start

    @property
    def middle(self) -> datetime:
        return self.start + self.length / 2

    def overlaps(self, other: "Interval") -> bool:
        apart = abs(self.middle - other.middle)
        return not apart or apart < (self.length + other.length) / 2

    def mean_w_m2(self, values: Callable[[SunlightRecord], Array]) -> Array:
        if not self.length:
            return values(self.record)
        before = self.earlier.joules(values(self.earlier)) if self.earlier else 0
        return (self.record.joules(values(self.record)) - before) / self.length.total_seconds()


def listed_span(hours: Sequence[datetime]) -> tuple[datetime, datetime]:
    """Give the first and last stamp of a record that could bear on these hours, or on one that does."""
    return hours[0] - 2 * LONGEST_INTERVAL, hours[-1] + LONGEST_INTERVAL


def intervals_of(records: Iterable[SunlightRecord]) -> list[Interval]:
    """Undo running sums and means, and choose intervals that do not overlap, in order: the best, then the shortest."""
    running: dict[object, dict[datetime, SunlightRecord]] = defaultdict(dict)
    for record in records:
        if record.end > record.start or (record.end == record.start and not record.is_sum):
            running[record.rank, record.start, record.end == record.start].setdefault(record.end, record)
    offered: list[Interval] = []
    for by_end in running.values():
        ordered = [by_end[end] for end in sorted(by_end)]
        offered += map(Interval, ordered, [None, *ordered])
    chosen: list[Interval] = []
    for interval in sorted(offered, key=lambda one: (one.record.rank, one.length)):
        if interval.length <= LONGEST_INTERVAL and not any(map(interval.overlaps, chosen)):
            chosen.append(interval)
    return sorted(chosen, key=lambda one: one.middle)
