"""What a domain's days are judged by, and what absent variables take from the judgement."""

from dataclasses import dataclass
from zoneinfo import ZoneInfo

from casper.heat.indices import INDICES, OF_MEASURE, YES_OR_NO
from casper.heat.measures import MEASURES
from casper.heat.period import Period
from casper.heat.regions import ORIGINS, Origin, Settings, choose_rules, heat_settings, zone_for
from casper.heat.rules import ANYWHERE, WITHOUT_WIND, Rule
from casper.heat.wording import listed

_WORDS = {"tas": "temperature", "hurs": "humidity", "uas": "wind", "vas": "wind"}


@dataclass(frozen=True)
class Standard:
    zone: ZoneInfo
    rules: tuple[Rule, ...]
    settings: Settings
    origin: Origin

    @classmethod
    def of(cls, period: Period) -> "Standard":
        windless = period.holds("heat_index") and not period.holds("utci_shade")
        origin, rules = choose_rules(period.domain.name, windless)
        return cls(zone_for(period.domain), rules, heat_settings(), origin)

    @property
    def variables(self) -> list[str]:
        """Humidex, which the usual indices rest on, and what the rules do."""
        return list(dict.fromkeys(["humidex", *(name for rule in self.rules for name in rule.variables)]))

    @property
    def statement(self) -> str:
        """Which rules are used."""
        return f"Rules: {ORIGINS[self.origin]}. " + " ".join(f"{rule.name}: {rule.wording}." for rule in self.rules)

    def label(self, index: str) -> str:
        return INDICES[index].label.format(**dict(self.settings))

    def exposed_from(self, name: str) -> float | None:
        """The value of a variable, measure or index from which people count as exposed, if it has one."""
        settings, own = self.settings, [limit for rule in self.rules for limit in rule.peaks]
        hourly = {"tas": settings.hot_hour_c, "humidex": settings.hot_hour_humidex}
        for limits in (own, ANYWHERE[0].peaks, WITHOUT_WIND[0].peaks):
            hourly = {limit.variable: limit.value for limit in sorted(limits, key=lambda at: -at.value)} | hourly
        if name in YES_OR_NO or name.endswith("_hours"):
            return 1.0
        daily = {"tasmax": "tas", "humidex_max": "humidex"} | {index: of for of, index in OF_MEASURE.items()}
        return hourly.get(daily.get(name, name))


def lacking_note(period: Period, standard: Standard) -> str:
    """What is lost on the days that have no humidex, or lack what another of the rules' measures needs."""
    notes, lacking = [], {name: days for name in standard.variables if (days := period.lacking(name))}
    for name, days in lacking.items():
        if measure := MEASURES.get(name):
            absent = " and ".join(dict.fromkeys(_WORDS[need] for need in measure.needs if period.lacking(need)))
            notes.append(f"There is no {measure.label} for {listed(days, 4)} (UTC), for want of {absent}.")
        else:
            notes.append(f"There is no {name} for {listed(days, 4)} (UTC).")
    if rules := "; ".join(rule.name for rule in standard.rules if lacking.keys() & rule.variables):
        notes.append(f"These rules are undetermined wherever what is missing could decide them: {rules}.")
    return " ".join(notes)
