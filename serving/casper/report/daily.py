"""The maps by local day and for the whole period. Tiles, tables and rankings all take their figures from these."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import TypeVar

import numpy as np

from casper.days.period import Period
from casper.geo.land import land_of
from casper.heat.criteria import HeatCriteria
from casper.heat.daily import HeatDay, heat_days, indices_of
from casper.heat.event import EVENT_INDICES, Event
from casper.heat.summary import Summary, summarise
from casper.physics.measures import HUMIDEX_FROM_C
from casper.report.layers import ONLY_WHEN_WARM, Amount, Map, Style
from casper.variables import Array

MAX_VALUES = 12_000_000
_UNKNOWN = 1
_NO, _OPEN, _REACHED, _YES = "#fffbe8", "#a9afb6", "#f6a53c", "#8c0d25"
_CRITERIA = (("class.not_met", _NO), ("class.open", _OPEN), ("class.reached", _REACHED), ("class.met", _YES))
_YES_OR_NO = (("class.no", _NO), ("class.unknown", _OPEN), ("class.yes", _YES))
When = TypeVar("When", date, datetime)
MAPS = {
    "night_min": Style(),
    "warm_night": Style("number", classes=_YES_OR_NO),
    "warm_nights": Style("count"),
    "tasmax": Style(),
    "humidex_max": Style("number"),
    "utci_shade_max": Style(),
    "utci_sun_max": Style(),
    "heat_index_max": Style(),
    "wbgt_shade_max": Style(),
    "wbgt_sun_max": Style(),
    "criteria_met": Style("number", classes=_CRITERIA),
    "days_met": Style("count"),
    "longest_spell": Style("count"),
    "hot_hours": Style("hours"),
    "humidex_hours": Style("hours"),
    "heat_island_night": Style("difference", "difference", sign="+"),
    "heat_island": Style("difference", "difference", sign="+"),
    "margin": Style("difference", "uncertainty", sign="±"),
    "chance_warm_night": Style("percent"),
    "chance_thresholds_reached": Style("percent"),
    "chance_hot": Style("percent"),
}
"""Each map is an index of a day, of a whole event, or of both."""
_OF_EVENT = {name: name for name in MAPS if name in EVENT_INDICES} | {"night_min": "warmest_night"}
_OF_NIGHT = ("night_min", "heat_island_night", "chance_warm_night")


@dataclass(frozen=True, eq=False)
class Daily:
    """`whole` holds the maps of the whole period that show anything, and `drawn` those of some of its days.

    `peaks` has each day's highest values over land, and `warm_shares` the share of the land whose night was warm.
    `rule_shares` is (day, rule): where each rule is met. `hottest` is the hour of the highest temperature over land.
    """

    summaries: list[Summary]
    peaks: list[dict[str, Amount]]
    warm_shares: list[Amount]
    rule_shares: Array
    whole: dict[str, Map]
    drawn: dict[date, dict[str, Map]]
    hottest: datetime


def daily_view(
    period: Period, context: Period, criteria: HeatCriteria, wanted: Collection[str] = MAPS, drawn_cells: int = 0
) -> Daily:
    """Work out the local days of `period`, completed from `context`. Only `wanted` measures are given.

    If a map has `drawn_cells`, as many days as fit keep maps of their own, round the hottest.
    """
    land, dates, event = land_of(period.domain), period.local_dates(criteria.zone), Event(_OF_EVENT.values())
    room = max(MAX_VALUES // (drawn_cells * len(MAPS)) - 1, 0) if drawn_cells else 0
    summaries, peaks, warm, shares, kept, highest = [], [], [], [], {}, -np.inf
    reached, margins = np.zeros(land.shape), np.zeros((2, *land.shape))
    for day in heat_days(context, criteria, dates, set(wanted).intersection(indices_of(period))):
        event.add(day)
        maps = _of_day(day)
        reached = np.maximum(reached, day.fields["thresholds_reached"])
        if "margin" in maps:
            margins += np.nan_to_num(maps["margin"].values), np.isfinite(maps["margin"].values)
        summaries.append(summarise(day, period.domain))
        peaks.append({name: one.highest(land) for name, one in maps.items()})
        warm.append(_share(day.fields["warm_night"][land]))
        shares.append((day.rules_met[:, land] == 1).mean(axis=1))
        if peaks[-1]["tasmax"].value > highest:
            highest, drawn = peaks[-1]["tasmax"].value, around(dates, day.date, room)
            first = day.fields["hour_of_high"][land & (day.fields["tasmax"] == highest)].min()
            hottest = context.hours_on(day.date, criteria.zone)[first]
        kept[day.date] = maps
        latest = around(list(kept), day.date, room)  # A hotter day may follow them.
        kept = {when: own for when, own in kept.items() if when in drawn or when in latest}
    whole = _of_event(event, reached) | {"margin": Map.exact(margins[0] / np.where(margins[1], margins[1], np.nan))}
    known = {name: whole[name] for name in MAPS if name in whole and np.isfinite(whole[name].drawn[land]).any()}
    return Daily(summaries, peaks, warm, np.array(shares), known, {when: kept[when] for when in drawn}, hottest)


def around(times: Sequence[When], peak: When, count: int) -> list[When]:
    return sorted(sorted(times, key=lambda time: abs(time - peak))[:count])


def _of_day(day: HeatDay) -> dict[str, Map]:
    """Pick a day's maps, each with the reason that it would be blank for."""
    fields = day.fields
    maps = {name: Map(fields[name], day.bound(name)) for name in (*MAPS, "tasmin") if name in fields}
    maps["criteria_met"] = _classed(fields["criteria_met"], _CRITERIA, fields["thresholds_reached"])
    maps["warm_night"] = _classed(fields["warm_night"], _YES_OR_NO)
    why_blank = dict.fromkeys(["heat_island", "heat_island_night"], "no_country")
    if not day.complete:
        maps["heat_island"], why_blank["heat_island"] = Map.exact(fields["heat_island"] * np.nan), "partial"
    if np.isnan(fields["night_min"]).all() or day.bound("night_min").any():
        why_blank |= dict.fromkeys(_OF_NIGHT, "night")
    return _where_warm(
        maps | {name: replace(maps[name], why_blank=why_blank[name]) for name in why_blank.keys() & maps}
    )


