"""Decoder-only fine-tuning on a few chosen hours."""

import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pydantic import Field

from casper.console import log
from casper.errors import BadInput
from casper.files.config import section
from casper.files.schema import Strict
from casper.models.baseline import Baseline
from casper.models.manifest import Preset
from casper.reliability.selection import select
from casper.variables import PREDICTED
from casper_training.data.dataset import Dataset, hold_out
from casper_training.data.samples import Samples
from casper_training.evaluation.evaluate import near_ground_of, rmse
from casper_training.fitting.checkpoint import Trained, data_entries, examples_of, hours_seen
from casper_training.fitting.direct import fit_terms, with_interval
from casper_training.fitting.learner import Learner
from casper_training.fitting.loop import run_learner
from casper_training.fitting.recipe import load_recipe


class Adaptation(Strict):
    """The [adaptation] section. The defaults are the paper's, but for `pull`.

    `pull` is the share of the way back to the parent that the weights move after each step.
    """

    epochs: int = Field(default=30, ge=1)
    learning_rate: float = Field(default=1e-4, gt=0)
    patience: int = Field(default=10, ge=1)
    batch_size: int = Field(default=2, ge=1)
    pull: float = Field(default=0.002, ge=0, lt=1)
    validation_fraction: float = Field(default=0.15, gt=0, lt=1)
    test_fraction: float = Field(default=0.2, gt=0, lt=1)
    seed: int = Field(default=0, ge=0, lt=2**32)


# Keeps a variable that both models get almost right from deciding between them.
_NEGLIGIBLE = 0.1
_DEFAULTS: dict[Preset, dict[str, float]] = {
    "paper": {},
    "fast": {"epochs": 60, "learning_rate": 1e-2, "patience": 30, "pull": 0.003},
    "unet": {"epochs": 60, "learning_rate": 2e-3, "patience": 30, "pull": 0.003},
}
# The model is now for one place: its maps are not turned, and its mean errors are worth learning.
_AT_HOME = {"weight_decay": 0, "accumulate": 1, "augment": False, "centring": 0, "devices": 1, "nodes": 1}
_WINDOW_CELLS = 128


def load_adaptation(preset: Preset, **given: int | None) -> Adaptation:
    settings = section("adaptation", Adaptation, _DEFAULTS[preset])
    return Adaptation.parse(settings.model_dump() | {k: v for k, v in given.items() if v is not None}, "options")


@dataclass(frozen=True)
class Split:
    """Three sets of hours with none in common."""

    pool: Dataset
    validation: Dataset
    test: Dataset

    def spare(self, samples: int) -> int:
        """Take as many of `samples` as the pool holds, with a warning if that is fewer."""
        if samples < 1:
            raise BadInput(f"--samples must be from 1 to {len(self.pool)}.")
        if samples > len(self.pool):
            held = f"{len(self.validation)} are kept for validation and {len(self.test)} for the test"
            log.warning("Only %d hours are left for fine-tuning, not %d: %s.", len(self.pool), samples, held)
        return min(samples, len(self.pool))


