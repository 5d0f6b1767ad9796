"""The coarse screen: from a source's 2 m fields alone, whether a UTC day is worth downscaling."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import date, datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from casper.dates import DAY, HOUR, day_range, hours_of, local_hours, midnight, night_hours, night_of, to_local
from casper.errors import NotAvailable
from casper.geo.domain import Domain
from casper.geo.zone import zone_for
from casper.heat.criteria import ORIGINS, choose_rules, heat_settings
from casper.heat.rules import LOWS, Rule
from casper.inputs.regrid import mean_weights
from casper.inputs.screen import read_screen
from casper.physics.humidity import FREEZING_K, humidex, relative_humidity, saturation_pressure_pa
from casper.physics.measures import HUMIDEX_FROM_C, MEASURES, derive, sun_fields
from casper.sources.source import Source, Window
from casper.variables import Array

# The screen reads no wind. A breeze cools, but in air that is hotter than skin it heats, so both ends are tried.
_WINDS_M_S = (0.0, 17.0)
_LONGEST_STEP_H = 6


@dataclass(frozen=True)
class Peaks:
    """A local day's extremes in °C, each from the coarse cell where it is highest. `highs` are by variable.

    `night_c` is the low from 20:00 the evening before until 08:00, if the forcing covers that night.
    """

    highs: dict[str, float]
    low_c: float
    night_c: float | None
    has_humidity: bool
    hour_range: tuple[int, int]

    @property
    def warmest_low_c(self) -> float:
        """The low, or the night's if that is higher, so that a front in the evening does not hide a hot night."""
        return self.low_c if self.night_c is None else max(self.low_c, self.night_c)

    def __str__(self) -> str:
        parts = [f"a high of {self.highs['tas']:.1f} °C", f"a low of {self.low_c:.1f} °C"]
        if self.night_c is not None:
            parts.append(f"a night that stays at or above {self.night_c:.1f} °C")
        if self.highs["tas"] >= HUMIDEX_FROM_C:
            parts.append(f"a humidex of {self.highs['humidex']:.1f}")
        parts += [
            f"a {MEASURES[name].label} of up to {self.highs[name]:.1f} °C" for name in MEASURES if name in self.highs
        ]
        text = f"{', '.join(parts[:-1])} and {parts[-1]}"
        first, last = self.hour_range
        if first >= _LONGEST_STEP_H or last < 24 - _LONGEST_STEP_H:
            text += f", from {first:02}:00 to {last:02}:00 alone"
        return text if self.has_humidity else f"{text} (it has no humidity, so the low stands for the dew point)"


def daily_peaks(windows: Iterable[Window], domain: Domain, zone: ZoneInfo, names: Collection[str]) -> dict[date, Peaks]:
    """Find each local day's peaks in the forcing, including those of the measures among `names`."""
    by_day, by_night = defaultdict(list), defaultdict(list)
    for window in windows:
        used = mean_weights(window.grid, domain.grid) > 0
        tas = window.fields["tas"][:, used]
        hurs = window.fields["hurs"][:, used] if "hurs" in window.fields else np.full_like(tas, np.nan)
        for step in map(_Step, window.times, tas, hurs / 100 * saturation_pressure_pa(tas)):
            local = to_local(step.time, zone)
            by_day[local.date()].append(step)
            by_night[night_of(local)].append(step)
    peaks = {}
    for day, steps in by_day.items():
        times, tas, vapour_pa = _stacked(steps)
        # Nights seldom cool below the dew point, so the low errs on the humid side.
        low, known = tas.min(axis=0), ~np.isnan(vapour_pa)
        highs = _highs(times, tas, np.where(known, vapour_pa, saturation_pressure_pa(low)), names, domain)
        clock = [to_local(step.time, zone).hour for step in steps]
        night_c = _night_low_c(by_night[day], night_hours(day, zone))
        peaks[day] = Peaks(highs, float(low.max() - FREEZING_K), night_c, bool(known.all()), (min(clock), max(clock)))
    return peaks


class _Step(NamedTuple):
    """The coarse cells over the domain at one of the forcing's times."""

    time: datetime
    tas_k: Array
    vapour_pa: Array


