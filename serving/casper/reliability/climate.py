"""The paper's climate distance, and the verdict on a day.

A climate sample is (n, 2): the domain-mean 2 m temperature and relative humidity of some hours.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from casper.variables import Array

# A sample of one point, or of equal points, has no spread to divide by.
_MIN_SPREAD = 1e-3

Reliability = Literal["reliable", "distant", "extrapolating", "not_applicable"]
FLAGGED = ("distant", "extrapolating")
MEANINGS = {
    "reliable": "This day's weather is close to what the model was trained on.",
    "distant": "This day is far from the model's training weather, but within the range that it has seen.",
    "extrapolating": "This day's weather lies outside the range that the model was trained on.",
    "not_applicable": "These fields are the physical baseline, which has no training range.",
}


def spread(training: Array) -> Array:
    return np.maximum(training.std(axis=0), _MIN_SPREAD)


def point_distances(points: Array, training: Array) -> Array:
    """Each point's distance from the training centre, each axis in training standard deviations."""
    return np.linalg.norm((points - training.mean(axis=0)) / spread(training), axis=-1)


def climate_distance(target: Array, training: Array) -> float:
    """The paper's d: the distance of the target's centre from the training centre, in training standard deviations."""
    return float(point_distances(target.mean(axis=0), training))


def nearest_distance(target: Array, training: Array) -> float:
    """The median distance from each of the target's hours to its nearest training hour, in the same units."""
    scaled = training / spread(training)
    return float(np.median([np.linalg.norm(scaled - point, axis=1).min() for point in target / spread(training)]))


def box_distances(points: Array, training: Array) -> Array:
    """Each point's distance beyond the training sample's bounding box, in the same units; 0 inside."""
    nearest = points.clip(training.min(axis=0), training.max(axis=0))
    return np.linalg.norm((points - nearest) / spread(training), axis=-1)


@dataclass(frozen=True, eq=False)
class Verdict:
    reliability: Reliability
    distance: float
    beyond_box: float
    limit: float
    nearest: float
    gap_limit: float | None
    hourly: Array


def judge(day: Array, training: Array, limit: float, gap_limit: float | None = None) -> Verdict:
    """Give the verdict on a day's climate sample. A day with no humidity is judged by its temperature alone."""
    known = np.isfinite(day).all(axis=0)
    day, training = day[:, known], training[:, known]
    distance, beyond = climate_distance(day, training), float(box_distances(day.mean(axis=0), training))
    nearest = nearest_distance(day, training)
    familiar = distance <= limit and (gap_limit is None or nearest <= gap_limit)
    reliability: Reliability = "reliable" if familiar else "extrapolating" if beyond > 0 else "distant"
    return Verdict(reliability, distance, beyond, limit, nearest, gap_limit, point_distances(day, training))
