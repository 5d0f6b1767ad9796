"""The heat indices of each local day, and the chance that it passed its thresholds.

Chances come from the 90 % interval. A cell's errors are taken as normal, and as moving together through the day.
Moisture and wind are taken as exact.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import lru_cache

import numpy as np
from scipy.special import ndtr, ndtri

from casper.dates import DAY, local_hours, to_local
from casper.days.period import Period
from casper.heat.criteria import HeatCriteria, Settings
from casper.heat.indices import INDICES, OF_MEASURE, HeatIsland
from casper.heat.rules import Rule
from casper.heat.spells import MISSING_DAY, Excess, decided, excess_over, rule_met
from casper.output.record import Record
from casper.physics.humidity import FREEZING_K, saturation_pressure_pa
from casper.physics.measures import UNCERTAINTY, derive
from casper.variables import Array

Fields = Mapping[str, Array]

_AFTERNOON, _DAWN = {14, 15, 16}, {4, 5, 6}


def chances(hourly: Fields, complete: bool, criteria: HeatCriteria, height_m: Array) -> dict[str, Array]:
    """Reduce hourly maps to the day's chances. Highs use the hours that there are; a low needs them all."""
    tas, half, settings = hourly["tas"], hourly[UNCERTAINTY], criteria.settings
    warm, names = warmed(hourly, half), {limit.variable for rule in criteria.rules for limit in rule.limits}
    # A measure's own half-width. Should warmer air lie outside the formula's range, cooler air gives it.
    widths = {name: derive(name, warm, height_m) - hourly[name] for name in names}
    for name, width in widths.items():
        if (np.isnan(width) & np.isfinite(hourly[name] + half)).any():
            widths[name] = np.where(
                np.isnan(width), hourly[name] - derive(name, warmed(hourly, -half), height_m), width
            )
    low = _above(tas, half, settings.tropical_night_c).min(axis=0)
    return {
        "chance_hot": _above(tas, half, settings.hot_hour_c).max(axis=0),
        "chance_tropical_night": low if complete else np.full_like(low, np.nan),
        "chance_thresholds_reached": np.max([_of_rule(rule, hourly, widths) for rule in criteria.rules], axis=0),
    }


def _of_rule(rule: Rule, hourly: Fields, widths: Fields) -> Array:
    each = {at.key: _above(hourly[at.variable], np.abs(widths[at.variable]), at.value) for at in rule.limits}
    parts = [each.pop("low_c").min(axis=0)] if "low_c" in each else []
    if rule.wind_at_most_m_s is not None:
        each["wind"] = np.heaviside(rule.wind_at_most_m_s - hourly["wind_speed"], 1)
    if each:
        parts.append(np.minimum.reduce(list(each.values())).max(axis=0))
    return np.minimum.reduce(parts)


def warmed(fields: Fields, by_k: Array | float) -> dict[str, Array]:
    """Warm the air by `by_k`, keeping its vapour pressure and wind."""
    air_k, warmer = fields["tas"] + FREEZING_K, dict(fields)
    warmer |= {name: fields[name] + by_k for name in ("tas", "humidex") if name in fields}
    if "hurs" in fields:
        warmer["hurs"] = fields["hurs"] * saturation_pressure_pa(air_k) / saturation_pressure_pa(air_k + by_k)
    return warmer


def _above(value: Array, half_width: Array, threshold: float) -> Array:
    """Compute the chance of passing `threshold`, for normal errors whose 90 % interval has this `half_width`."""
    return ndtr(ndtri(0.95) * (value - threshold) / np.maximum(half_width, 1e-6)).astype(np.float32)


