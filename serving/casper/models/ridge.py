"""Fitting terms: ridge regression for their coefficients, and the scale of a 90 % interval."""

import numpy as np
from numpy.typing import ArrayLike

from casper.variables import Array

COVERAGE = 0.9
LEAST_HALF_WIDTH_K = 0.1


def ridge(gram: Array, moment: Array, penalty: ArrayLike, low: ArrayLike = -np.inf, high: ArrayLike = np.inf) -> Array:
    """Solve the normal equations, with `penalty` added to their diagonal and each coefficient within its bounds."""
    from scipy.optimize import lsq_linear

    root = np.linalg.cholesky(gram + np.diag(np.broadcast_to(penalty, len(gram))))
    return lsq_linear(root.T, np.linalg.solve(root, moment), (low, high), method="bvls").x


def error_weights(causes: Array, misses: Array, penalty: ArrayLike) -> Array:
    """Fit the size of the errors as a sum of `causes` (sample, cause), of which none may lessen it."""
    causes = causes.astype(float)
    return ridge(causes.T @ causes, causes.T @ misses, penalty, low=0)


def interval_scale(*cases: Array) -> float:
    """Find the factor by which an interval holds 90 % of the errors, given as multiples of its half-width.

    Each case counts once, however many errors it has.
    """
    weights = np.concatenate([np.full(len(case), 1 / len(case)) for case in cases])
    return float(np.quantile(np.concatenate(cases), COVERAGE, weights=weights, method="inverted_cdf"))
