"""The heat indices of each local day, and of the night before it."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache

import numpy as np

from casper.dates import DAY, local_hours, night_hours, to_local
from casper.days.period import Period
from casper.heat.bounds import limits, marked
from casper.heat.chances import Fields, chances
from casper.heat.criteria import HeatCriteria, Settings
from casper.heat.indices import INDICES, OF_MEASURE, HeatIsland
from casper.heat.spells import MISSING_DAY, Excess, decided, excess_over, rule_met
from casper.output.record import Record
from casper.physics.measures import IN_SUN, MEASURES, UNCERTAINTY, Sunlight, bound_of, needs_of
from casper.variables import Array

MOST_OF_A_DAY = 12
_AFTERNOON, _DAWN = {14, 15, 16}, {4, 5, 6}
# The indices that missing hours can only have made too low (+1), or too high (-1).
_IF_PARTIAL = {"tasmin": -1} | dict.fromkeys(
    ("tasmax", "humidex_max", "hot_hours", "humidex_hours", "cooling_degree_hours", "chance_hot"), 1
)


@dataclass(frozen=True, eq=False)
class HeatDay:
    """One local day: `fields` holds its indices as (row, column), and `rules_met` is (rule, row, column).

    Two more are among `fields`: `hour_of_high` counts the hours before the high, and `margin` is the mean uncertainty.
    `lacks` names what the day lacks, and a rule that is undetermined somewhere needs. `has_high` and `has_low` say
    whether the hours take in mid-afternoon and dawn: if not, their extremes are not to be shown as the day's.
    A stub is the few hours that UTC days leave at either end. `out_of_range` names the measures that were beyond their
    formula's range in some hour and cell, and `sunlight` says what those in the sun rest on, if there are any.
    """

    date: date
    hours: int
    hours_in_day: int
    records: list[Record]
    fields: dict[str, Array]
    rules_met: Array
    lacks: tuple[str, ...]
    has_high: bool
    has_low: bool
    is_stub: bool
    criteria: HeatCriteria
    marks: dict[str, Array]
    out_of_range: tuple[str, ...]
    sunlight: Sunlight | None

    @property
    def complete(self) -> bool:
        return self.hours == self.hours_in_day

    @property
    def flagged(self) -> bool:
        return any(record.flagged for record in self.records)

    def bound(self, index: str) -> Array:
        """Mark an index as (row, column): +1 where its value is "at least", -1 where "at most", 0 if exact or NaN."""
        return (self.marks.get(index, 0) * np.isfinite(self.fields[index])).astype(np.int8)


@dataclass(frozen=True, eq=False)
class _Measured:
    """What a day's own hours give, before its neighbours settle the rules."""

    excesses: list[Excess]
    fields: dict[str, Array] = field(default_factory=dict)
    marks: dict[str, Array] = field(default_factory=dict)
    out_of_range: tuple[str, ...] = ()
    sunlight: Sunlight | None = None


def indices_of(period: Period) -> list[str]:
    """List the indices that some day of the period can give."""
    return [name for name, index in INDICES.items() if index.needs == "tas" or period.holds(index.needs)]


def heat_days(
    period: Period, criteria: HeatCriteria, dates: Sequence[date] | None = None, wanted: Collection[str] = INDICES
) -> Iterator[HeatDay]:
    """Yield each local day of the period, or only `dates`. Memory does not grow with their number.

    Measures and chances take time, and are given only if they are `wanted`. What absent variables leave open is NaN.
    """
    island, rules, zone = HeatIsland(period.domain), criteria.rules, criteria.zone
    shown = dict.fromkeys(period.local_dates(zone) if dates is None else dates)
    ends = min(shown, default=None), max(shown, default=None)

    @lru_cache(maxsize=2 * max(rule.days for rule in rules) + 1)
    def measure(day: date) -> _Measured:
        within, names = (period, wanted) if day in shown else (period.context or period, ())
        if not within.hours_on(day, zone):
            return _Measured([MISSING_DAY] * len(rules))
        return _measure(within, criteria, day, names, island)

    for day in shown:
        met = np.stack(
            [
                rule_met(rule, [measure(day + step * DAY).excesses[number] for step in range(1 - rule.days, rule.days)])
                for number, rule in enumerate(rules)
            ]
        )
        own, hours = measure(day), period.hours_on(day, zone)
        files = [period.files[each] for each in sorted({hour.date() for hour in hours})]
        needed = [name for rule, one in zip(rules, met, strict=True) if np.isnan(one).any() for name in rule.variables]
        lacks = [name for name in needed if not all(file.names.issuperset(needs_of(name)) for file in files)]
        clock = {to_local(hour, zone).hour for hour in hours}
        yield HeatDay(
            date=day,
            hours=len(hours),
            hours_in_day=len(local_hours(day, zone)),
            records=[file.record for file in files],
            fields=own.fields | {"criteria_met": decided((met == 1).any(axis=0), (met != 0).any(axis=0))},
            rules_met=met,
            lacks=tuple(dict.fromkeys(lacks)),
            has_high=clock >= _AFTERNOON,
            has_low=clock >= _DAWN,
            is_stub=period.local is None and day in ends and len(hours) < MOST_OF_A_DAY,
            criteria=criteria,
            marks=own.marks,
            out_of_range=own.out_of_range,
            sunlight=own.sunlight,
        )


