"""The maps by local day and for the whole period. Tiles, tables and rankings all take their figures from these."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any, Literal, TypeVar

import numpy as np

from casper.days.period import Period
from casper.geo.land import land_of
from casper.heat.criteria import HeatCriteria
from casper.heat.daily import HeatDay, heat_days, indices_of
from casper.heat.summary import Summary, summarise
from casper.physics.measures import HUMIDEX_FROM_C
from casper.report.layers import ONLY_WHEN_WARM, Canvas, Style
from casper.variables import Array

MAX_VALUES = 12_000_000
MOST_OF_A_DAY = 12
_UNKNOWN = 1
_NO, _OPEN, _REACHED, _YES = "#fffbe8", "#a9afb6", "#f6a53c", "#8c0d25"
_CRITERIA = (("class.not_met", _NO), ("class.open", _OPEN), ("class.reached", _REACHED), ("class.met", _YES))
_YES_OR_NO = (("class.no", _NO), ("class.unknown", _OPEN), ("class.yes", _YES))
When = TypeVar("When", date, datetime)
Joining = Literal["highest", "sum", "mean"]
# Each map, and how its days are joined into the whole period's.
MAPS: dict[str, tuple[Style, Joining]] = {
    "tasmax": (Style(), "highest"),
    "tasmin": (Style(), "highest"),
    "humidex_max": (Style("number"), "highest"),
    "utci_shade_max": (Style(), "highest"),
    "heat_index_max": (Style(), "highest"),
    "wbgt_shade_max": (Style(), "highest"),
    "criteria_met": (Style("number", classes=_CRITERIA), "highest"),
    "hot_hours": (Style("hours"), "sum"),
    "humidex_hours": (Style("hours"), "sum"),
    "tropical_night": (Style("number", classes=_YES_OR_NO), "highest"),
    "heat_island_night": (Style("difference", "difference"), "mean"),
    "heat_island": (Style("difference", "difference"), "mean"),
    "margin": (Style("difference", "uncertainty", sign="±"), "mean"),
    "chance_thresholds_reached": (Style("percent"), "highest"),
    "chance_hot": (Style("percent"), "highest"),
}


class Joined:
    """Fields that come a day at a time. A day that has no value is passed over."""

    def __init__(self) -> None:
        self._values: dict[str, Array] = {}
        self._counts: dict[str, Any] = defaultdict(int)

    def add(self, name: str, values: Array, how: Joining) -> None:
        old, known = self._values.get(name, np.full_like(values, np.nan)), np.isfinite(values)
        if how == "highest":
            self._values[name] = np.fmax(old, values)
        else:
            self._values[name] = np.where(known, np.nan_to_num(old) + values, old)
        self._counts[name] = self._counts[name] + known if how == "mean" else 1

    def fields(self) -> dict[str, Array]:
        return {name: values / np.maximum(self._counts[name], 1, dtype="f4") for name, values in self._values.items()}


@dataclass(frozen=True, eq=False)
class Daily:
    """`whole` and `drawn` hold maps, and `at_places` a value for each place, with two counts besides:
    `days_met`, of whole days, and `partial_days_met`.

    `peaks` has each day's highest values over land, and `rule_shares` is (day, rule): where each rule is met.
    `hottest` is the hour of the highest temperature over land.
    """

    summaries: list[Summary]
    peaks: list[dict[str, float]]
    rule_shares: Array
    whole: dict[str, Array]
    drawn: dict[date, dict[str, Array]]
    at_places: dict[str, Array]
    hottest: datetime


def daily_view(period: Period, context: Period, criteria: HeatCriteria, places: Any, canvas: Canvas) -> Daily:
    """The local days that `period` touches, completed from `context`. `places` is a matrix of (place, cell) weights.

    As many days as fit keep maps of their own, round the hottest.
    """
    land, dates = land_of(period.domain), period.local_dates(criteria.zone)
    room = max(MAX_VALUES // (canvas.land.size * len(MAPS)) - 1, 0)
    summaries, peaks, shares, kept, whole, at_places, highest = [], [], [], {}, Joined(), Joined(), -np.inf
    for day in heat_days(context, criteria, dates, MAPS.keys() & indices_of(period)):
        maps = {name: values for name, values in _maps(day).items() if name in MAPS}
        for name, values in maps.items():
            style, how = MAPS[name]
            # What a few hours at either end leave open does not undo the answer of the days between.
            passed_over = (values == _UNKNOWN) & bool(style.classes) & (day.hours < MOST_OF_A_DAY)
            whole.add(name, np.where(passed_over, np.nan, values), how)
            at_places.add(name, places @ values.ravel(), how)
        met = (places @ (day.fields["criteria_met"] == 1).ravel() > 0).astype(float)
        at_places.add("days_met", met * day.complete, "sum")
        at_places.add("partial_days_met", met * (not day.complete), "sum")
        summaries.append(summarise(day, period.domain))
        peaks.append({name: float(np.fmax.reduce(values[land])) for name, values in maps.items()})
        shares.append((day.rules_met[:, land] == 1).mean(axis=1))
        if peaks[-1]["tasmax"] > highest:
            highest, drawn = peaks[-1]["tasmax"], around(dates, day.date, room)
            first = day.fields["hour_of_high"][land & (maps["tasmax"] == highest)].min()
            hottest = context.hours_on(day.date, criteria.zone)[first]
        kept[day.date] = maps
        latest = around(list(kept), day.date, room)  # A hotter day may follow them.
        kept = {when: own for when, own in kept.items() if when in drawn or when in latest}
    maps = whole.fields()
    maps |= {name: np.nan_to_num(values, nan=_UNKNOWN) for name, values in maps.items() if MAPS[name][0].classes}
    known = {name: values for name, values in maps.items() if np.isfinite(values[land]).any()}
    kept = {when: kept[when] for when in drawn}
    return Daily(summaries, peaks, np.array(shares), known, kept, at_places.fields(), hottest)


def around(times: Sequence[When], peak: When, count: int) -> list[When]:
    return sorted(sorted(times, key=lambda time: abs(time - peak))[:count])


def _maps(day: HeatDay) -> dict[str, Array]:
    """Pick a day's maps, and blank what would mislead: a low that misses the dawn, or heat stress in cool air."""
    fields, met = day.fields, day.fields["criteria_met"]
    cool = fields["tasmax"] < HUMIDEX_FROM_C
    blanks: dict[str, Any] = {name: cool for name in fields if name.startswith(ONLY_WHEN_WARM)}
    blanks |= {"tasmin": not day.has_low, "heat_island_night": not day.has_low}
    blanks["heat_island"] = not (day.has_low and day.has_high)
    return fields | {
        "criteria_met": np.where(np.isnan(met), _UNKNOWN + fields["thresholds_reached"], 3 * met),
        "tropical_night": np.nan_to_num(2 * fields["tropical_night"], nan=_UNKNOWN),
        **{name: np.where(blank, np.nan, fields[name]) for name, blank in blanks.items() if name in fields},
    }
