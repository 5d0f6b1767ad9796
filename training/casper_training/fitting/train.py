"""Training a new model."""

import hashlib
import math
import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import torch

from casper.console import log
from casper.errors import BadInput
from casper.files.atomic import check_replaceable
from casper.models.manifest import Card
from casper.reliability.relation import GAP_LIMIT
from casper_training.data.dataset import Dataset, hold_out
from casper_training.data.samples import Samples
from casper_training.fitting.checkpoint import CHECKPOINT, Trained, data_entries, examples_of, save_checkpoint
from casper_training.fitting.designs import new_network
from casper_training.fitting.direct import finished, fit_terms, with_interval
from casper_training.fitting.learner import Learner
from casper_training.fitting.loop import run_learner
from casper_training.fitting.recipe import Recipe
from casper_training.threads import threads_for

_MACHINE = {"workers", "checkpoint_every", "accelerator"}


def train_checkpoint(datasets: Sequence[Dataset], recipe: Recipe, out: Path) -> Trained:
    """Train and save, resuming if the same run was killed."""
    check_replaceable(out, CHECKPOINT)
    scratch = out.resolve().with_name(f"{out.resolve().name}.resume")
    model = train_model(datasets, recipe, out.resolve().name, scratch / f"{run_key(datasets, recipe)}.ckpt")
    save_checkpoint(model, out)
    shutil.rmtree(scratch, ignore_errors=True)
    return model


def train_model(datasets: Sequence[Dataset], recipe: Recipe, name: str, state: Path | None = None) -> Trained:
    training, validation = split_datasets(datasets, recipe)
    recipe = settled(recipe, training)
    return fitted(untrained_model(training, validation, recipe, name), training, validation, recipe, state)


def fitted(
    model: Trained,
    training: Sequence[Dataset],
    validation: Sequence[Dataset],
    recipe: Recipe,
    state: Path | None = None,
) -> Trained:
    """Run the descent on an untrained model, and finish it."""
    learner = Learner(model.network, recipe, training, validation)
    hours = (sum(map(len, datasets)) for datasets in (training, validation))
    log.info("Training on %d hours, validating on %d, at width %d.", *hours, model.width)
    run_learner(learner, model.width, state)
    model = with_interval(finished(model, training), validation)
    losses = [row["validation_loss"] for row in learner.history if "validation_loss" in row]
    scores = {"validation_loss": min(losses)} if losses else {}
    return replace(model.with_card(scores=scores), history=learner.history)


def settled(recipe: Recipe, training: Sequence[Dataset]) -> Recipe:
    """Settle what a recipe leaves to the amount of data."""
    cells = sum(len(dataset) * dataset.domain.orog[dataset.inner].size for dataset in training)
    return recipe.for_data(sum(map(len, training)), cells, len({dataset.domain.grid.label for dataset in training}))


def split_datasets(datasets: Sequence[Dataset], recipe: Recipe) -> tuple[list[Dataset], list[Dataset]]:
    protocol = recipe.training
    if recipe.preset == "paper" and len({(d.domain.grid.label, d.rim) for d in datasets}) > 1:
        raise BadInput(
            "The paper preset is tied to one grid, and these datasets differ in grid or rim. Use --preset unet."
        )
    if protocol.periods:
        for first, last in protocol.periods:
            if not any(first <= time.date() <= last for dataset in datasets for time in dataset.times):
                raise BadInput(f"[training] periods lists {first} to {last}, and no dataset has an hour in it.")
        datasets = [
            d.subset([i for i, time in enumerate(d.times) if any(a <= time.date() <= b for a, b in protocol.periods)])
            for d in datasets
        ]
    pairs = [
        hold_out(
            dataset, protocol.validation_fraction, protocol.seed + number, protocol.validation, protocol.block_hours
        )
        for number, dataset in enumerate(datasets)
        if len(dataset)
    ]
    return [kept for kept, _ in pairs], [held for _, held in pairs]


def untrained_model(training: Sequence[Dataset], validation: Sequence[Dataset], recipe: Recipe, name: str) -> Trained:
    """Make a model with seeded weights, and the normalisation and the card of the training hours."""
    torch.manual_seed(recipe.training.seed)
    shape = settled(recipe, training).network.model_dump()
    with threads_for(math.prod(training[0].domain.grid.shape) * shape["width"]):
        network = new_network(recipe.preset, shape)
        network.fit_normalisation(Samples(training, network.channels).each())
        fit_terms(network, training)
    entries = data_entries(training, validation)
    card = Card(
        name=name,
        preset=recipe.preset,
        network=shape,
        loss=recipe.loss.model_dump(),
        channels=network.channels,
        gap_limit=GAP_LIMIT,
        **network.card_entries(),
        **entries,
    )
    return Trained(network, card, training[0].domain, examples_of(training[0], network.channels))


def run_key(datasets: Sequence[Dataset], recipe: Recipe) -> str:
    """Hash all that changes the result, so that one run never resumes another's state."""
    data = [(dataset.domain.grid.label, dataset.rim, dataset.hours) for dataset in datasets]
    return hashlib.sha256(f"{recipe.model_dump_json(exclude={'training': _MACHINE})}{data}".encode()).hexdigest()[:16]
