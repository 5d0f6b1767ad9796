"""The heat criteria of a domain: the `[heat]` settings, and the rules and time zone that its days are judged by."""

from dataclasses import dataclass
from functools import cache
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import ConfigDict, Field

from casper.console import log
from casper.days.period import Period
from casper.errors import listed
from casper.files import config
from casper.files.schema import Strict
from casper.files.tables.reader import plain
from casper.geo.zone import Zoned, region_named, zone_for
from casper.heat.indices import INDICES, OF_MEASURE, YES_OR_NO
from casper.heat.rules import ANYWHERE, BUILT_IN, LOWS, WITHOUT_WIND, Celsius, Rule
from casper.physics.measures import MEASURES

Origin = Literal["configured", "built-in", "default", "default-without-wind"]
ORIGINS: dict[Origin, str] = {
    "configured": "those that the configuration gives this domain",
    "built-in": "the built-in ones of this domain",
    "default": "the default for anywhere, UTCI's classes of heat stress, and no local authority's",
    "default-without-wind": "the default for anywhere when days have no wind, the US heat index's classes, "
    "and no local authority's",
}

_COUNTS = ("hot_hours", "humidex_hours", "warm_nights", "days_met")
_HIGH_OF = {"tasmax": "tas", "humidex_max": "humidex"} | {index: name for name, index in OF_MEASURE.items()}
_WORDS = {"tas": "temperature", "hurs": "humidity", "uas": "wind", "vas": "wind"}


class Region(Zoned):
    """A domain's configured criteria, met where any rule is."""

    model_config = ConfigDict(extra="forbid")

    rules: tuple[Rule, ...] | None = Field(default=None, min_length=1, max_length=16)


class Settings(Strict):
    margin_k: float = Field(4.0, ge=0, le=30)
    hot_hour_c: Celsius = 30.0
    hot_hour_humidex: Celsius = 40.0
    tropical_night_c: Celsius = 20.0
    cooling_base_c: Celsius = 18.0
    regions: dict[str, Region] = Field(default_factory=dict)


def heat_settings() -> Settings:
    return config.section("heat", Settings)


def choose_rules(domain_name: str, windless: bool = False) -> tuple[Origin, tuple[Rule, ...]]:
    """Choose the configured rules, or else the built-in ones of that domain, or else the default for anywhere."""
    if rules := _configured(domain_name).rules:
        return "configured", rules
    if domain_name in BUILT_IN:
        return "built-in", BUILT_IN[domain_name]
    return ("default-without-wind", WITHOUT_WIND) if windless else ("default", ANYWHERE)


def rules_for(domain_name: str) -> tuple[Rule, ...]:
    return choose_rules(domain_name)[1]


def _configured(domain_name: str) -> Region:
    regions = heat_settings().regions
    if region := region_named(regions, domain_name):
        return region
    if strays := tuple(name for name in regions if plain(name) not in map(plain, BUILT_IN)):
        _warn_once(str(config.config_path()), strays, domain_name)
    return Region()


@cache
def _warn_once(origin: str, strays: tuple[str, ...], domain_name: str) -> None:
    tables = ", ".join(f"[heat.regions.{name.replace('_', '-')}]" for name in strays)
    log.warning("%s: %s is not used: this domain would be [heat.regions.%s].", origin, tables, domain_name)


@dataclass(frozen=True)
class HeatCriteria:
    zone: ZoneInfo
    rules: tuple[Rule, ...]
    settings: Settings
    origin: Origin

    @classmethod
    def of(cls, period: Period) -> "HeatCriteria":
        windless = period.holds("heat_index") and not period.holds("utci_shade")
        origin, rules = choose_rules(period.domain.name, windless)
        return cls(zone_for(period.domain), rules, heat_settings(), origin)

    @property
    def variables(self) -> list[str]:
        """The variables to read: those of the rules, and humidex for the usual indices."""
        return list(dict.fromkeys(["humidex", *(name for rule in self.rules for name in rule.variables)]))

    @property
    def statement(self) -> str:
        """The rules in use and where they come from, in words."""
        return f"Rules: {ORIGINS[self.origin]}. " + " ".join(f"{rule.name}: {rule.wording}." for rule in self.rules)

    def label(self, index: str) -> str:
        return INDICES[index].label.format(**dict(self.settings))

    def exposed_from(self, name: str) -> float | None:
        """Return the value of a variable, measure or index from which people count as exposed, if it has one."""
        settings, own = self.settings, [limit for rule in self.rules for limit in rule.peaks]
        hourly = {"tas": settings.hot_hour_c, "humidex": settings.hot_hour_humidex}
        for limits in (own, ANYWHERE[0].peaks, WITHOUT_WIND[0].peaks):
            hourly = {limit.variable: limit.value for limit in sorted(limits, key=lambda at: -at.value)} | hourly
        if name in YES_OR_NO or name in _COUNTS:
            return 1.0
        return hourly.get(_HIGH_OF.get(name, name))

    def rounded(self, index: str, value: float, digits: int = 1) -> float:
        """Round a value of a daily index, but never across a threshold: 31.96 is 31.9 beside a rule of 32."""
        limits, warm_c = [limit for rule in self.rules for limit in rule.limits], self.settings.tropical_night_c
        reached = [
            at.value
            for at in limits
            if (LOWS[at.key] == index if at.key in LOWS else at.variable == _HIGH_OF.get(index))
        ]

        def side(number: float) -> int:
            single = np.float32(number)  # As the fields are, when they are judged.
            is_warm = index in LOWS.values() and single > warm_c
            return int(sum(single >= threshold for threshold in reached) + is_warm)

        shown = round(value, digits)
        return round(shown + int(np.sign(side(value) - side(shown))) * 10**-digits, digits)


def lacking_note(period: Period, criteria: HeatCriteria) -> str:
    """Say which days lack humidex or another of the rules' measures, and which rules that leaves open."""
    notes, lacking = [], {name: days for name in criteria.variables if (days := period.lacking(name))}
    for name, days in lacking.items():
        if measure := MEASURES.get(name):
            absent = " and ".join(dict.fromkeys(_WORDS[need] for need in measure.needs if period.lacking(need)))
            notes.append(f"There is no {measure.label} for {listed(days, 4)} (UTC), for want of {absent}.")
        else:
            notes.append(f"There is no {name} for {listed(days, 4)} (UTC).")
    if rules := "; ".join(rule.name for rule in criteria.rules if lacking.keys() & rule.variables):
        notes.append(f"These rules are undetermined wherever what is missing could decide them: {rules}.")
    return " ".join(notes)
