"""The coarse screen: from a source's 2 m fields alone, whether a UTC day is worth downscaling for heat."""

from dataclasses import dataclass
from datetime import date, datetime

import numpy as np

from casper.dates import DAY, day_range, hours_of, midnight
from casper.errors import NotAvailable
from casper.geo.domain import Domain
from casper.heat.coarse import Peaks, daily_peaks
from casper.heat.regions import ORIGINS, choose_rules, heat_settings, zone_for
from casper.heat.rules import Rule
from casper.heat.zones import local_hours, to_local
from casper.inputs.screen import read_screen
from casper.sources.source import Source, Window


@dataclass(frozen=True)
class Screening:
    """`reason` is a sentence for people, whichever way it went. `local_day` is the one that passed."""

    day: date
    may_be_hot: bool
    reason: str
    preliminary: bool = False
    local_day: date | None = None


def screen_day(source: Source, domain: Domain, day: date) -> Screening:
    """Whether either local day that the UTC `day` touches comes within the margin of one of the region's rules.

    A rule's duration is ignored, so the first day of a spell passes before the second has come. Hours that the source
    lacks are left out, so a day near its newest hour is worth screening again later. Raises `NotAvailable` if the
    source has no hour of `day`.
    """
    (origin, rules), zone, margin_k = choose_rules(domain.name), zone_for(domain), heat_settings().margin_k
    touched = sorted({to_local(hour, zone).date() for hour in hours_of(day)})
    if not source.times(midnight(day), hours_of(day)[-1], depth="screen"):
        raise NotAvailable(f"{day} is not available: {source.why_missing(midnight(day), 'screen')}.")
    reach = max((rule.days - 1 for rule in rules if rule.averaged), default=0) * DAY
    start, end = local_hours(touched[0] - reach, zone)[0], local_hours(touched[-1] + reach, zone)[-1]
    windows = _read_days(source, domain, start, end)
    peaks = daily_peaks(windows.values(), domain, zone, {name for rule in rules for name in rule.variables})
    early, used = day in windows and windows[day].forcing.preliminary, f"The rules are {ORIGINS[origin]}."
    seen = [local for local in touched if local in peaks]
    # The other local day, such as the evening before, is quoted only if this one does not pass.
    for local in sorted(seen, key=lambda local: local != day):
        for margin, rule in ((margin, rule) for margin in (0, margin_k) for rule in rules):
            if any(_is_near(rule, spell, margin) for spell in _spells(rule, local, peaks)):
                how = f"within {margin:g} K of" if margin else "at the thresholds of"
                reason = f"On {local}, local time, the forcing has {peaks[local]}: {how} {rule.name} ({rule.wording})."
                return Screening(day, True, f"{reason} {used}", early, local)
    found = "; ".join(f"{local} has {peaks[local]}" for local in seen)
    return Screening(day, False, f"No rule is within {margin_k:g} K of the forcing: {found}. {used}", early)


def _read_days(source: Source, domain: Domain, start: datetime, end: datetime) -> dict[date, Window]:
    """One UTC day at a time, as a run reads them: a forecast source may serve each from another cycle."""
    return {
        day: read_screen(source, times, domain)
        for day in day_range(start.date(), end.date())
        if (times := source.times(max(start, midnight(day)), min(end, hours_of(day)[-1]), depth="screen"))
    }


def _spells(rule: Rule, day: date, peaks: dict[date, Peaks]) -> list[list[Peaks]]:
    """The day alone, or for an averaged rule the known days of each spell that holds it: a mild day can be in one."""
    length = rule.days if rule.averaged else 1
    spells = ([day + (step - back) * DAY for step in range(length)] for back in range(length))
    return [[peaks[member] for member in spell if member in peaks] for spell in spells]


def _is_near(rule: Rule, spell: list[Peaks], margin_k: float) -> bool:
    return all(
        np.mean([day.low_c if key == "low_c" else day.highs[variable] for day in spell]) + margin_k >= threshold
        for key, variable, threshold in rule.limits
    )