@dataclass(frozen=True, eq=False)
class HeatDay:
    """One local day: `fields` holds its indices as (row, column), and `rules_met` is (rule, row, column).

    Two more are among `fields`: `hour_of_high` counts the hours before the high, and `margin` is the mean uncertainty.
    `lacks` names what the day lacks, and a rule that is undetermined somewhere needs. `has_high` and `has_low` say
    whether the hours take in mid-afternoon and dawn: if not, their extremes are not to be shown as the day's.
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

    @property
    def complete(self) -> bool:
        return self.hours == self.hours_in_day

    @property
    def flagged(self) -> bool:
        return any(record.flagged for record in self.records)


def indices_of(period: Period) -> list[str]:
    """List the indices that some day of the period can give."""
    return [name for name, index in INDICES.items() if index.needs == "tas" or period.holds(index.needs)]


def heat_days(
    period: Period, criteria: HeatCriteria, dates: Sequence[date] | None = None, wanted: Collection[str] = INDICES
) -> Iterator[HeatDay]:
    """Yield each local day that the period touches, or only `dates`. Memory does not grow with their number.

    Measures and chances take time, and are given only if they are `wanted`. What absent variables leave open is NaN.
    """
    island, rules, zone = HeatIsland(period.domain), criteria.rules, criteria.zone

    @lru_cache(maxsize=2 * max(rule.days for rule in rules) + 1)
    def measure(day: date) -> tuple[dict[str, Array], list[Excess]]:
        if not (hours := period.hours_on(day, zone)):
            return {}, [MISSING_DAY] * len(rules)
        shown = [INDICES[name].needs for name in wanted] if dates is None or day in dates else []
        names = list(dict.fromkeys(["tas", *criteria.variables, *shown]))
        hourly, complete = period.fields(names, hours, needed=["tas"]), hours == local_hours(day, zone)
        fields = _indices(hourly, complete, criteria.settings, island)
        if UNCERTAINTY in hourly:
            fields |= chances(hourly, complete, criteria, period.domain.orog)
            fields["margin"] = hourly[UNCERTAINTY].mean(axis=0)
        return fields, [excess_over(rule, hourly, complete) for rule in rules]

    for day in period.local_dates(zone) if dates is None else dates:
        met = np.stack(
            [
                rule_met(rule, [measure(day + step * DAY)[1][number] for step in range(1 - rule.days, rule.days)])
                for number, rule in enumerate(rules)
            ]
        )
        fields, excesses = measure(day)
        fields = fields | {
            "thresholds_reached": np.any([(own.seen >= 0).all(axis=0) for own in excesses], axis=0).astype("f4"),
            "criteria_met": decided((met == 1).any(axis=0), (met != 0).any(axis=0)),
        }
        hours, whole = period.hours_on(day, zone), local_hours(day, zone)
        utc, clock = sorted({hour.date() for hour in hours}), {to_local(hour, zone).hour for hour in hours}
        needed = [name for rule, own in zip(rules, met, strict=True) if np.isnan(own).any() for name in rule.variables]
        lacks = tuple(name for name in dict.fromkeys(needed) if set(utc).intersection(period.lacking(name)))
        records = [period.files[each].record for each in utc]
        yield HeatDay(day, len(hours), len(whole), records, fields, met, lacks, clock >= _AFTERNOON, clock >= _DAWN)


def _indices(hourly: Mapping[str, Array], complete: bool, settings: Settings, island: HeatIsland) -> dict[str, Array]:
    """Reduce hourly maps to daily indices. One of humidex or of a measure is NaN if any hour lacks it."""
    tas, humidex = hourly["tas"], hourly["humidex"]
    low = tas.min(axis=0)
    warm_night = low > settings.tropical_night_c
    return {
        "tasmax": tas.max(axis=0),
        "hour_of_high": tas.argmax(axis=0).astype("u1"),
        "tasmin": low,
        "humidex_max": humidex.max(axis=0),
        "hot_hours": (tas >= settings.hot_hour_c).sum(axis=0, dtype="f4"),
        "humidex_hours": np.heaviside(humidex - settings.hot_hour_humidex, 1).sum(axis=0, dtype="f4"),
        "tropical_night": decided(warm_night & complete, warm_night),
        "heat_island": island(tas.mean(axis=0)),
        "heat_island_night": island(low),
    } | {
        index: (np.max if index.endswith("max") else np.mean)(hourly[name], axis=0)
        for name, index in OF_MEASURE.items()
        if name in hourly
    }