def _measure(
    period: Period, criteria: HeatCriteria, day: date, wanted: Collection[str], island: HeatIsland
) -> _Measured:
    names = list(dict.fromkeys(["tas", *criteria.variables, *(INDICES[name].needs for name in wanted)]))
    # The night comes first, so that the files are read in order.
    fields, marks, night = _night(period, criteria, day, ["tas", *{UNCERTAINTY}.intersection(names)], island)
    hours = period.hours_on(day, criteria.zone)
    hourly, complete = period.fields(names, hours, needed=["tas"]), hours == local_hours(day, criteria.zone)
    fields |= _of_air(hourly, complete, criteria.settings, island)
    marks |= {} if complete else {name: np.array(mark) for name, mark in _IF_PARTIAL.items()}
    for name in MEASURES.keys() & names:
        if (index := OF_MEASURE[name]).endswith("mean"):
            fields[index] = hourly[name].mean(axis=0)
        else:
            fields[index], marks[index] = _highest(hourly[name], hourly.get(bound_of(name), 0), complete)
    night_min = limits(fields["night_min"], marks.get("night_min", 0))
    excesses = [excess_over(rule, hourly, complete, night_min) for rule in criteria.rules]
    seen, least, most = (
        np.any([(getattr(excess, side) >= 0).all(axis=0) for excess in excesses], axis=0)
        for side in ("seen", "least", "most")
    )
    fields["thresholds_reached"] = seen.astype("f4")
    marks["thresholds_reached"] = np.subtract(most & ~seen, seen & ~least, dtype="i1")
    if UNCERTAINTY in hourly:
        fields |= chances(hourly, complete, criteria, period.domain.orog, night)
        fields["margin"] = hourly[UNCERTAINTY].mean(axis=0)
        is_whole = complete and (night or all(rule.night_c is None for rule in criteria.rules))
        own = [marks[OF_MEASURE[name]] for name in criteria.variables if bound_of(name) in hourly]
        marks["chance_thresholds_reached"] = np.sign(sum(own, np.array(0))) if is_whole else np.array(1)
    beyond = tuple(name for name in names if np.any(hourly.get(bound_of(name), 0)))
    return _Measured(excesses, fields, marks, beyond, period.sunlight(hours) if IN_SUN.intersection(names) else None)


def _of_air(hourly: Fields, complete: bool, settings: Settings, island: HeatIsland) -> dict[str, Array]:
    """Reduce hourly maps to daily indices. One of humidex is NaN if any hour lacks it."""
    tas, humidex = hourly["tas"], hourly["humidex"]
    low, mean = tas.min(axis=0), tas.mean(axis=0)
    tropical = low > settings.tropical_night_c
    return {
        "tasmax": tas.max(axis=0),
        "hour_of_high": tas.argmax(axis=0).astype("u1"),
        "tasmin": low,
        "tasmean": mean if complete else np.full_like(mean, np.nan),
        "humidex_max": humidex.max(axis=0),
        "hot_hours": (tas >= settings.hot_hour_c).sum(axis=0, dtype="f4"),
        "humidex_hours": np.heaviside(humidex - settings.hot_hour_humidex, 1).sum(axis=0, dtype="f4"),
        "cooling_degree_hours": np.maximum(tas - settings.cooling_base_c, 0).sum(axis=0),
        "tropical_night": decided(tropical & complete, tropical),
        "heat_island": island(mean),
    }


def _highest(values: Array, marks: Array | int, complete: bool) -> tuple[Array, Array]:
    """Find a measure's daily high, and its marks. NaN if any hour lacks it."""
    if not np.any(marks):
        return values.max(axis=0), np.array(int(not complete))
    least, most = (side.max(axis=0) for side in limits(values, marks))
    high, mark = marked(least, most if complete else np.full_like(most, np.inf))
    return np.where(np.isnan(values).any(axis=0), np.nan, high), mark


def _night(
    period: Period, criteria: HeatCriteria, morning: date, names: list[str], island: HeatIsland
) -> tuple[dict[str, Array], dict[str, Array], Fields | None]:
    """Work out the night's indices and their marks, and give its hourly `names` if it is whole.

    A partial night's low is a bound, or without its dawn unknown.
    """
    whole, warm_c = night_hours(morning, criteria.zone), criteria.settings.tropical_night_c
    unknown = np.full(period.domain.grid.shape, np.nan, np.float32)
    fields = dict.fromkeys(["night_min", "warm_night", "heat_island_night"], unknown)
    if not (hours := list(filter(period.has, whole))):
        return fields, {}, None
    hourly = period.fields(names, hours, needed=["tas"])
    low = hourly["tas"].min(axis=0)
    fields["warm_night"] = decided((low > warm_c) & (hours == whole), low > warm_c)
    if hours != whole:
        has_dawn = {to_local(hour, criteria.zone).hour for hour in hours} >= _DAWN
        return fields | {"night_min": low if has_dawn else unknown}, {"night_min": np.array(-1)}, None
    return fields | {"night_min": low, "heat_island_night": island(low)}, {}, hourly