def _stacked(steps: list[_Step]) -> tuple[list[datetime], Array, Array]:
    """Stack steps. Should the source's grid change among them, those with the last one stand for all."""
    times, tas_k, vapour_pa = zip(*(step for step in steps if step.tas_k.shape == steps[-1].tas_k.shape), strict=True)
    return list(times), np.array(tas_k), np.array(vapour_pa)


def _night_low_c(steps: list[_Step], night: list[datetime]) -> float | None:
    """Find the warmest cell's low, unless the steps miss an end of the night."""
    if not steps or max(steps[0].time - night[0], night[-1] - steps[-1].time) >= _LONGEST_STEP_H * HOUR:
        return None
    return float(_stacked(steps)[1].min(axis=0).max() - FREEZING_K)


def _highs(
    times: list[datetime], tas_k: Array, vapour_pa: Array, names: Collection[str], domain: Domain
) -> dict[str, float]:
    """Find the highest value of each measure, under a clear sky."""
    air = {"tas": tas_k - FREEZING_K, "hurs": relative_humidity(vapour_pa, tas_k)}
    lat, lon = np.reshape(domain.grid.centre, (2, 1))
    fields = air | {"uas": np.reshape(_WINDS_M_S, (-1, 1, 1)), "vas": np.zeros(1)}
    fields |= sun_fields(times, lat, lon, rsds=np.array(np.nan))
    felt = {name: derive(name, fields, domain.orog.min()) for name in MEASURES.keys() & {*names} - {"wind_speed"}}
    every = {"tas": air["tas"], "humidex": humidex(tas_k, vapour_pa)} | felt
    return {name: float(values.max()) for name, values in every.items()}


@dataclass(frozen=True)
class Screening:
    """The screen's decision on a UTC day, with its `reason` in words. `local_day` is the one that passed."""

    day: date
    may_be_hot: bool
    reason: str
    preliminary: bool = False
    local_day: date | None = None


def screen_day(source: Source, domain: Domain, day: date) -> Screening:
    """Decide whether a local day or night that the UTC `day` touches comes within the margin of a rule.

    A rule's duration is ignored, so the first day of a spell passes before the second has come. Hours that the source
    lacks are left out, so a day near its newest hour is worth screening again later. Raises `NotAvailable` if the
    source has no hour of `day`.
    """
    (origin, rules), zone, margin_k = choose_rules(domain.name), zone_for(domain), heat_settings().margin_k
    clock = [to_local(hour, zone) for hour in hours_of(day)]
    touched = sorted({local.date() for local in clock}.union(filter(None, map(night_of, clock))))
    if not source.times(midnight(day), hours_of(day)[-1], variable_set="screen"):
        raise NotAvailable(f"{day} is not available: {source.why_missing(midnight(day), 'screen')}.")
    reach = max((rule.days - 1 for rule in rules if rule.averaged), default=0) * DAY
    start, end = night_hours(touched[0] - reach, zone)[0], local_hours(touched[-1] + reach, zone)[-1]
    windows = _read_days(source, domain, start, end)
    peaks = daily_peaks(windows.values(), domain, zone, {name for rule in rules for name in rule.variables})
    peaks.pop(touched[0] - reach - DAY, None)  # Only its evening was read, for the night that follows.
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
    """Read one UTC day at a time, as a run does: a forecast source may serve each from another cycle."""
    return {
        day: read_screen(source, times, domain)
        for day in day_range(start.date(), end.date())
        if (times := source.times(max(start, midnight(day)), min(end, hours_of(day)[-1]), variable_set="screen"))
    }


def _spells(rule: Rule, day: date, peaks: dict[date, Peaks]) -> list[list[Peaks]]:
    """List the spells to test: the day alone, or for an averaged rule the known days of each that holds it."""
    length = rule.days if rule.averaged else 1
    spells = ([day + (step - back) * DAY for step in range(length)] for back in range(length))
    return [[peaks[member] for member in spell if member in peaks] for spell in spells]


def _is_near(rule: Rule, spell: list[Peaks], margin_k: float) -> bool:
    return all(
        np.mean([day.warmest_low_c if key in LOWS else day.highs[variable] for day in spell]) + margin_k >= threshold
        for key, variable, threshold in rule.limits
    )
