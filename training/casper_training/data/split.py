"""Holding hours back for validation or testing."""

import math
from typing import Literal

import numpy as np

from casper_training.data.dataset import Dataset


def hold_out(
    dataset: Dataset, fraction: float, seed: int, how: Literal["blocks", "random"] = "blocks", block_hours: int = 24
) -> tuple[Dataset, Dataset]:
    """(kept, held). Blocks are runs of hours, one from each equal part of the record, since neighbours leak."""
    size, random = len(dataset), np.random.default_rng(seed)
    count = min(max(round(fraction * size), 1), size - 1) if fraction else 0
    if how == "random" or not count:
        held = set(random.permutation(size)[:count].tolist())
    else:
        held, blocks = set(), math.ceil(count / block_hours)
        for part, block in zip(*(np.array_split(np.arange(n), blocks) for n in (size, count)), strict=True):
            start = random.integers(len(part) - len(block) + 1)
            held.update(part[start : start + len(block)].tolist())
    return dataset.subset(sorted(set(range(size)) - held)), dataset.subset(sorted(held))
