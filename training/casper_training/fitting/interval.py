"""Scaling a model's 90 % interval on hours that it never saw."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from casper.variables import Array
from casper_training.data.dataset import Dataset
from casper_training.fitting.checkpoint import Trained
from casper_training.networks.doubt import COVERAGE
from casper_training.networks.fast import FastNetwork

_CELLS = 100_000


def with_interval(model: Trained, held_out: Sequence[Dataset], factor: float | None = None) -> Trained:
    """Widened by `factor`, or else until it holds 90 % of `held_out`. The card takes the network's present state."""
    network = model.network
    if not isinstance(network, FastNetwork):
        return model
    if factor is None and held_out:
        factor = factor_for([error_ratios(model, dataset) for dataset in held_out])
    network.declare("widening", network.widening * (factor or 1))
    changes = {"normalisation": network.normalisation(), "uncertainty_against": "wrf"}
    return replace(model, card=model.card.model_copy(update=changes))


def error_ratios(model: Trained, dataset: Dataset) -> Array:
    """The size of the error of `tas` over the interval's half-width, at cells spread evenly over the dataset."""
    ratios = []
    for index in range(len(dataset)):
        coarse, truth = dataset.read(index)
        fields, _, _, half_width = model.predict(coarse[None], dataset.static)
        assert half_width is not None
        ratio = np.abs(fields[0, 0, *dataset.inner] - truth[0]) / half_width[0, 0, *dataset.inner]
        ratios.append(ratio.ravel()[:: len(dataset) * ratio.size // _CELLS + 1])
    return np.concatenate(ratios)


def factor_for(ratios: Sequence[Array]) -> float:
    """The widening that gives 90 % as a mean, with each case counting once."""
    weights = np.concatenate([np.full(len(case), 1 / len(case)) for case in ratios])
    return float(np.quantile(np.concatenate(ratios), COVERAGE, weights=weights, method="inverted_cdf"))
