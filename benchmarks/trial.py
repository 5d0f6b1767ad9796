"""The hours, the recipes and the stored models of the trial that docs/paper.md reports."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from casper.models.downscaler import Downscaler
from casper.variables import PREDICTED
from casper_training.baselines.fit import small_paper_recipe
from casper_training.data.dataset import Dataset, hold_out
from casper_training.evaluation.evaluate import rmse
from casper_training.fitting.checkpoint import Trained, load_trained
from casper_training.fitting.recipe import Loss, Recipe
from casper_training.fitting.train import run_key, train_checkpoint

WORK = Path("build/paper")
Cases = dict[str, Dataset]


def montreal(cases: Cases) -> Cases:
    return {name: dataset for name, dataset in cases.items() if name.startswith("montreal")}


def split(cases: Cases) -> tuple[Cases, Cases]:
    """Each Montreal case without one block of a fifth of its hours, and that block."""
    parts = {
        name: hold_out(case, 0.2, seed, block_hours=5) for seed, (name, case) in enumerate(montreal(cases).items())
    }
    return {name: kept for name, (kept, _) in parts.items()}, {name: held for name, (_, held) in parts.items()}


def trial_recipe(epochs: int, **loss: Any) -> Recipe:
    """Validation is the paper's random tenth."""
    recipe = small_paper_recipe().changed(training={"epochs": epochs, "validation": "random", "accelerator": "cpu"})
    return recipe.model_copy(update={"loss": Loss(points=recipe.loss.points, **loss)})


TRIALS = {
    "five terms": trial_recipe(100),
    "L1 alone": trial_recipe(100, ablation="M1"),
    "L1, surface first": trial_recipe(50, ablation="M1", surface_share=0.6),
}


def trained(datasets: Cases, recipe: Recipe) -> Trained:
    if not (folder := folder_of(datasets, recipe)).exists():
        train_checkpoint(list(datasets.values()), recipe, folder)
    return load_trained(folder)


def folder_of(datasets: Cases, recipe: Recipe) -> Path:
    return WORK / run_key(list(datasets.values()), recipe)


def pooled_rmse(model: Downscaler, datasets: Sequence[Dataset]) -> dict[str, float]:
    each, hours = [rmse(model, dataset) for dataset in datasets], [len(dataset) for dataset in datasets]
    return {name: float(np.sqrt(np.average([one[name] ** 2 for one in each], weights=hours))) for name in PREDICTED}
