"""The distances that the paper tried (Supplementary Note 5.3), between a target cloud and a training cloud."""

import numpy as np
from scipy.spatial import KDTree

from casper.reliability.distance import box_distances, climate_distance, spread
from casper.variables import Array


def alternative_distances(target: Array, training: Array) -> dict[str, float]:
    beyond, scale = box_distances(target, training), spread(training)
    nearest = KDTree(training / scale).query(target / scale, k=[1, min(2, len(training))])[0]
    offset = target.mean(axis=0) - training.mean(axis=0)
    return {
        "centre": climate_distance(target, training),
        "edge_mean": float(beyond.mean()),
        "edge_p90": float(np.quantile(beyond, 0.9)),
        "nearest": float(nearest[:, 0].mean()),
        "two_nearest": float(nearest.mean()),
        "fraction_outside": float((beyond > 0).mean()),
        "mahalanobis": float(np.sqrt(offset @ np.linalg.pinv(np.cov(training.T, bias=True)) @ offset)),
    }
