"""Faults that show in hourly series, which have NaN in their gaps: stuck values, spikes and wrong clocks.

A clock is wrong if a series fits the forcing, or its neighbours, clearly better some hours away. Stations may be wrong
all together, as in a mislabelled file, or one logger alone.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from casper.variables import Array

_STUCK_HOURS = 6
_SPIKE_K = 5.0
_WILD_K = 15.0
# Reports in whole degrees repeat for longer.
_COARSE_STEP_K, _COARSE_STUCK_HOURS = 0.5, 12
_ALWAYS_STUCK_HOURS = 36
_MOVED_K = 3.0
_MAX_GAP_HOURS = 3

MAX_LAG_H = 14
ONE_FRONT_H = 4.5
MIN_HOURS = 18
MIN_NEIGHBOURS = 3
_SPELL_HOURS = 14 * 24
_SITING_H = 1.5
_MIN_CORRELATION = 0.75
_MIN_SPREAD_K = 0.7
_ONE_DAY = 1.5
# At the better time, at most this much may be left of the variance that is unexplained as the series stands.
_MAX_LEFT = 0.75
# Where so little is left, weather cannot be the cause, however short the series.
_SHARP_LEFT, _SHARP_CORRELATION, _SHARP_LIMIT_H = 0.15, 0.97, 1.7


def stuck(series: Array, around: Array) -> Array:
    """Mask the runs of one value for hours on end, while the air `around` changed."""
    mask, known = np.zeros(len(series), bool), np.flatnonzero(np.isfinite(series))
    steps = np.abs(np.diff(series[known]))
    changes = steps[steps > 1e-6]
    coarse = len(changes) >= 3 and changes.min() >= _COARSE_STEP_K
    breaks = np.flatnonzero((steps > 1e-6) | (np.diff(known) > _MAX_GAP_HOURS)) + 1
    for start, stop in pairwise([0, *breaks, len(known)]):
        if stop - start >= (_COARSE_STUCK_HOURS if coarse else _STUCK_HOURS):
            run = known[start:stop]
            moved = np.fmax.reduce(around[run]) - np.fmin.reduce(around[run]) >= _MOVED_K
            mask[run] = moved or len(run) >= _ALWAYS_STUCK_HOURS
    return mask


def spikes(series: Array, around: Array) -> Array:
    """Mask an hour or two that leap away and back, which the air `around` did not, and any hour wildly far from it."""
    departure = series - around
    wild = np.abs(departure - median(departure)) > _WILD_K
    return wild | (_leaps(series) & (_leaps(departure) | np.isnan(around)))


def median(values: Array) -> Array:
    """Take the median over the first axis, ignoring NaN. It is NaN where nothing is known."""
    ordered, known = np.sort(values, axis=0), (~np.isnan(values)).sum(axis=0)  # NaN sorts last.
    if not len(values):
        return np.full(values.shape[1:], np.nan)
    return np.take_along_axis(ordered, np.array([(known - 1) // 2, known // 2]), axis=0).mean(axis=0)


def _leaps(series: Array) -> Array:
    """Mask one or two hours that leap away and back.

    A pair must leap half as far again: the air after a thunderstorm can take that long to recover.
    """
    mask, known = np.zeros(len(series), bool), np.flatnonzero(np.isfinite(series))
    for width, least in ((1, _SPIKE_K), (2, 1.5 * _SPIKE_K)):
        if len(known) >= width + 2:
            windows = np.lib.stride_tricks.sliding_window_view(known, width + 2)
            ends, inner = series[windows[:, [0, -1]]], series[windows[:, 1:-1]]
            leap = np.maximum(inner.min(axis=1) - ends.max(axis=1), ends.min(axis=1) - inner.max(axis=1))
            close = windows[:, -1] - windows[:, 0] <= width + 2
            mask[windows[close & (leap >= least), 1:-1]] = True
    return mask


class _Tolerance(NamedTuple):
    """The lag that a sound clock may show: `always_h` from shade and sun, and more from weather, which averages out.

    With only a day of readings, a front or a sea breeze that the forcing mistimes can look like `one_front_h`.
    """

    always_h: float
    in_one_day_h: float
    one_front_h: float = 0


# Each lies just above the lags of the sound loggers in Berlin and Bern, over spells of two days to five months.
_NETWORK_AGAINST_FORCING = _Tolerance(0.95, 0.65)
_STATION_AGAINST_NEIGHBOURS = _Tolerance(0.9, 1.5)
_STATION_AGAINST_FORCING = _Tolerance(1.2, 1.8, ONE_FRONT_H)


@dataclass(frozen=True)
class _Lag:
    """The shift at which a series fits best, positive if its stamps are late, and its correlations before and after."""

    hours: float
    before: float
    after: float
    days: float

    def exceeds(self, tolerance: _Tolerance) -> bool:
        left = (1 - self.after) / max(1 - self.before, 1e-9)
        limit_h = tolerance.always_h + tolerance.in_one_day_h / self.days**0.5
        if self.days < _ONE_DAY:
            limit_h = max(limit_h, tolerance.one_front_h)
        if left <= _SHARP_LEFT and self.after >= _SHARP_CORRELATION:
            limit_h = min(limit_h, _SHARP_LIMIT_H)
        return self.after >= _MIN_CORRELATION and left <= _MAX_LEFT and abs(self.hours) >= limit_h

    @property
    def in_words(self) -> str:
        size = abs(self.hours)
        amount = f"about {size:.0f}" if abs(size - round(size)) <= 0.3 else f"{int(size)} to {int(size) + 1}"
        return f"{amount} hour{'s' * (amount != 'about 1')} {'earlier' if self.hours > 0 else 'later'}"


def wrong_clocks(
    names: Sequence[str], hours: Sequence[datetime], series: Array, forcing: Array, around: Array
) -> Iterator[tuple[list[int], float, str]]:
    """Find wrong clocks: yield station indices, their lag, and a message.

    Arrays are (station, hour), and `around` is of the neighbours. A clock may be wrong for part of the time, so after
    the whole each fortnight is tried.
    """
    seen: set[int] = set()
    spells = [slice(start, start + _SPELL_HOURS) for start in range(0, len(hours), _SPELL_HOURS)]
    for spell in [slice(None), *(spells if len(spells) > 1 else [])]:
        for indices, found, against in _lagging(series[:, spell], forcing[:, spell], around[:, spell]):
            if fresh := [index for index in indices if index not in seen]:
                seen.update(fresh)
                who = names[fresh[0]] + (f" and {len(fresh) - 1} more stations" if fresh[1:] else "")
                when = f" from {hours[spell][0]:%Y-%m-%d} to {hours[spell][-1]:%Y-%m-%d}" if spell.stop else ""
                fit = f"correlation {found.after:.2f}, against {found.before:.2f}"
                problem = f"the readings fit {against} better if they were made {found.in_words} ({fit})"
                yield fresh, found.hours, f"{who}: the clock seems wrong{when}: {problem}."


def _lagging(series: Array, forcing: Array, around: Array) -> Iterator[tuple[list[int], _Lag, str]]:
    own = {index: found for index, pair in enumerate(zip(series, forcing, strict=True)) if (found := _best_lag(*pair))}
    common = _best_lag(median(series[[*own]]), median(forcing[[*own]])) if len(own) >= MIN_NEIGHBOURS else None
    shared = []
    if common and common.exceeds(_NETWORK_AGAINST_FORCING):
        shared = [index for index, found in own.items() if abs(found.hours - common.hours) <= _SITING_H]
        yield shared, common, "the forcing"
    for index, found in own.items():
        if index in shared:
            continue
        near = None if shared else _best_lag(series[index], np.where(np.isnan(forcing[index]), np.nan, around[index]))
        # Of a station and its neighbours who disagree, the one that is further from the forcing is wrong.
        if near and near.exceeds(_STATION_AGAINST_NEIGHBOURS) and abs(found.hours) > abs(found.hours - near.hours):
            yield [index], near, "its neighbours"
        elif found.exceeds(_STATION_AGAINST_FORCING) and (not near or abs(found.hours) > 2 * _SITING_H):
            yield [index], found, "the forcing"


def _best_lag(series: Array, reference: Array) -> _Lag | None:
    """Find the lag between two hourly series. None if they are too short or too flat to tell."""
    padded = np.pad(series, MAX_LAG_H + 1, constant_values=np.nan)
    fits = _correlations(np.lib.stride_tricks.sliding_window_view(padded, len(series)), reference)
    if np.isnan(before := fits[MAX_LAG_H + 1]):
        return None
    best = int(np.nanargmax(fits[1:-1])) + 1
    early, peak, late = fits[best - 1 : best + 2]
    # The top of the parabola through the best whole hour and those either side.
    part = (early - late) / (2 * (early - 2 * peak + late)) if early < peak > late else 0
    days = np.isfinite(series + reference).sum() / 24
    return _Lag(float(best - MAX_LAG_H - 1 + part), float(before), float(peak), float(days))


def _correlations(shifted: Array, reference: Array) -> Array:
    """Correlate each row of (shift, hour) with `reference`, over the hours that both have."""
    both = np.isfinite(shifted + reference)
    hours, pair = np.maximum(both.sum(axis=1), 1), np.array([np.where(both, one, 0) for one in (shifted, reference)])
    pair = (pair - (pair.sum(axis=2) / hours)[..., None]) * both
    spreads = np.sqrt((pair**2).sum(axis=2) / hours)
    telling = (hours >= MIN_HOURS) & (spreads.min(axis=0) >= _MIN_SPREAD_K)
    return pair.prod(axis=0).sum(axis=1) / hours / np.where(telling, spreads.prod(axis=0), np.nan)
