"""The paper's four ways to choose samples from a pool of points in climate space."""

import numpy as np

from casper.errors import BadInput
from casper.reliability.climate import point_distances, spread
from casper.variables import Array

STRATEGIES = ("coverage", "random", "nearest", "mindist")


def select(strategy: str, pool: Array, count: int, training: Array, seed: int = 0) -> list[int]:
    """Choose indices into `pool`, which also stands for the target climate.

    `training` is the model's climate sample.
    """
    random = np.random.default_rng(seed)
    match strategy:
        case "coverage":
            return farthest_points(pool, count, int(random.integers(len(pool))))
        case "random":
            return random.permutation(len(pool))[:count].tolist()
        case "nearest":
            return np.argsort(point_distances(pool, pool), kind="stable")[:count].tolist()
        case "mindist":
            return _closing_the_distance(pool, count, training)
    raise BadInput(f"--strategy must be one of {', '.join(STRATEGIES)}, not {strategy!r}.")


def farthest_points(sample: Array, count: int, first: int | None = None) -> list[int]:
    """Choose points, each the farthest from those before it. By default the first is the one nearest the centre."""
    scaled = sample / spread(sample)
    chosen = [int(point_distances(sample, sample).argmin()) if first is None else first]
    gaps = np.full(len(sample), np.inf)
    while len(chosen) < min(count, len(sample)):
        gaps = np.minimum(gaps, np.linalg.norm(scaled - scaled[chosen[-1]], axis=1))
        gaps[chosen] = -1
        chosen.append(int(gaps.argmax()))
    return chosen[:count]


def _closing_the_distance(pool: Array, count: int, training: Array) -> list[int]:
    """Choose points, each the one that, once added, leaves the training sample closest to the pool's centre."""
    chosen: list[int] = []
    for _ in range(min(count, len(pool))):
        so_far = np.concatenate([training, pool[chosen]])
        mean = (so_far.sum(axis=0) + pool) / (len(so_far) + 1)
        variance = ((so_far**2).sum(axis=0) + pool**2) / (len(so_far) + 1) - mean**2
        distances = ((pool.mean(axis=0) - mean) ** 2 / variance.clip(1e-6)).sum(axis=1)
        distances[chosen] = np.inf
        chosen.append(int(distances.argmin()))
    return chosen
