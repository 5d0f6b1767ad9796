"""Values that are known only to lie between two limits, and how one of those is given and marked.

A mark is +1 for "at least", -1 for "at most", and 0 for a value that is exact or NaN.
"""

import numpy as np

from casper.variables import Array

SIGNS = {1: "≥", -1: "≤", 0: ""}


def limits(values: Array, marks: Array | int = 0) -> tuple[Array, Array]:
    """Give the least and the most that marked values can be. NaN can be anything."""
    unknown = np.isnan(values)
    return np.where(unknown | (marks < 0), -np.inf, values), np.where(unknown | (marks > 0), np.inf, values)


def marked(least: Array, most: Array) -> tuple[Array, Array]:
    """Give the value between two limits, and its mark: the most if there is one, or else the least, or else NaN."""
    has_most, has_least = np.isfinite(most), np.isfinite(least)
    values = np.where(has_most, most, np.where(has_least, least, np.nan))
    return values, np.where(has_most, np.negative(most > least, dtype="i1"), has_least)
