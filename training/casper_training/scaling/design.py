"""The set of models: which periods each one trains on."""

from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import numpy as np

from casper.reliability.distance import point_distances
from casper.reliability.selection import farthest_points
from casper.variables import Array


@dataclass(frozen=True)
class Member:
    arm: str
    periods: tuple[int, ...]


def design_models(centres: Array, count: int, seed: int) -> list[Member]:
    """At most `count` distinct subsets of the periods whose climates are `centres`. Each leaves at least one out.

    ladder      nested, each adding the period farthest from those before it
    targeted    growing, but never toward the most remote period, which tells volume from distance
    stratified  the coldest, the warmest, and an even spread, at budgets of 1, 2, 4, ...
    random      drawn from the seed
    """
    total, random = len(centres), np.random.default_rng(seed)
    budgets = range(1, total)
    covering, by_warmth = farthest_points(centres, total), np.argsort(centres[:, 0])
    remote = centres[point_distances(centres, centres).argmax()]
    away = np.argsort(-np.linalg.norm((centres - remote) / (centres.std(axis=0) + 1e-9), axis=1))
    arms: dict[str, list[Any]] = {
        "ladder": [covering[:k] for k in budgets],
        "targeted": [away[:k] for k in budgets if 2 * k >= total],
        "stratified": [
            subset
            for k in (k for k in budgets if k.bit_count() == 1)
            for subset in (by_warmth[:k], by_warmth[-k:], by_warmth[((np.arange(k) + 0.5) * total / k).astype(int)])
        ],
        "random": [random.permutation(total)[: random.integers(1, total)] for _ in range(8 * count)],
    }
    members: dict[tuple[int, ...], Member] = {}
    # In turns, so that a small count still draws on every arm.
    for turn in zip_longest(*arms.values()):
        for arm, subset in zip(arms, turn, strict=True):
            if subset is not None:
                periods = tuple(sorted(map(int, subset)))
                members.setdefault(periods, Member(arm, periods))
    return list(members.values())[:count]
