"""Least squares, with validation and resampling that keep each period whole."""

import numpy as np
from scipy import stats

from casper.reliability.relation import Line
from casper.variables import Array

LEVEL = 0.9
_RESAMPLES = 2000


def fit_line(distance: Array, error: Array) -> Line:
    """Needs at least three pairs, at two or more distances."""
    intercept, slope = _coefficients(distance, error).tolist()
    residuals, spare = error - intercept - slope * distance, len(error) - 2
    return Line(
        intercept=intercept,
        slope=slope,
        margin=margin_of(residuals, spare),
        n=len(error),
        mean_distance=float(distance.mean()),
        distance_scatter=float(len(distance) * distance.var()),
    )


def margin_of(residuals: Array, freedom: int) -> float:
    """Half the width of the 90 % interval round a fit, by Student's t."""
    return float(stats.t.ppf((1 + LEVEL) / 2, freedom) * np.sqrt(residuals @ residuals / freedom))


def can_fit(distance: Array) -> bool:
    return len(distance) >= 3 and np.ptp(distance) > 0


def r_squared(predictors: Array, error: Array) -> float:
    """`predictors` is (pair,) or (pair, predictor)."""
    return _explained(error, _design(predictors) @ _coefficients(predictors, error))


def held_out_r_squared(predictors: Array, error: Array, periods: Array) -> float:
    """Each period is predicted by a fit to the others."""
    predicted = np.empty(len(error))
    for period in np.unique(periods):
        held = periods == period
        predicted[held] = _design(predictors[held]) @ _coefficients(predictors[~held], error[~held])
    return _explained(error, predicted)


def interval_coverage(distance: Array, error: Array, periods: Array) -> float | None:
    """The share of pairs inside the 90 % prediction interval of a fit that left their period out."""
    inside = []
    for period in np.unique(periods):
        held = periods == period
        if not can_fit(distance[~held]):
            return None
        line = fit_line(distance[~held], error[~held])
        for d, value in zip(distance[held], error[held], strict=True):
            low, high = line.interval(d) or (np.nan, np.nan)
            inside.append(low <= value <= high)
    return float(np.mean(inside))


def slope_interval(distance: Array, error: Array, periods: Array, seed: int = 0) -> tuple[float, float]:
    """The 90 % interval from a bootstrap over whole periods."""
    blocks, random = [np.flatnonzero(periods == period) for period in np.unique(periods)], np.random.default_rng(seed)
    draws = (
        np.concatenate([blocks[i] for i in random.integers(len(blocks), size=len(blocks))]) for _ in range(_RESAMPLES)
    )
    slopes = [_coefficients(distance[draw], error[draw])[1] for draw in draws if np.ptp(distance[draw]) > 0]
    low, high = np.quantile(slopes, [(1 - LEVEL) / 2, (1 + LEVEL) / 2]).tolist()
    return low, high


def _design(predictors: Array) -> Array:
    return np.column_stack([np.ones(len(predictors)), predictors])


def _coefficients(predictors: Array, error: Array) -> Array:
    return np.linalg.lstsq(_design(predictors), error)[0]


def _explained(error: Array, predicted: Array) -> float:
    return float(1 - np.mean((error - predicted) ** 2) / error.var()) if error.var() else 0.0
