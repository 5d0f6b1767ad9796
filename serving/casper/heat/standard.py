"""What a domain's days are judged by, and what absent variables take from the judgement."""

from dataclasses import dataclass
from zoneinfo import ZoneInfo

from casper.heat.indices import INDICES, OF_MEASURE, YES_OR_NO
from casper.heat.measures import MEASURES
from casper.heat.period import Period, listed_days
from casper.heat.regions import ORIGINS, Origin, Settings, choose_rules, heat_settings, zone_for
from casper.heat.rules import ANYWHERE, WITHOUT_WIND, Rule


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
    notes = []
    for name in dict.fromkeys(["humidex", *(name for rule in standard.rules for name in rule.variables)]):
        if days := period.lacking(name):
            what = MEASURES[name].label if name in MEASURES else name
            cause = f", for want of {_absent(period, name)}" if name in MEASURES else ""
            notes.append(f"There is no {what} for {listed_days(days)} (UTC){cause}.")
            if rules := "; ".join(rule.name for rule in standard.rules if name in rule.variables):
                notes.append(f"These rules need it, and are undetermined wherever it could decide them: {rules}.")
    return " ".join(notes)


def _absent(period: Period, measure: str) -> str:
    words = {"tas": "temperature", "hurs": "humidity", "uas": "wind", "vas": "wind"}
    return " and ".join(dict.fromkeys(words[need] for need in MEASURES[measure].needs if period.lacking(need)))
