"""Decoder-only fine-tuning on a few chosen hours."""

import copy
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from pydantic import Field

from casper.console import log
from casper.errors import BadInput
from casper.files.config import section
from casper.files.schema import Strict
from casper.models.baseline import Baseline
from casper.reliability.selection import select
from casper.variables import PREDICTED
from casper_training.data.dataset import Dataset, hold_out
from casper_training.data.samples import Samples
from casper_training.evaluation.evaluate import rmse
from casper_training.fitting.checkpoint import Trained, data_entries, examples_of, hours_seen
from casper_training.fitting.direct import fit_terms
from casper_training.fitting.interval import with_interval
from casper_training.fitting.learner import Learner
from casper_training.fitting.loop import run_learner
from casper_training.fitting.recipe import load_recipe
from casper_training.networks.fast import FastNetwork
from casper_training.networks.paper import warn_of_untrained_attention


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
_FAST = {"epochs": 60, "learning_rate": 1e-2, "patience": 30, "pull": 0.003}


def load_adaptation(preset: Literal["paper", "fast"], **given: int | None) -> Adaptation:
    settings = section("adaptation", Adaptation, _FAST if preset == "fast" else {})
    return Adaptation.parse(settings.model_dump() | {k: v for k, v in given.items() if v is not None}, "options")


@dataclass(frozen=True)
class Split:
    """Three sets of hours with none in common."""

    pool: Dataset
    validation: Dataset
    test: Dataset

    def spare(self, samples: int) -> int:
        """As many of `samples` as the pool holds, with a warning if that is fewer."""
        if samples < 1:
            raise BadInput(f"--samples must be from 1 to {len(self.pool)}.")
        if samples > len(self.pool):
            held = f"{len(self.validation)} are kept for validation and {len(self.test)} for the test"
            log.warning("Only %d hours are left for fine-tuning, not %d: %s.", len(self.pool), samples, held)
        return min(samples, len(self.pool))


def split_hours(dataset: Dataset, settings: Adaptation) -> Split:
    """The same for every seed and strategy, so that they can be compared. Blocks grow with the record, up to a day."""
    if len(dataset) < 3:
        raise BadInput(f"{dataset.folder}: has {len(dataset)} hours, and fine-tuning needs at least 3.")
    block_hours = min(max(len(dataset) // 12, 1), 24)
    rest, test = hold_out(dataset, settings.test_fraction, 0, block_hours=block_hours)
    share = settings.validation_fraction / (1 - settings.test_fraction)
    return Split(*hold_out(rest, share, 1, block_hours=block_hours), test)


def adapt(parent: Trained, split: Split, samples: int, strategy: str, settings: Adaptation, name: str) -> Trained:
    """The parent is a candidate too: its weights are kept unless the adapted ones do better on the validation hours.

    The interval round `tas` is then rescaled on all the hours that were held out.
    """
    samples = split.spare(samples)
    chosen = split.pool.subset(
        select(strategy, split.pool.climate_sample, samples, parent.card.training_sample, settings.seed)
    )
    if parent.card.preset == "paper":
        warn_of_untrained_attention(parent.domain.grid.shape, chosen.domain.grid.shape)
    network = copy.deepcopy(parent.network)
    network.encoder.requires_grad_(False)
    log.info("Fine-tuning on %d hours, validating on %d.", samples, len(split.validation))
    with parent.threads(chosen.domain.grid.shape):
        network.widen(Samples([chosen]).each())
        if isinstance(network, FastNetwork):
            fit_terms(network, [chosen], at_home=True)
    protocol = settings.model_dump(include={"epochs", "learning_rate", "patience", "batch_size", "seed"})
    # The maps are not turned, since the model is now for one place.
    recipe = load_recipe(
        parent.card.preset, **protocol, weight_decay=0, accumulate=1, augment=False, devices=1, nodes=1
    )
    recipe = recipe.changed(loss=parent.card.loss)
    if parent.card.preset == "paper":
        recipe = recipe.changed(training={"min_learning_rate": settings.learning_rate})
    learner = Learner(network, recipe, [chosen], [split.validation], settings.pull)
    run_learner(learner, parent.width)
    child = Trained(network, parent.card, chosen.domain, examples_of(chosen), learner.history)
    entries = data_entries([chosen], [split.validation], parent.card)
    note = f"The model was adapted from {parent.card.name} on {samples} hours of {chosen.domain.name}."
    if not is_worth_keeping(rmse(child, split.validation), rmse(parent, split.validation)):
        log.warning("Fine-tuning did not beat the parent on the validation hours, so the parent's weights are kept.")
        child = replace(child, network=copy.deepcopy(parent.network))
        note += " That did not improve on the parent, whose weights it keeps."
    entries["note"] = f"{note} {entries['note']}".strip()
    changes = {"name": name, "parent": parent.weights_sha256, "normalisation": child.network.normalisation()}
    # The parent's limit was measured away from home, so it holds here too. Its expected error does not.
    relation = parent.card.relation if parent.card.uncertainty_against else None
    relation = relation and relation.model_copy(update={"lines": {}})
    child = replace(child, card=parent.card.model_copy(update=entries | changes | {"relation": relation, "scores": {}}))
    return with_interval(child, [split.validation, split.test])


def with_test_scores(child: Trained, parent: Trained, test: Dataset) -> Trained:
    """Adds `test_rmse_<variable>` to the card, and the same with the prefixes `parent_` and `baseline_`."""
    if seen := hours_seen(parent.card.hours, test):
        log.warning("The parent was trained on %d of the %d test hours, so these scores flatter it.", seen, len(test))
    models = {"": rmse(child, test), "parent_": rmse(parent, test), "baseline_": rmse(Baseline(), test)}
    scores = {f"{prefix}test_rmse_{name}": value for prefix, by in models.items() for name, value in by.items()}
    return replace(child, card=child.card.model_copy(update={"scores": scores}))


def improves(new: dict[str, float], old: dict[str, float]) -> bool:
    """At least 1 % better in 2 m temperature, and no worse over all variables together."""
    return new["tas"] < 0.99 * old["tas"] and _change_together(new, old) <= 0


def is_worth_keeping(new: dict[str, float], old: dict[str, float]) -> bool:
    """Also if it only ties in 2 m temperature, which a few hours judge roughly, and is 5 % better all together."""
    return improves(new, old) or (new["tas"] < 1.02 * old["tas"] and _change_together(new, old) < -0.05)


def _change_together(new: dict[str, float], old: dict[str, float]) -> float:
    names = [name for name in (*PREDICTED, "vapour", "wind_speed") if name in new and name in old]
    return float(np.mean([np.log((new[name] + _NEGLIGIBLE) / (old[name] + _NEGLIGIBLE)) for name in names]))
