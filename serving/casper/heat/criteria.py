"""The coarse screen: from a source's 2 m fields alone, whether a UTC day is worth downscaling for heat."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime
from zoneinfo import ZoneInfo

import numpy as np

from casper.dates import DAY, day_range, hours_of, midnight
from casper.errors import NotAvailable
from casper.geo.domain import Domain
from casper.heat.regions import Rule, heat_settings, rules_for, zone_for
from casper.heat.zones import local_hours, to_local
from casper.inputs.regrid import mean_weights
from casper.inputs.screen import read_screen
from casper.physics.humidity import FREEZING_K, humidex, saturation_pressure_pa
from casper.sources.source import Source, Window

_GUESS = "with the low as the dew point, the humidex would be"


@dataclass(frozen=True)
class Screening:
    """`reason` is a sentence for people, whichever way it went."""

    day: date
    may_be_hot: bool
    reason: str
    preliminary: bool = False


@dataclass(frozen=True)
class _Peaks:
    """Of one local day, each from the coarse cell where it is highest."""

    high_c: float
    low_c: float
    humidex: float
    has_humidity: bool

    def __str__(self) -> str:
        felt = f"a humidex of {self.humidex:.1f}" if self.has_humidity else f"no humidity ({_GUESS} {self.humidex:.1f})"
        return f"a high of {self.high_c:.1f} °C, a low of {self.low_c:.1f} °C and {felt}"


def screen_day(source: Source, domain: Domain, day: date) -> Screening:
    """Whether either local day that the UTC `day` touches comes within the margin of one of the region's rules.

    A rule's duration is ignored, so the first day of a spell passes before the second has come. Hours that the source
    lacks are left out, so a day near its newest hour is worth screening again later. Raises `NotAvailable` if the
    source has no hour of `day`.
    """
    rules, zone, margin_k = rules_for(domain.name), zone_for(domain), heat_settings().margin_k
    touched = sorted({to_local(hour, zone).date() for hour in hours_of(day)})
    if not source.times(midnight(day), hours_of(day)[-1], depth="screen"):
        raise NotAvailable(f"{day} is not available: {source.why_missing(midnight(day), 'screen')}.")
    reach = max((rule.days - 1 for rule in rules if rule.averaged), default=0) * DAY
    start, end = local_hours(touched[0] - reach, zone)[0], local_hours(touched[-1] + reach, zone)[-1]
    windows = _read_days(source, domain, start, end)
    peaks, early = _daily_peaks(windows.values(), domain, zone), day in windows and windows[day].forcing.preliminary
    seen = [local for local in touched if local in peaks]
    for local in seen:
        for rule in rules:
            if any(_is_near(rule, spell, margin_k) for spell in _spells(rule, local, peaks)):
                near = f"within {margin_k:g} K of {rule.name} ({rule.wording})"
                return Screening(day, True, f"On {local}, local time, the forcing has {peaks[local]}: {near}.", early)
    found = "; ".join(f"{local} has {peaks[local]}" for local in seen)
    return Screening(day, False, f"No rule is within {margin_k:g} K of the forcing: {found}.", early)


def _read_days(source: Source, domain: Domain, start: datetime, end: datetime) -> dict[date, Window]:
    """One UTC day at a time, as a run reads them: a forecast source may serve each from another cycle."""
    return {
        day: read_screen(source, times, domain)
        for day in day_range(start.date(), end.date())
        if (times := source.times(max(start, midnight(day)), min(end, hours_of(day)[-1]), depth="screen"))
    }


def _daily_peaks(windows: Iterable[Window], domain: Domain, zone: ZoneInfo) -> dict[date, _Peaks]:
    by_day = defaultdict(list)
    for window in windows:
        used = mean_weights(window.grid, domain.grid) > 0
        tas = window.fields["tas"][:, used]
        hurs = window.fields["hurs"][:, used] if "hurs" in window.fields else np.full_like(tas, np.nan)
        for time, *fields in zip(window.times, tas, hurs / 100 * saturation_pressure_pa(tas), strict=True):
            by_day[to_local(time, zone).date()].append(fields)
    peaks = {}
    for local, rows in by_day.items():
        # Should the source's grid change within the day, the part with the last one stands for it.
        tas, vapour_pa = np.swapaxes([row for row in rows if row[0].shape == rows[-1][0].shape], 0, 1)
        # Nights seldom cool below the dew point, so the low errs on the humid side.
        low, known = tas.min(axis=0), ~np.isnan(vapour_pa)
        felt = humidex(tas, np.where(known, vapour_pa, saturation_pressure_pa(low)))
        peaks[local] = _Peaks(
            float(tas.max() - FREEZING_K), float(low.max() - FREEZING_K), float(felt.max()), known.all()
        )
    return peaks


def _spells(rule: Rule, day: date, peaks: dict[date, _Peaks]) -> list[list[_Peaks]]:
    """The day alone, or for an averaged rule the known days of each spell that holds it: a mild day can be in one."""
    length = rule.days if rule.averaged else 1
    spells = ([day + (step - back) * DAY for step in range(length)] for back in range(length))
    return [[peaks[member] for member in spell if member in peaks] for spell in spells]


def _is_near(rule: Rule, spell: list[_Peaks], margin_k: float) -> bool:
    return all(
        np.mean([getattr(peaks, name) for peaks in spell]) + margin_k >= threshold
        for name in ("high_c", "low_c", "humidex")
        if (threshold := getattr(rule, name)) is not None
    )
