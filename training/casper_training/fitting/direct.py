"""What is fitted directly, and not by descent: the coefficients of terms, and the interval. `paper` has neither."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from casper.models.ridge import LEAST_HALF_WIDTH_K, error_weights, interval_scale, ridge
from casper.models.terms import Predictors
from casper.physics.humidity import GROWTH_PER_K
from casper.variables import FIELDS, Array
from casper_training.data.dataset import Dataset
from casper_training.data.samples import Sample, Samples, inside_rim
from casper_training.evaluation.evaluate import predictions
from casper_training.fitting.checkpoint import Trained
from casper_training.networks.fast import CORRECTED, WINTER_SUN, FastNetwork, Parts, lifted_vapour_pa, saturation_pa
from casper_training.networks.layers import LOW, TYPICAL, assembled_levels, each, surface_baseline
from casper_training.networks.local import padded
from casper_training.networks.network import Network, upsample
from casper_training.networks.terms import products

_CELLS_AN_HOUR = 600
_MOST_CELLS = 30_000
_CELLS_FOR_SCALE = 100_000
_RIDGE, _HOME_RIDGE = 0.06, 0.3
# A light wind from the source often points the wrong way, and then strengthening it does harm.
_RIDGES = {"uas": 0.4}
_MOIST_AIR_PA = 2000.0


@torch.no_grad()
def fit_terms(network: Network, datasets: Sequence[Dataset], at_home: bool = False) -> None:
    """Fit the coefficients by ridge regression toward the present ones.

    An hour with large errors counts for less, as does one of a place that has many. A model that will stay
    `at_home`, in the place of its data, may use every term for every field.
    """
    if not isinstance(network, FastNetwork):
        return
    count, random = len(network.terms), torch.Generator().manual_seed(0)
    gram, moment = torch.zeros(len(CORRECTED), count, count).double(), torch.zeros(len(CORRECTED), count).double()
    present, hours = network.eval().coefficients.view(len(CORRECTED), count).double(), 0.0
    at_place = Counter(dataset.domain.grid.label for dataset in datasets for _ in dataset.hours)
    for label, sample in (
        (d.domain.grid.label, one) for d in datasets for one in Samples([d], network.channels).each()
    ):
        inputs = _inputs(network, sample)
        parts, share = network.parts(inputs), at_place[label] ** -0.5
        wanted, weights = _wanted(network, inputs, parts, sample)
        x, cells = torch.cat(parts.terms, 1), torch.cat(parts.cells, 1)
        x, learned = _inner(x, sample), _inner(network.decoder.low.mix(cells), sample)
        chosen = torch.randperm(x.shape[1], generator=random)[:_CELLS_AN_HOUR]
        x, y, weights = (one[:, chosen].double() for one in (x, wanted - learned, weights))
        weights, y = weights * y.isfinite(), y.nan_to_num()
        weights = weights / (weights * y.square()).mean(1, keepdim=True).clamp(min=1) ** 0.75 * share / x.shape[1]
        gram += (weights[:, None] * x) @ x.T
        moment += (weights * (y - present @ x)) @ x.T
        hours += share
    for row, name in enumerate(CORRECTED):
        if used := [i for i, term in enumerate(network.terms) if at_home or term in network.terms_of.get(name, ())]:
            own = gram[row][used][:, used].numpy()
            penalty = (_HOME_RIDGE if at_home else _RIDGES.get(name, _RIDGE)) * (own.diagonal() + 0.01 * hours)
            present[row, used] += torch.from_numpy(ridge(own, moment[row, used].numpy(), penalty))
    network.declare("coefficients", present.flatten())


def finished(model: Trained, training: Sequence[Dataset]) -> Trained:
    """After the descent, shrink the learned part, and fit the interval to the errors that are then left."""
    if isinstance(network := model.network, FastNetwork):
        network.shrink(model.card.network["trust"])
        with model.threads():
            _fit_error_weights(network, training)
    return model.with_card()


def with_interval(model: Trained, held_out: Sequence[Dataset], scale: float | None = None) -> Trained:
    """Widen the interval by `scale`, or else until it holds 90 % of `held_out`."""
    if isinstance(network := model.network, FastNetwork):
        if scale is None and (cases := [error_ratios(model, dataset) for dataset in held_out if len(dataset)]):
            scale = interval_scale(*cases)
        network.declare("interval_scale", network.interval_scale * (scale or 1))
    return model.with_card()


def error_ratios(model: Trained, dataset: Dataset) -> Array:
    """Give the size of the error of `tas` over the interval's half-width, at cells spread evenly over the dataset."""
    ratios = []
    for hour in predictions({"model": model}, dataset):
        ratio = np.abs(hour["model"]["tas"] - hour["wrf"]["tas"]) / hour["model"]["tas_uncertainty"]
        ratios.append(ratio.ravel()[:: len(dataset) * ratio.size // _CELLS_FOR_SCALE + 1])
    return np.concatenate(ratios)


@torch.no_grad()
def _fit_error_weights(network: FastNetwork, datasets: Sequence[Dataset]) -> None:
    random, each_hour = torch.Generator().manual_seed(0), max(_MOST_CELLS // sum(map(len, datasets)), 1)
    causes, errors = [], []
    for sample in Samples(datasets, network.channels).each():
        inputs = _inputs(network.eval(), sample)
        tas, _ = _inner(network.at_ground(inputs, network.parts(inputs))[0], sample)
        error = tas - _truth(network, sample)["tas"]
        chosen = torch.randperm(len(error), generator=random)[:each_hour]
        if inputs.coarse["sun_noon"].mean() < WINTER_SUN:
            # Winter water has a fixed allowance, and its errors would be put down to some other cause.
            inland = chosen[_inner(inputs.maps["water_near"], sample)[0, chosen] < 0.05]
            chosen = inland if len(inland) else chosen
        causes.append(_inner(products(network.causes, inputs).abs(), sample).T[chosen])
        errors.append(error[chosen])
    x, size = torch.cat(causes).double().numpy(), torch.cat(errors).abs().double().numpy()
    # A firm ridge shares the error out among the causes, since one that was idle in one city matters in the next.
    weights = error_weights(x, size, (x**2).sum(0) + 0.03 * len(x))
    network.declare("error_weights", torch.tensor(weights * interval_scale(size / (x @ weights + LEAST_HALF_WIDTH_K))))


def _inputs(network: FastNetwork, sample: Sample) -> Predictors:
    return network.named(sample.coarse[None], padded(sample.static[None]))


def _truth(network: FastNetwork, sample: Sample) -> dict[str, Tensor]:
    return dict(zip(network.channels.fields, sample.target.flatten(1), strict=True))


def _wanted(network: FastNetwork, inputs: Predictors, parts: Parts, sample: Sample) -> tuple[Tensor, Tensor]:
    """Work out the true corrections (corrected, cell) in typical units, and what each cell counts for."""
    c, rise_m, truth = inputs.coarse, inputs.maps["rise_m"], _truth(network, sample)
    aloft, low = rise_m.new_zeros(1), rise_m.new_zeros(1, len(LOW), 1, 1)
    baseline = torch.cat([surface_baseline(c, rise_m), *assembled_levels(c, aloft, low, rise_m)], 1)
    base = dict(zip(FIELDS, _inner(baseline, sample), strict=True))
    base |= {name: _inner(upsample(c[name]), sample)[0] for name in ("uas", "vas")}
    wanted = {name: truth[name] - base[name] for name in base}

    vapour_pa = _inner(lifted_vapour_pa(inputs), sample)[0]
    wanted["dew"] = (truth["hurs"].clamp(min=0.5) / 100 * saturation_pa(truth["tas"]) / vapour_pa).log() / GROWTH_PER_K
    for name in ("tas", "ts", "dew"):
        wanted[name] = wanted[name] - _inner(upsample(c[f"{name}_curve"]), sample)[0]
    east, north = _inner(parts.towards, sample)
    for u, v in ((name, name.replace("u", "v")) for name in CORRECTED if name.startswith("ua")):
        wanted[u], wanted[v] = east * wanted[u] + north * wanted[v], east * wanted[v] - north * wanted[u]
    faster = torch.hypot(truth["uas"], truth["vas"]) - torch.hypot(base["uas"], base["vas"])
    wanted["uas"] = (wanted["uas"] + 3 * faster) / 4

    weights = {"ts": _inner(inputs.place["land"], sample)[0], "dew": (vapour_pa / _MOIST_AIR_PA).square()}
    return (
        torch.stack([wanted[name] for name in CORRECTED]) / each(TYPICAL, CORRECTED)[:, 0],
        torch.stack([weights.get(name, torch.ones_like(east)) for name in CORRECTED]),
    )


def _inner(cells: Tensor, sample: Sample) -> Tensor:
    """Turn (1, channel, whole blocks) into (channel, cell of the target)."""
    return inside_rim(cells[0, :, : sample.static.shape[1], : sample.static.shape[2]], sample.target).flatten(1)