def _of_event(event: Event, reached: Array) -> dict[str, Map]:
    fields = event.fields
    maps = {name: Map(fields[own], event.bound(own)) for name, own in _OF_EVENT.items() if own in fields}

    def ever(count: Map) -> Array:
        return np.where(count.values > 0, 1, np.where(count.marks, np.nan, count.values))

    maps["criteria_met"] = _classed(ever(maps["days_met"]), _CRITERIA, reached)
    maps["warm_night"] = _classed(ever(maps["warm_nights"]), _YES_OR_NO)
    return _where_warm(maps)


def _classed(answers: Array, classes: Sequence[object], reached: Array | int = 0) -> Map:
    """Turn 0 into the first class, 1 into the last, and NaN into the second, or where `reached` the third."""
    return Map.exact(np.where(np.isnan(answers), _UNKNOWN + reached, (len(classes) - 1) * answers))


def _where_warm(maps: dict[str, Map]) -> dict[str, Map]:
    cool = maps["tasmax"].values < HUMIDEX_FROM_C
    return maps | {name: one.hidden_where(cool) for name, one in maps.items() if name.startswith(ONLY_WHEN_WARM)}


def _share(answers: Array) -> Amount:
    """Give the share that is 1. Where some are unknown, it is a lower bound, or if none is 1 unknown itself."""
    share, is_open = float((answers == 1).mean()), bool(np.isnan(answers).any())
    return Amount(np.nan) if is_open and not share else Amount(share, int(is_open))
