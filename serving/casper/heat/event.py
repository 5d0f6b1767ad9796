"""A whole event's figures, from its days. Tables, maps and rankings all take them from here.

They are worked out cell by cell. A place's figure is the mean of its cells' (`casper.exports.polygons.Weights`), and
its people are exposed where `HeatCriteria.exposed_from` says: for `days_met`, in cells that met the criteria at all.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date
from typing import Literal

import numpy as np

from casper.dates import DAY
from casper.heat.bounds import limits, marked
from casper.heat.daily import HeatDay
from casper.heat.indices import CHANCES, INDICES, OF_MEASURE
from casper.variables import Array

Joining = Literal["highest", "sum", "mean", "spell"]


@dataclass(frozen=True)
class EventIndex:
    """A figure of a whole event, and `how` it is made from the index `daily`. `label` may name keys of `Settings`."""

    daily: str
    how: Joining
    label: str
    units: str


def _as_daily(name: str, how: Joining) -> EventIndex:
    return EventIndex(name, how, INDICES[name].label, INDICES[name].units or "1")


USUAL_OF_EVENT = {
    "tasmax": _as_daily("tasmax", "highest"),
    "warmest_night": EventIndex("night_min", "highest", "low of the warmest night", "degC"),
    "tasmean": _as_daily("tasmean", "mean"),
    "warm_nights": EventIndex("warm_night", "sum", "nights that stayed above {tropical_night_c:g} °C", "1"),
    "hot_hours": _as_daily("hot_hours", "sum"),
    "cooling_degree_hours": _as_daily("cooling_degree_hours", "sum"),
    "days_met": EventIndex("criteria_met", "sum", "days that met the heat criteria", "1"),
    "longest_spell": EventIndex("criteria_met", "spell", "most days running that met the heat criteria", "1"),
}
EVENT_INDICES = (
    USUAL_OF_EVENT
    | {name: _as_daily(name, "highest" if name.endswith("max") else "mean") for name in OF_MEASURE.values()}
    | {"humidex_max": _as_daily("humidex_max", "highest"), "humidex_hours": _as_daily("humidex_hours", "sum")}
    | {name: _as_daily(name, "mean") for name in ("heat_island", "heat_island_night")}
    | {name: replace(_as_daily(name, "highest"), label=f"highest daily {CHANCES[name].label}") for name in CHANCES}
)


class Event:
    """The figures `names` of the days that are added, in order of date. Memory does not grow with their number.

    A day that is partial, unknown or left out between others makes a figure a bound, and never a lower value or a "no".
    A mean is over the whole days alone. A stub counts for what it shows, and leaves nothing open.
    """

    def __init__(self, names: Iterable[str] = EVENT_INDICES) -> None:
        self._tallies = {name: _Tally(EVENT_INDICES[name]) for name in names}

    def add(self, day: HeatDay) -> None:
        for tally in self._tallies.values():
            if tally.index.daily in day.fields:
                tally.add(day)

    @property
    def fields(self) -> dict[str, Array]:
        """Each figure that the days could give, as (row, column). NaN where no day was known."""
        return {name: tally.result()[0] for name, tally in self._tallies.items() if tally.last}

    def bound(self, name: str) -> Array:
        """Mark a figure as `HeatDay.bound` marks an index."""
        return self._tallies[name].result()[1]


class _Tally:
    """One figure so far: the least and the most that it can be, and how many days were known."""

    def __init__(self, index: EventIndex) -> None:
        self.index = index
        self.last: date | None = None
        self._least = self._most = np.array(-np.inf if index.how == "highest" else 0.0)
        self._known = self._sure_run = self._possible_run = np.array(0)
        self._has_main_day = False

    def add(self, day: HeatDay) -> None:
        name, how, is_main = self.index.daily, self.index.how, not day.is_stub
        values = day.fields[name]
        # A night can be whole when its day is not.
        if how == "mean" and not day.complete and name != "heat_island_night":
            values = np.full_like(values, np.nan)
        least, most = limits(values, day.bound(name))
        follows = self.last in (None, day.date - DAY)
        if not follows and how != "mean":
            self._most = np.array(np.inf)
        if how == "mean":
            least = most = np.nan_to_num(values)
        elif how == "sum":
            least = np.maximum(least, 0)
        elif how == "spell":
            least = self._sure_run = np.where(least > 0, self._sure_run * follows + 1, 0)
            most = self._possible_run = np.where((most if is_main else least) > 0, self._possible_run * follows + 1, 0)
        join = np.add if how in ("sum", "mean") else np.maximum
        self._least = join(self._least, least)
        if is_main or how == "mean":
            self._most, self._has_main_day = join(self._most, most), True
        self._known, self.last = self._known + np.isfinite(values), day.date

    def result(self) -> tuple[Array, Array]:
        least, most = self._least, np.where(self._has_main_day & (self._most >= self._least), self._most, np.inf)
        if self.index.how == "mean":
            least = most = least / np.maximum(self._known, 1)
        elif self.index.how != "highest":
            most = np.where(most > least, np.inf, most)  # A count is of what is sure.
        values, marks = marked(least, most)
        return np.where(self._known, values, np.nan).astype(np.float32), marks * (self._known > 0)
