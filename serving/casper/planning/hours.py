"""Which months to simulate for training, and which hours for fine-tuning."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cache

import numpy as np
from scipy.spatial.distance import cdist

from casper.dates import HOUR
from casper.planning.climate import Climate
from casper.reliability.climate import climate_distance, spread
from casper.reliability.selection import farthest_points
from casper.variables import Array

_MONTH_POINTS, _TARGET_POINTS = 48, 1000
_MAX_ROUNDS = 10


def rank_months(months: Mapping[str, Array], target: Array) -> list[tuple[str, float]]:
    """Each month with the target's distance from a model trained on it alone, nearest first."""
    return sorted(((name, climate_distance(target, points)) for name, points in months.items()), key=lambda m: m[1])


def spanning_months(months: Mapping[str, Array], target: Array, count: int) -> list[str]:
    """Choose the months whose pooled climate sample is nearest the target's in energy distance.

    The climate distance alone would be met by one mild month, or by a January and a July with nothing between. The
    energy distance (Szekely and Rizzo 2013) is zero only when two samples are alike in centre, spread and shape.
    """
    scale, random = spread(target), np.random.default_rng(0)
    samples = np.stack([random.choice(one, _MONTH_POINTS, replace=False) for one in months.values()]) / scale
    aim = random.permutation(target)[:_TARGET_POINTS] / scale
    to_target = np.array([cdist(sample, aim).mean() for sample in samples])
    within = np.array([cdist(sample, sample).mean() for sample in samples])

    @cache
    def from_month(index: int) -> Array:
        return cdist(samples.reshape(-1, 2), samples[index]).reshape(len(samples), -1).mean(axis=1)

    def best_beside(others: list[int]) -> int:
        """Choose the month to add to `others`, by the terms of the energy distance that depend on it."""
        cost = 2 * to_target - (within + 2 * sum(map(from_month, others))) / (len(others) + 1)
        cost[others] = np.inf
        return int(cost.argmin())

    chosen: list[int] = []
    for _ in range(count):
        chosen.append(best_beside(chosen))
    for _ in range(_MAX_ROUNDS):
        before = set(chosen)
        for _ in range(count):
            chosen = [*chosen[1:], best_beside(chosen[1:])]
        if set(chosen) == before:
            break
    names = list(months)
    return sorted(names[index] for index in chosen)


@dataclass(frozen=True)
class Block:
    """One simulation, from `start` to the last of the `hours` that it is run for."""

    start: datetime
    hours: list[datetime]

    @property
    def length_hours(self) -> int:
        return (self.hours[-1] - self.start) // HOUR


def covering_blocks(pool: Climate, count: int, spin_up_hours: int) -> list[Block]:
    """Choose hours that cover the pool, and group them: two share a run if that costs no more than a new spin-up."""
    blocks: list[Block] = []
    for hour in sorted(pool.times[farthest_points(pool.points, count)].tolist()):
        start = hour - spin_up_hours * HOUR
        if blocks and start <= blocks[-1].hours[-1]:
            blocks[-1].hours.append(hour)
        else:
            blocks.append(Block(start, [hour]))
    return blocks
