"""How many hours adaptation needs, and which: the paper's budget ladder and its comparison of strategies."""

import math
from typing import Any

import numpy as np

from casper.console import progress
from casper.reliability.climate import point_distances
from casper.reliability.selection import STRATEGIES
from casper_training.adaptation.finetune import Adaptation, Split, adapt
from casper_training.evaluation.evaluate import rmse
from casper_training.fitting.checkpoint import Trained

PLATEAU_K = 0.25
SEEDS = 3


def run_study(parent: Trained, split: Split, samples: int, strategy: str, settings: Adaptation) -> dict[str, Any]:
    """All figures are RMSE of `tas` on the test hours. The tail is the fifth of them farthest from the parent."""
    distances = point_distances(split.test.climate_sample, parent.card.training_sample)
    tail = split.test.subset(np.argsort(-distances)[: math.ceil(len(split.test) / 5)].tolist())
    whole, seeds = len(split.pool), range(settings.seed, settings.seed + SEEDS)
    budgets = sorted({*(2**power for power in range(1 if whole < 32 else 3, 9) if 2**power < whole), samples, whole})
    runs = {(budget, strategy, settings.seed) for budget in budgets}
    runs |= {(samples, name, seed) for name in STRATEGIES for seed in seeds}
    errors = {}
    for budget, name, seed in progress(sorted(runs), len(runs), "Study"):
        model = adapt(parent, split, budget, name, settings.model_copy(update={"seed": seed}), "study")
        errors[budget, name, seed] = rmse(model, split.test)["tas"], rmse(model, tail)["tas"]
    ladder = {budget: errors[budget, strategy, settings.seed][0] for budget in budgets}
    by_strategy = {name: np.array([errors[samples, name, seed] for seed in seeds]) for name in STRATEGIES}
    return {
        "format_version": 1,
        "zero_shot": rmse(parent, split.test)["tas"],
        "ladder": [{"samples": budget, "rmse": error} for budget, error in ladder.items()],
        "n_star": plateau(ladder),
        "strategies": [
            {"strategy": name, "samples": samples}
            | dict(zip(("rmse", "tail_rmse"), values.mean(axis=0).tolist(), strict=True))
            | dict(zip(("rmse_sd", "tail_rmse_sd"), values.std(axis=0, ddof=1).tolist(), strict=True))
            for name, values in by_strategy.items()
        ],
    }


def plateau(ladder: dict[int, float]) -> int:
    """N*: the smallest budget within a quarter of a kelvin of the largest."""
    return min(budget for budget, error in ladder.items() if error <= ladder[max(ladder)] + PLATEAU_K)
