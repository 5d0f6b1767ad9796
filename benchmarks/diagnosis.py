"""Why the narrow network scores as it does: what its hours give away, what its width allows, and what its loss asks."""

from collections.abc import Callable, Iterable

import numpy as np
import torch
from torch.utils.data import DataLoader

from casper.variables import FIELDS, PREDICTED, Array, channels_of
from casper_training.data.dataset import Dataset
from casper_training.data.samples import Samples, inside_rim
from casper_training.fitting.losses import total_loss
from casper_training.fitting.recipe import Loss, Recipe
from casper_training.networks.network import Network

TERMS = ("l1", "gradient", "structure", "patch", "distribution")
Guess = Callable[[Dataset, int], Array]


def truth(dataset: Dataset, index: int) -> Array:
    return dataset.read(index)[1]


def guess_rmse(guess: Guess, datasets: Iterable[Dataset]) -> dict[str, float]:
    errors = [guess(dataset, index) - truth(dataset, index) for dataset in datasets for index in range(len(dataset))]
    return {name: float(np.sqrt(np.mean(np.square(errors)[:, channels_of(name)]))) for name in PREDICTED}


def nearest_hour(training: list[Dataset]) -> Guess:
    """WRF's own fields at the training hour that is nearest in time."""
    hours = {time: (dataset, index) for dataset in training for index, time in enumerate(dataset.times)}
    return lambda dataset, index: truth(*hours[min(hours, key=lambda time: abs(time - dataset.times[index]))])


def projection(training: list[Dataset], rank: int) -> Guess:
    """WRF's own fields on their leading standardised components: least squares for a last layer of `rank` channels."""
    cells = np.hstack([truth(d, i).reshape(len(FIELDS), -1) for d in training for i in range(len(d))])
    mean, deviation = (moment(cells, axis=1, dtype=float)[:, None, None] for moment in (np.mean, np.std))
    leading = np.linalg.eigh(np.corrcoef(cells))[1][:, -rank:]
    return lambda *hour: mean + deviation * np.tensordot(leading @ leading.T, (truth(*hour) - mean) / deviation, 1)


def term_sizes(network: Network, hours: list[Dataset], recipe: Recipe) -> Array:
    """(term, 3): the weighted value, the norm of its gradient in the weights, and that gradient's cosine with L1's.

    Each is a mean over five training batches.
    """
    torch.manual_seed(0)
    alone = [Loss(**recipe.loss.model_dump() | {other: 0 for other in TERMS if other != term}) for term in TERMS]
    weights, rows = list(network.eval().parameters()), []
    for _, batch in zip(range(5), DataLoader(Samples(hours), recipe.training.batch_size, shuffle=True), strict=False):
        fields = inside_rim(network(batch.coarse, batch.static)[0], batch.target)
        pair = [network.standardise(one, batch.coarse) for one in (fields, batch.target)]
        values = [total_loss(*pair, loss) for loss in alone]
        parts = (torch.autograd.grad(value, weights, retain_graph=True, materialize_grads=True) for value in values)
        slopes = torch.stack([torch.cat([part.flatten() for part in one]) for one in parts]).double()
        columns = torch.stack(values).detach(), slopes.norm(dim=1), torch.cosine_similarity(slopes, slopes[:1])
        rows.append(np.column_stack(columns))
    return np.mean(rows, axis=0)
