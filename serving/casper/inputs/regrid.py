"""Bilinear interpolation in two steps: from a source to the block grid, and from there to the domain's cells.

The block grid has one point for each 4 x 4 cells. It is far finer than any source, so nothing is lost, and it keeps
the inputs of a network sixteen times smaller than its outputs.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from casper.geo.grid import Grid
from casper.variables import Array

STRIDE = 4
_RUN = 256


@dataclass(frozen=True, eq=False)
class Bilinear:
    """For each target point, the flat indices and the weights of four source cells: (4, row, column)."""

    indices: Array
    weights: Array

    @classmethod
    @lru_cache(maxsize=16)
    def between(cls, source: Grid, target: Grid) -> "Bilinear":
        return cls.at(source, *target.lat_lon())

    @classmethod
    def at(cls, source: Grid, lat: Array, lon: Array) -> "Bilinear":
        row, column = source.locate(lat, lon)
        (top, down), (left, across) = _split(row, source.rows), _split(column, source.columns)
        first = top * source.columns + left
        indices = np.stack([first, first + 1, first + source.columns, first + source.columns + 1])
        weights = np.stack([(1 - down) * (1 - across), (1 - down) * across, down * (1 - across), down * across])
        return cls(indices, weights.astype(np.float32))

    def __call__(self, fields: Array) -> Array:
        """(..., source y, source x) -> (..., row, column)."""
        flat = fields.reshape(-1, fields.shape[-2] * fields.shape[-1])
        result = np.empty((len(flat), self.indices[0].size), np.result_type(fields, np.float32))
        for points, cells, matrix in self._pieces:
            result[:, points] = flat[:, cells] @ matrix
        return result.reshape(*fields.shape[:-2], *self.indices.shape[1:])

    @cached_property
    def _pieces(self) -> list[tuple[slice, Array, Array]]:
        """A run of points draws on few cells, and a matrix of those alone is several times faster than gathering.

        It is in doubles, so that no result depends on the order of a sum.
        """
        pieces, indices, weights = [], self.indices.reshape(4, -1), self.weights.reshape(4, -1)
        for start in range(0, indices.shape[1], _RUN):
            points = slice(start, start + _RUN)
            cells, places = np.unique(indices[:, points], return_inverse=True)
            matrix = np.zeros((len(cells), places.shape[1]))
            matrix[places, np.arange(places.shape[1])] = weights[:, points]
            pieces.append((points, cells, matrix))
        return pieces


@lru_cache(maxsize=8)
def mean_weights(source: Grid, target: Grid) -> Array:
    """Weights (source y, source x) that give the mean of the interpolated field over every cell of `target`."""
    total = np.zeros(source.rows * source.columns)
    for start in range(0, target.rows, 128):
        part = Bilinear.at(source, *(degrees[start : start + 128] for degrees in target.lat_lon()))
        total += np.bincount(part.indices.ravel(), part.weights.ravel(), total.size)
    return total.reshape(source.shape) / total.sum()


def upsample(blocks: Array, shape: tuple[int, int]) -> Array:
    """(..., block row, block column) -> (..., row, column)."""
    return spread(shape[0]) @ (blocks @ spread(shape[1]).T)


@lru_cache(maxsize=32)
def spread(cells: int) -> Array:
    """The matrix (cell, block) that interpolates along one axis."""
    blocks = -(-cells // STRIDE)
    position = ((np.arange(cells) + 0.5) / STRIDE - 0.5).clip(0, blocks - 1)
    return (1 - np.abs(position[:, None] - np.arange(blocks))).clip(0).astype(np.float32)


def _split(index: Array, size: int) -> tuple[Array, Array]:
    lower = np.floor(index).clip(0, size - 2)
    return lower.astype(np.intp), (index - lower).clip(0, 1)
