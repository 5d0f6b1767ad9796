"""The heat indices of each local day."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from casper.dates import DAY
from casper.geo.domain import Domain
from casper.heat.island import HeatIsland
from casper.heat.period import Period, listed_days
from casper.heat.regions import Rule, Settings, heat_settings, rules_for, zone_for
from casper.heat.spells import MISSING_DAY, Excess, decided, excess_over, rule_met
from casper.heat.zones import local_hours, to_local
from casper.output.record import Record
from casper.variables import Array


@dataclass(frozen=True)
class Index:
    """`label` may name the keys of `Settings`. An index without units is 1 for yes, 0 for no, and NaN if unknown."""

    label: str
    units: str | None
    cf: dict[str, str] = field(default_factory=dict)
    needs: str = "tas"


_AIR = {"standard_name": "air_temperature"}
INDICES = {
    "tasmax": Index("highest temperature", "degC", _AIR | {"cell_methods": "time: maximum"}),
    "tasmin": Index("lowest temperature", "degC", _AIR | {"cell_methods": "time: minimum"}),
    "humidex_max": Index("highest humidex", "1", {"cell_methods": "time: maximum"}, needs="humidex"),
    "hot_hours": Index("hours at or above {hot_hour_c:g} °C", "hours"),
    "humidex_hours": Index("hours with a humidex of {hot_hour_humidex:g} or more", "hours", needs="humidex"),
    "tropical_night": Index("tropical night: a low above {tropical_night_c:g} °C", None),
    "heat_island": Index("heat island of the mean temperature", "K"),
    "heat_island_night": Index("heat island of the lowest temperature", "K"),
    "thresholds_reached": Index("a rule's thresholds reached on this day, whatever its duration", None),
    "criteria_met": Index("heat criteria met", None),
}


@dataclass(frozen=True)
class Standard:
    """What a domain's days are judged by."""

    zone: ZoneInfo
    rules: tuple[Rule, ...]
    settings: Settings

    @classmethod
    def of(cls, domain: Domain) -> "Standard":
        return cls(zone_for(domain), rules_for(domain.name), heat_settings())

    def label(self, index: str) -> str:
        return INDICES[index].label.format(**dict(self.settings))


@dataclass(frozen=True, eq=False)
class HeatDay:
    """`fields` holds each of `INDICES` as (row, column), and `rules_met` is (rule, row, column).

    `needs_humidex` is true if the day lacks humidex, and a rule that needs it is undetermined somewhere.
    """

    date: date
    hours: int
    hours_in_day: int
    records: list[Record]
    fields: dict[str, Array]
    rules_met: Array
    needs_humidex: bool = False

    @property
    def complete(self) -> bool:
        return self.hours == self.hours_in_day

    @property
    def flagged(self) -> bool:
        return any(record.flagged for record in self.records)


def indices_of(period: Period) -> list[str]:
    """Those that some day of the period can give."""
    return [name for name, index in INDICES.items() if index.needs == "tas" or period.holds(index.needs)]


def humidex_note(period: Period, standard: Standard) -> str:
    """What is lost on the days that have no humidex, if there are any."""
    if not (days := period.lacking("humidex")):
        return ""
    note = f"There is no humidex for {listed_days(days)} (UTC)."
    if rules := [rule.name for rule in standard.rules if rule.humidex is not None]:
        note += f" These rules need it, and are undetermined wherever it could decide them: {'; '.join(rules)}."
    return note


def local_dates(period: Period, zone: ZoneInfo) -> list[date]:
    return sorted({to_local(hour, zone).date() for hour in period.hours})


def heat_days(period: Period, standard: Standard, dates: Sequence[date] | None = None) -> Iterator[HeatDay]:
    """Every local day that the period touches, or only `dates`. Memory does not grow with the number of days."""
    island, rules = HeatIsland(period.domain), standard.rules

    @lru_cache(maxsize=2 * max(rule.days for rule in rules) + 1)
    def measure(day: date) -> tuple[dict[str, Array], list[Excess]]:
        whole = local_hours(day, standard.zone)
        if not (hours := list(filter(period.has, whole))):
            return {}, [MISSING_DAY] * len(rules)
        tas, humidex, complete = period.read("tas", hours), period.read("humidex", hours, needed=False), hours == whole
        excesses = [excess_over(rule, tas, humidex, complete) for rule in rules]
        return _indices(tas, humidex, complete, standard.settings, island), excesses

    for day in local_dates(period, standard.zone) if dates is None else dates:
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
        whole = local_hours(day, standard.zone)
        hours = list(filter(period.has, whole))
        records = [period.files[utc].record for utc in sorted({hour.date() for hour in hours})]
        undecided = np.isnan(met[[rule.humidex is not None for rule in rules]]).any()
        needs_humidex = bool(undecided and np.isnan(fields["humidex_max"]).any())
        yield HeatDay(day, len(hours), len(whole), records, fields, met, needs_humidex)


def _indices(tas: Array, humidex: Array, complete: bool, settings: Settings, island: HeatIsland) -> dict[str, Array]:
    """The indices of humidex are NaN if any hour lacks it."""
    low = tas.min(axis=0)
    warm_night = low > settings.tropical_night_c
    return {
        "tasmax": tas.max(axis=0),
        "tasmin": low,
        "humidex_max": humidex.max(axis=0),
        "hot_hours": (tas >= settings.hot_hour_c).sum(axis=0, dtype="f4"),
        "humidex_hours": np.heaviside(humidex - settings.hot_hour_humidex, 1).sum(axis=0, dtype="f4"),
        "tropical_night": decided(warm_night & complete, warm_night),
        "heat_island": island(tas.mean(axis=0)),
        "heat_island_night": island(low),
    }