def split_hours(dataset: Dataset, settings: Adaptation) -> Split:
    """Split the hours alike for every seed and strategy, so that they compare. Blocks grow with the record."""
    if len(dataset) < 3:
        raise BadInput(f"{dataset.folder}: has {len(dataset)} hours, and fine-tuning needs at least 3.")
    block_hours = min(max(len(dataset) // 12, 1), 24)
    rest, test = hold_out(dataset, settings.test_fraction, 0, block_hours=block_hours)
    share = settings.validation_fraction / (1 - settings.test_fraction)
    return Split(*hold_out(rest, share, 1, block_hours=block_hours), test)


def adapt(parent: Trained, split: Split, samples: int, strategy: str, settings: Adaptation, name: str) -> Trained:
    """Fine-tune a model, and scale its interval on the validation hours. The test hours play no part.

    If that does not beat the parent on the validation hours, the result is the parent under a new name, with the
    parent's own training hours and limits.
    """
    samples = split.spare(samples)
    chosen = split.pool.subset(
        select(strategy, split.pool.climate_sample, samples, parent.card.training_sample, settings.seed)
    )
    parent.network.check_grid(parent.domain.grid.shape, chosen.domain.grid.shape)
    network = copy.deepcopy(parent.network)
    network.encoder.requires_grad_(False)
    log.info("Fine-tuning on %d hours, validating on %d.", samples, len(split.validation))
    with parent.threads(chosen.domain.grid.shape):
        network.extend_ranges(Samples([chosen], network.channels).each(degraded=False))
        fit_terms(network, [chosen], at_home=True)
    protocol = settings.model_dump(include={"epochs", "learning_rate", "patience", "batch_size", "seed"})
    recipe = load_recipe(parent.card.preset, **protocol, **_AT_HOME).changed(loss=parent.card.loss)
    if parent.card.preset == "paper":
        recipe = recipe.changed(training={"min_learning_rate": settings.learning_rate})
    else:
        recipe = recipe.changed(training={"crop": recipe.training.crop or _WINDOW_CELLS})
    learner = Learner(network, recipe, [chosen], [split.validation], settings.pull)
    run_learner(learner, parent.width)
    child = Trained(network, parent.card, chosen.domain, examples_of(chosen, network.channels), learner.history)
    origin: dict[str, Any] = {"name": name, "parent": parent.weights_sha256, "scores": {}}
    attempt = f"adapted from {parent.card.name} on {samples} hours of {chosen.domain.name}"
    if not is_worth_keeping(rmse(child, split.validation), rmse(parent, split.validation)):
        log.warning("Fine-tuning did not beat the parent on the validation hours, so the parent is kept as it was.")
        note = f"A model was {attempt}. That did not improve on the parent, which this one equals. {parent.card.note}"
        return replace(child, network=copy.deepcopy(parent.network)).with_card(**origin, note=note.strip())
    # The parent's limit was measured away from home, so it holds here too. Its expected error does not.
    relation = parent.card.relation if parent.card.uncertainty_against else None
    relation = relation and relation.model_copy(update={"lines": {}})
    entries = data_entries([chosen], [split.validation], parent.card) | origin
    return with_interval(
        child.with_card(**entries, note=f"The model was {attempt}.", relation=relation), [split.validation]
    )


def with_test_scores(child: Trained, parent: Trained, test: Dataset) -> Trained:
    """Add `test_rmse_<variable>` to the card, and the same with the prefixes `parent_` and `baseline_`.

    `test_interval_coverage` is the share of the test hours' cells that the interval held, if there is one.
    """
    if seen := hours_seen(parent.card.hours, test):
        log.warning("The parent was trained on %d of the %d test hours, so these scores flatter it.", seen, len(test))
    models = {"": rmse(child, test), "parent_": rmse(parent, test), "baseline_": rmse(Baseline(), test)}
    scores = {f"{prefix}test_rmse_{name}": value for prefix, by in models.items() for name, value in by.items()}
    if interval := near_ground_of(child, test).interval():
        scores["test_interval_coverage"] = interval["coverage"]
    return child.with_card(scores=scores)


def improves(new: dict[str, float], old: dict[str, float]) -> bool:
    """Whether it is at least 1 % better in 2 m temperature, and no worse over all variables together."""
    return new["tas"] < 0.99 * old["tas"] and _change_together(new, old) <= 0


def is_worth_keeping(new: dict[str, float], old: dict[str, float]) -> bool:
    """Whether it improves; or ties in 2 m temperature, which a few hours judge roughly, and is 5 % better in all."""
    return improves(new, old) or (new["tas"] < 1.02 * old["tas"] and _change_together(new, old) < -0.05)


def _change_together(new: dict[str, float], old: dict[str, float]) -> float:
    names = [name for name in (*PREDICTED, "vapour", "wind_speed") if name in new and name in old]
    return float(np.mean([np.log((new[name] + _NEGLIGIBLE) / (old[name] + _NEGLIGIBLE)) for name in names]))
