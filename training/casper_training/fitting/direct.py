"""The parts of a `fast` network that are fitted directly: its terms' coefficients, and its interval's weights."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import torch
from scipy.optimize import nnls
from torch import Tensor

from casper.physics.humidity import GROWTH_PER_K
from casper.variables import FIELDS
from casper_training.data.dataset import Dataset
from casper_training.data.samples import Sample, Samples, inside_rim
from casper_training.networks import doubt, terms
from casper_training.networks.drivers import Named
from casper_training.networks.fast import CORRECTED, FastNetwork, Parts, lifted_vapour_pa, saturation_pa
from casper_training.networks.layers import LOW, TYPICAL, assembled_levels, each, surface_baseline
from casper_training.networks.local import padded, rise_of
from casper_training.networks.network import upsample

_CELLS_AN_HOUR = 600
_MOST_CELLS = 30_000
_RIDGE, _HOME_RIDGE = 0.06, 0.3
# A light wind from the source often points the wrong way, and then strengthening it does harm.
_RIDGES = {"uas": 0.4}
_MOIST_AIR_PA = 2000.0


@torch.no_grad()
def fit_terms(network: FastNetwork, datasets: Sequence[Dataset], at_home: bool = False) -> None:
    """Ridge regression toward the present coefficients.

    An hour with large errors counts for less, as does one of a place that has many. A model that will stay
    `at_home`, in the place of its data, may use every term for every field.
    """
    count, random = len(terms.TERMS), torch.Generator().manual_seed(0)
    gram, moment = torch.zeros(len(CORRECTED), count, count).double(), torch.zeros(len(CORRECTED), count).double()
    present, hours = network.eval().coefficients.view(len(CORRECTED), count).double(), 0.0
    at_place = Counter(dataset.domain.grid.label for dataset in datasets for _ in dataset.hours)
    for label, sample in ((d.domain.grid.label, one) for d in datasets for one in Samples([d], rich=True).each()):
        coarse, static, rise_m = _inputs(sample)
        parts, share = network.parts(coarse, static, rise_m), at_place[label] ** -0.5
        wanted, weights = _wanted(network, parts, rise_m, sample)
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
        if used := [i for i, term in enumerate(terms.TERMS) if at_home or term in terms.TERMS_OF.get(name, ())]:
            own = gram[row][used][:, used]
            ridge = torch.diag((_HOME_RIDGE if at_home else _RIDGES.get(name, _RIDGE)) * (own.diag() + 0.01 * hours))
            present[row, used] += torch.linalg.solve(own + ridge, moment[row, used])
    network.declare("coefficients", present.flatten())


@torch.no_grad()
def fit_doubts(network: FastNetwork, datasets: Sequence[Dataset]) -> None:
    random, each_hour = torch.Generator().manual_seed(0), max(_MOST_CELLS // sum(map(len, datasets)), 1)
    causes, errors = [], []
    for sample in Samples(datasets, rich=True).each():
        coarse, static, rise_m = _inputs(sample)
        parts = network.eval().parts(coarse, static, rise_m)
        error = _inner(network.at_ground(coarse, rise_m, parts)[0], sample)[0] - sample.target[0].flatten()
        chosen = torch.randperm(len(error), generator=random)[:each_hour]
        if Named(coarse)["sun_noon"].mean() < doubt.WINTER_SUN:
            # Winter water has a fixed allowance, and its errors would be put down to some other cause.
            inland = chosen[_inner(parts.ground["water_near"], sample)[0, chosen] < 0.05]
            chosen = inland if len(inland) else chosen
        causes.append(_inner(doubt.causes(coarse, static, parts.drivers, parts.ground), sample).T[chosen])
        errors.append(error[chosen])
    x, size = torch.cat(causes).double(), torch.cat(errors).abs().double()
    # A firm ridge shares the error out among the causes, since one that was idle in one city matters in the next.
    ridge = torch.diag((x.square().sum(0) + 0.03 * len(x)).sqrt())
    weights = torch.from_numpy(nnls(torch.cat([x, ridge]).numpy(), np.pad(size.numpy(), (0, len(ridge))))[0])
    network.declare("doubts", weights * (size / (x @ weights + doubt.LEAST_K)).quantile(doubt.COVERAGE))


def _inputs(sample: Sample) -> tuple[Tensor, Tensor, Tensor]:
    coarse, static = sample.coarse[None], padded(sample.static[None])
    return coarse, static, rise_of(coarse, static)


def _wanted(network: FastNetwork, parts: Parts, rise_m: Tensor, sample: Sample) -> tuple[Tensor, Tensor]:
    """The true corrections (corrected, cell) in typical units, and what each cell counts for."""
    coarse, c = sample.coarse[None], Named(sample.coarse[None])
    aloft, low = coarse.new_zeros(1), rise_m.new_zeros(1, len(LOW), 1, 1)
    truth = dict(zip(network.channels.fields, sample.target.flatten(1), strict=True))
    baseline = torch.cat([surface_baseline(coarse, rise_m), *assembled_levels(coarse, aloft, low, rise_m)], 1)
    base = dict(zip(FIELDS, _inner(baseline, sample), strict=True))
    base |= {name: _inner(upsample(c[name]), sample)[0] for name in ("uas", "vas")}
    wanted = {name: truth[name] - base[name] for name in base}

    vapour_pa = _inner(lifted_vapour_pa(coarse, rise_m), sample)[0]
    wanted["dew"] = (truth["hurs"].clamp(min=0.5) / 100 * saturation_pa(truth["tas"]) / vapour_pa).log() / GROWTH_PER_K
    for name in ("tas", "ts", "dew"):
        wanted[name] = wanted[name] - _inner(upsample(c[f"{name}_curve"]), sample)[0]
    east, north = _inner(parts.towards, sample)
    for u, v in ((name, name.replace("u", "v")) for name in CORRECTED if name.startswith("ua")):
        wanted[u], wanted[v] = east * wanted[u] + north * wanted[v], east * wanted[v] - north * wanted[u]
    faster = torch.hypot(truth["uas"], truth["vas"]) - torch.hypot(base["uas"], base["vas"])
    wanted["uas"] = (wanted["uas"] + 3 * faster) / 4

    weights = {"ts": _inner(parts.ground["land"], sample)[0], "dew": (vapour_pa / _MOIST_AIR_PA).square()}
    return (
        torch.stack([wanted[name] for name in CORRECTED]) / each(TYPICAL, CORRECTED)[:, 0],
        torch.stack([weights.get(name, torch.ones_like(east)) for name in CORRECTED]),
    )


def _inner(cells: Tensor, sample: Sample) -> Tensor:
    """(1, channel, whole blocks) -> (channel, cell of the target)."""
    return inside_rim(cells[0, :, : sample.static.shape[1], : sample.static.shape[2]], sample.target).flatten(1)
