"""The quadratic fit and the random forest. Both work cell by cell, and are refitted whenever they are needed."""

from collections.abc import Sequence

import numpy as np
from sklearn.ensemble import RandomForestRegressor

from casper.cores import usable_cores
from casper.inputs.column import COARSE
from casper.inputs.regrid import upsample
from casper.inputs.static import STATIC
from casper.models.downscaler import Prediction
from casper.variables import FIELDS, Array
from casper_training.data.dataset import Dataset

_CELLS = 20_000
_COARSE = [*range(len(FIELDS)), COARSE.index("ps")]
_STATIC = [STATIC.index("orog"), STATIC.index("landuse")]


class Quadratic:
    """Each field as a quadratic in the same field of the forcing."""

    def __init__(self, training: Sequence[Dataset], seed: int = 0) -> None:
        inputs, targets = _sample_cells(training, seed)
        self._curves = [np.polynomial.Polynomial.fit(x, y, 2) for x, y in zip(inputs.T, targets.T, strict=False)]

    def predict(self, coarse: Array, static: Array) -> Prediction:
        inputs = _inputs(coarse, static)
        return _whole(np.stack([curve(inputs[:, index]) for index, curve in enumerate(self._curves)], axis=1))


class Forest:
    """100 trees for the surface and 100 for the levels, where the paper fits a forest for each cell and field."""

    def __init__(self, training: Sequence[Dataset], seed: int = 0) -> None:
        inputs, targets = _sample_cells(training, seed)
        self._scale = targets.std(axis=0) + 1e-6
        settings = {"min_samples_leaf": 5, "max_features": 0.3, "max_samples": 0.5, "n_jobs": usable_cores()}
        self._forests = [
            RandomForestRegressor(100, random_state=seed, **settings).fit(inputs, part)
            for part in np.split(targets / self._scale, [2], axis=1)
        ]

    def predict(self, coarse: Array, static: Array) -> Prediction:
        inputs = np.moveaxis(_inputs(coarse, static), 1, -1)
        cells = np.hstack([forest.predict(inputs.reshape(-1, inputs.shape[-1])) for forest in self._forests])
        return _whole(np.moveaxis((cells * self._scale).reshape(*inputs.shape[:-1], -1), -1, 1))


def _inputs(coarse: Array, static: Array) -> Array:
    fixed = np.broadcast_to(static[_STATIC], (len(coarse), len(_STATIC), *static.shape[1:]))
    return np.concatenate([upsample(coarse[:, _COARSE], static.shape[1:]), fixed], axis=1)


def _sample_cells(training: Sequence[Dataset], seed: int) -> tuple[Array, Array]:
    """(cell, input) and (cell, field), drawn evenly from all hours."""
    random, each = np.random.default_rng(seed), -(-_CELLS // sum(map(len, training)))
    inputs, targets = [], []
    for dataset in training:
        for index in range(len(dataset)):
            coarse, target = dataset.read(index)
            rows, columns = (random.integers(size, size=each) for size in target.shape[1:])
            inputs.append(_inputs(coarse[None], dataset.static)[0][:, rows + dataset.rim, columns + dataset.rim].T)
            targets.append(target[:, rows, columns].T)
    return np.concatenate(inputs, dtype=float), np.concatenate(targets, dtype=float)


def _whole(fields: Array) -> Prediction:
    return Prediction(fields.astype(np.float32), np.ones_like(fields[:, :1], np.float32))
