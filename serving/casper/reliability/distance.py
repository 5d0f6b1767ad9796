"""The paper's climate distance. A cloud is (n, 2): domain-mean 2 m temperature (K) and relative humidity (%)."""

import numpy as np

from casper.variables import Array

# A cloud of one point, or of equal points, has no spread to divide by.
_MIN_SPREAD = 1e-3


def spread(training: Array) -> Array:
    return np.maximum(training.std(axis=0), _MIN_SPREAD)


def point_distances(points: Array, training: Array) -> Array:
    """Each point's distance from the training centre, each axis in training standard deviations."""
    return np.linalg.norm((points - training.mean(axis=0)) / spread(training), axis=-1)


def climate_distance(target: Array, training: Array) -> float:
    """The paper's d: that distance for the centre of the target's cloud."""
    return float(point_distances(target.mean(axis=0), training))


def nearest_distance(target: Array, training: Array) -> float:
    """From the target's hours to the nearest training hour of each, as their median, in the same units."""
    scaled = training / spread(training)
    return float(np.median([np.linalg.norm(scaled - point, axis=1).min() for point in target / spread(training)]))


def box_distances(points: Array, training: Array) -> Array:
    """Each point's distance beyond the training cloud's bounding box, in the same units; 0 inside."""
    nearest = points.clip(training.min(axis=0), training.max(axis=0))
    return np.linalg.norm((points - nearest) / spread(training), axis=-1)
