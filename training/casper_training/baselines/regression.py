"""The quadratic fit and the random forest. Both work cell by cell, and are refitted whenever they are needed."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np
from sklearn.ensemble import RandomForestRegressor

from casper.cores import usable_cores
from casper.inputs.regrid import upsample
from casper.models.downscaler import ModelInfo
from casper.models.graphs import Outputs, Run
from casper.models.manifest import Channels
from casper.models.network import NetworkDownscaler
from casper.variables import FIELDS, Array, channels_of
from casper_training.data.dataset import Dataset
from casper_training.data.samples import Samples

_CELLS = 20_000
_CHANNELS = Channels(coarse=[*FIELDS, "ps"], static=["orog", "landuse"], fields=list(FIELDS))


class _CellByCell(NetworkDownscaler):
    channels = _CHANNELS

    @abstractmethod
    def fields(self, inputs: Array) -> Array:
        """Turn inputs (hour, channel, row, column) into the 42 fields."""

    def over(self, first: Array, static: Array, levels: bool = True) -> Run:
        def run(coarse: Array) -> Outputs:
            fields = self.fields(_inputs(coarse, static)).astype(np.float32)
            return Outputs(fields, np.ones((len(fields), 1, *fields.shape[2:]), np.float32))

        return run


class Quadratic(_CellByCell):
    """Each field as a quadratic in the same field of the forcing."""

    info = ModelInfo("quadratic")

    def __init__(self, training: Sequence[Dataset], seed: int = 0) -> None:
        inputs, targets = _sample_cells(training, seed)
        self._curves = [np.polynomial.Polynomial.fit(x, y, 2) for x, y in zip(inputs.T, targets.T, strict=False)]

    def fields(self, inputs: Array) -> Array:
        return np.stack([curve(inputs[:, index]) for index, curve in enumerate(self._curves)], axis=1)


class Forest(_CellByCell):
    """100 trees for the surface and 100 for the levels, where the paper fits a forest for each cell and field."""

    info = ModelInfo("forest")

    def __init__(self, training: Sequence[Dataset], seed: int = 0) -> None:
        inputs, targets = _sample_cells(training, seed)
        self._scale = targets.std(axis=0) + 1e-6
        settings = {"min_samples_leaf": 5, "max_features": 0.3, "max_samples": 0.5, "n_jobs": usable_cores()}
        self._forests = [
            RandomForestRegressor(100, random_state=seed, **settings).fit(inputs, part)
            for part in np.split(targets / self._scale, [len(channels_of("tas", "ts"))], axis=1)
        ]

    def fields(self, inputs: Array) -> Array:
        inputs = np.moveaxis(inputs, 1, -1)
        cells = np.hstack([forest.predict(inputs.reshape(-1, inputs.shape[-1])) for forest in self._forests])
        return np.moveaxis((cells * self._scale).reshape(*inputs.shape[:-1], -1), -1, 1)


def _inputs(coarse: Array, static: Array) -> Array:
    fixed = np.broadcast_to(static, (len(coarse), *static.shape))
    return np.concatenate([upsample(coarse, static.shape[1:]), fixed], axis=1)


def _sample_cells(training: Sequence[Dataset], seed: int) -> tuple[Array, Array]:
    """Draw (cell, input) and (cell, field) evenly from all hours."""
    random, each = np.random.default_rng(seed), -(-_CELLS // sum(map(len, training)))
    inputs, targets = [], []
    for dataset in training:
        for sample in Samples([dataset], _CHANNELS).each():
            coarse, static, target = (part.numpy() for part in sample)
            rows, columns = (random.integers(size, size=each) for size in target.shape[1:])
            inputs.append(_inputs(coarse[None], static)[0][:, rows + dataset.rim, columns + dataset.rim].T)
            targets.append(target[:, rows, columns].T)
    return np.concatenate(inputs, dtype=float), np.concatenate(targets, dtype=float)
