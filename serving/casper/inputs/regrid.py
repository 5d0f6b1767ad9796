"""Bilinear interpolation in two steps: from a source to the block grid, and from there to the domain's cells.

The block grid has one point for each 4 x 4 cells. It is far finer than any source, so nothing is lost, and it keeps
the inputs of a network sixteen times smaller than its outputs.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from casper.geo.grid import Grid
from casper.variables import Array

STRIDE = 4


@dataclass(frozen=True, eq=False)
class Bilinear:
    """For each target point, the flat indices and the weights of four source cells: (4, row, column)."""

    indices: Array
    weights: Array

    @classmethod
    def between(cls, source: Grid, target: Grid) -> "Bilinear":
        row, column = source.locate(*target.lat_lon())
        (top, down), (left, across) = _split(row, source.rows), _split(column, source.columns)
        first = top * source.columns + left
        indices = np.stack([first, first + 1, first + source.columns, first + source.columns + 1])
        weights = np.stack([(1 - down) * (1 - across), (1 - down) * across, down * (1 - across), down * across])
        return cls(indices, weights.astype(np.float32))

    def __call__(self, fields: Array) -> Array:
        """(channel, source y, source x) -> (channel, row, column)."""
        by_cell = np.ascontiguousarray(fields.reshape(len(fields), -1).T)
        return np.ascontiguousarray(np.einsum("kyx,kyxc->yxc", self.weights, by_cell[self.indices]).transpose(2, 0, 1))


@lru_cache(maxsize=8)
def mean_weights(source: Grid, target: Grid) -> Array:
    """Weights (source y, source x) that give the mean of the interpolated field over every cell of `target`."""
    total = np.zeros(source.rows * source.columns)
    for start in range(0, target.rows, 128):
        part = Bilinear.between(
            source, target.crop(slice(start, min(start + 128, target.rows)), slice(0, target.columns))
        )
        total += np.bincount(part.indices.ravel(), part.weights.ravel(), total.size)
    return total.reshape(source.shape) / total.sum()


def upsample(blocks: Array, shape: tuple[int, int]) -> Array:
    """(..., block row, block column) -> (..., row, column)."""
    return _spread(shape[0]) @ (blocks @ _spread(shape[1]).T)


@lru_cache(maxsize=32)
def _spread(cells: int) -> Array:
    blocks = -(-cells // STRIDE)
    position = ((np.arange(cells) + 0.5) / STRIDE - 0.5).clip(0, blocks - 1)
    return (1 - np.abs(position[:, None] - np.arange(blocks))).clip(0).astype(np.float32)


def _split(index: Array, size: int) -> tuple[Array, Array]:
    lower = np.floor(index).clip(0, size - 2)
    return lower.astype(np.intp), (index - lower).clip(0, 1)
