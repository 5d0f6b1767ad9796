"""Datasets as PyTorch samples. Every random choice follows from (seed, epoch, index), so a run can be resumed."""

import re
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from casper.errors import BadInput
from casper.inputs.regrid import STRIDE
from casper.inputs.static import static_inputs
from casper.models.manifest import Channels
from casper.variables import PREDICTED, stacked
from casper_training.data.dataset import Dataset


class Sample(NamedTuple):
    """`target` is centred in `static`, and smaller by the rim."""

    coarse: Tensor
    static: Tensor
    target: Tensor


_DEGRADED_SHARE = 0.35


class Samples(torch.utils.data.Dataset[Sample]):
    """Whole fields; or, with `crop`, square windows of one size from any grid. A key is an index or (epoch, index).

    A window that lies `inside` the rim has a target for all its cells. Any other has a rim of its own.
    A network that is told how good its forcing is also gets a degraded one now and then in training.
    """

    def __init__(
        self,
        datasets: Sequence[Dataset],
        channels: Channels,
        crop: int | None = None,
        augment: bool = False,
        seed: int = 0,
        inside: bool = False,
    ) -> None:
        self._hours = [(dataset, index) for dataset in datasets for index in range(len(dataset))]
        self._static = {one: stacked(static_inputs(one.domain, channels.static), channels.static) for one in datasets}
        self._channels, self._augment, self._seed = channels, augment, seed
        self._degrades = "has_levels" in channels.coarse
        widest = max((dataset.rim for dataset in datasets), default=0)
        # The cells that no window may enter, and those at a window's edge that have no target.
        self._margin, self._rim = (widest, 0) if inside else (0, widest)
        self._side = crop and STRIDE * min(
            crop // STRIDE, *(len(span) for one in datasets for span in self._blocks(one))
        )
        if crop and (self._side or 0) - 2 * self._rim < STRIDE:
            raise BadInput(f"A rim of {widest} cells leaves too little of the {self._side}-cell training windows.")

    def __len__(self) -> int:
        return len(self._hours)

    @property
    def cells(self) -> int:
        """In the largest sample."""
        return self._side**2 if self._side else max(dataset.domain.orog.size for dataset, _ in self._hours)

    def __getitem__(self, key: int | tuple[int, int]) -> Sample:
        epoch, number = key if isinstance(key, tuple) else (0, key)
        dataset, random = self._hours[number][0], np.random.default_rng([self._seed, epoch, number])
        sample = self._whole(
            number, degraded=self._degrades and isinstance(key, tuple) and random.random() < _DEGRADED_SHARE
        )
        if not self._side:
            return sample
        row, column = (span[random.integers(len(span) - self._side // STRIDE + 1)] for span in self._blocks(dataset))
        sample = self._window(sample, row, column, self._side, dataset.rim)
        return turned(sample, self._channels, *(random.random(3) < 0.5)) if self._augment else sample

    def each(self, degraded: bool = True) -> Iterator[Sample]:
        """Give every hour whole, and once more under its degraded forcing if the network takes that."""
        kinds = (False, True) if degraded and self._degrades else (False,)
        return (self._whole(number, kind) for number in range(len(self)) for kind in kinds)

    def _blocks(self, dataset: Dataset) -> list[range]:
        """List the rows and the columns of the whole blocks that a window may hold."""
        return [
            range(-(-self._margin // STRIDE), (size - self._margin) // STRIDE) for size in dataset.domain.grid.shape
        ]

    def _whole(self, number: int, degraded: bool) -> Sample:
        (dataset, index), channels = self._hours[number], self._channels
        weather, truth = dataset.read(index, channels.coarse, degraded)
        maps = [truth[name].reshape(-1, *truth["tas"].shape) for name in (*PREDICTED, *channels.near_ground)]
        parts = stacked(weather, channels.coarse), self._static[dataset], np.concatenate(maps)
        return Sample(*map(torch.from_numpy, parts))

    def _window(self, sample: Sample, row: int, column: int, side: int, rim: int) -> Sample:
        def square(field: Tensor, scale: int, shift: int, size: int) -> Tensor:
            return field.narrow(1, scale * row + shift, size).narrow(2, scale * column + shift, size)

        return Sample(
            square(sample.coarse, 1, 0, side // STRIDE),
            square(sample.static, STRIDE, 0, side),
            square(sample.target, STRIDE, self._rim - rim, side - 2 * self._rim),
        )


def turned(sample: Sample, channels: Channels, flip_x: bool, flip_y: bool, swap: bool) -> Sample:
    """Make one of the eight rotations and reflections of a square, with winds and slopes turned to match."""
    parts = []
    for field, names in zip(sample, (channels.coarse, channels.static, channels.fields), strict=True):
        pairs = [(index, names.index(other)) for index, name in enumerate(names) if (other := _northward(name)) != name]
        east, north = [index for index, _ in pairs], [index for _, index in pairs]
        field = field.flip([axis for axis, flip in ((2, flip_x), (1, flip_y)) if flip]).clone()
        u, v = field[east] * (-1 if flip_x else 1), field[north] * (-1 if flip_y else 1)
        field[east], field[north] = (v, u) if swap else (u, v)
        parts.append(field.transpose(1, 2) if swap else field)
    return Sample(*parts)


@cache
def _northward(name: str) -> str:
    """Name the other part of a vector's eastward part. Any other name stays as it is."""
    return re.sub(r"^ua(?=\d|s$)", "va", name).replace("_east", "_north")


def inside_rim(fields: Tensor, target: Tensor) -> Tensor:
    rim = (fields.shape[-1] - target.shape[-1]) // 2
    return fields[..., rim : fields.shape[-2] - rim, rim : fields.shape[-1] - rim]


class Shuffled(torch.utils.data.Sampler[tuple[int, int]]):
    """This process's share of an epoch. Shares are made equal by repeating the first samples."""

    def __init__(self, size: int, seed: int, rank: int, processes: int, epoch: int) -> None:
        self._size, self._seed, self._rank, self._processes, self._epoch = size, seed, rank, processes, epoch

    def set_epoch(self, epoch: int) -> None:
        self._epoch = epoch

    def __len__(self) -> int:
        return -(-self._size // self._processes)

    def __iter__(self) -> Iterator[tuple[int, int]]:
        order = np.random.default_rng([self._seed, self._epoch]).permutation(self._size)
        share = np.resize(order, len(self) * self._processes)[self._rank :: self._processes]
        return ((self._epoch, index) for index in share.tolist())
