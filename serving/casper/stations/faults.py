"""Faults of a thermometer that show in its hourly series. Series have NaN in gaps, and each test gives a mask."""

from itertools import pairwise

import numpy as np

from casper.variables import Array

STUCK_HOURS = 6
SPIKE_K = 5.0
WILD_K = 15.0
# Reports in whole degrees repeat for longer.
_COARSE_STEP_K, _COARSE_STUCK_HOURS = 0.5, 12
_ALWAYS_STUCK_HOURS = 36
_MOVED_K = 3.0
_MAX_GAP_HOURS = 3


def stuck(series: Array, around: Array) -> Array:
    """One value for hours on end, while the air `around` changed."""
    mask, known = np.zeros(len(series), bool), np.flatnonzero(np.isfinite(series))
    steps = np.abs(np.diff(series[known]))
    changes = steps[steps > 1e-6]
    coarse = len(changes) >= 3 and changes.min() >= _COARSE_STEP_K
    breaks = np.flatnonzero((steps > 1e-6) | (np.diff(known) > _MAX_GAP_HOURS)) + 1
    for start, stop in pairwise([0, *breaks, len(known)]):
        if stop - start >= (_COARSE_STUCK_HOURS if coarse else STUCK_HOURS):
            run = known[start:stop]
            moved = np.fmax.reduce(around[run]) - np.fmin.reduce(around[run]) >= _MOVED_K
            mask[run] = moved or len(run) >= _ALWAYS_STUCK_HOURS
    return mask


def spikes(series: Array, around: Array) -> Array:
    """An hour or two that leap away and back, which the air `around` did not; or any hour wildly far from it."""
    departure = series - around
    wild = np.abs(departure - median(departure)) > WILD_K
    return wild | (_leaps(series) & (_leaps(departure) | np.isnan(around)))


def median(values: Array) -> Array:
    """Over the first axis, of what is known; NaN where nothing is."""
    return np.ma.filled(np.ma.median(np.ma.masked_invalid(values), axis=0), np.nan)


def _leaps(series: Array) -> Array:
    """A pair of hours must leap half as far again: the air after a thunderstorm can take that long to recover."""
    mask, known = np.zeros(len(series), bool), np.flatnonzero(np.isfinite(series))
    for width, least in ((1, SPIKE_K), (2, 1.5 * SPIKE_K)):
        if len(known) >= width + 2:
            windows = np.lib.stride_tricks.sliding_window_view(known, width + 2)
            ends, inner = series[windows[:, [0, -1]]], series[windows[:, 1:-1]]
            leap = np.maximum(inner.min(axis=1) - ends.max(axis=1), ends.min(axis=1) - inner.max(axis=1))
            close = windows[:, -1] - windows[:, 0] <= width + 2
            mask[windows[close & (leap >= least), 1:-1]] = True
    return mask
