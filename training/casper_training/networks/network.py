"""What the two presets share."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping

import torch
from torch import Tensor, nn
from torch.nn import functional

from casper.inputs.regrid import STRIDE
from casper.models.bundle import PLAIN_CHANNELS
from casper_training.data.samples import Sample

# Fields in kelvin pass through convolutions, and TF32 would round them to a quarter of a degree.
torch.backends.cudnn.allow_tf32 = False


class Network(nn.Module, ABC):
    """Physical inputs to physical fields. Its buffers are its normalisation, and travel in the model's card."""

    halo: int | None
    channels = PLAIN_CHANNELS
    encoder: nn.Module

    @abstractmethod
    def forward(self, coarse: Tensor, static: Tensor) -> tuple[Tensor, ...]:
        """The members of a `Prediction` that this network gives, in their order."""

    @abstractmethod
    def standardise(self, fields: Tensor, coarse: Tensor) -> Tensor:
        """Fields in the units that the loss sees."""

    @abstractmethod
    def calibrate(self, samples: Iterable[Sample]) -> None:
        """Take the normalisation from the training samples."""

    def widen(self, samples: Iterable[Sample]) -> None:
        """Accept the samples of a fine-tuning as familiar, leaving the normalisation as it is."""
        return

    def normalisation(self) -> dict[str, list[float]]:
        return {name: buffer.flatten().tolist() for name, buffer in self.named_buffers(recurse=False)}

    def load_normalisation(self, values: Mapping[str, list[float]]) -> None:
        for name, buffer in self.named_buffers(recurse=False):
            buffer.copy_(torch.tensor(values[name]).view_as(buffer))

    def declare(self, name: str, values: Tensor) -> None:
        """A buffer of one value for each channel."""
        self.register_buffer(name, values.float().view(-1, 1, 1).clone(), persistent=False)


def upsample(blocks: Tensor, like: Tensor | None = None) -> Tensor:
    """As `casper.inputs.regrid.upsample`, to whole blocks or to the rows and columns of `like`."""
    fine = functional.interpolate(blocks, scale_factor=STRIDE, mode="bilinear")
    return fine if like is None else fine[..., : like.shape[-2], : like.shape[-1]]


class Moments:
    """Running mean, deviation and range of each channel of (batch, channel, row, column)."""

    def __init__(self) -> None:
        self._count = 0
        self._sums, self.low, self.high = torch.tensor(0.0), torch.tensor(torch.inf), torch.tensor(-torch.inf)

    def add(self, values: Tensor) -> None:
        flat = values.transpose(0, 1).flatten(1).double()
        self._count += flat.shape[1]
        self._sums = self._sums + torch.stack([flat.sum(1), flat.square().sum(1)])
        self.low, self.high = torch.minimum(self.low, flat.amin(1)), torch.maximum(self.high, flat.amax(1))

    @property
    def mean(self) -> Tensor:
        return self._sums[0] / self._count

    @property
    def deviation(self) -> Tensor:
        """1 for a channel that never varies."""
        deviation = (self._sums[1] / self._count - self.mean.square()).clamp(min=0).sqrt()
        return torch.where(deviation > 1e-4, deviation, 1.0)
