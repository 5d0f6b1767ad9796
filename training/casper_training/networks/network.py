"""What every network is, and the parts that all use."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from casper.inputs.regrid import STRIDE
from casper.models.manifest import Card, Channels
from casper_training.data.samples import Sample

# Fields in kelvin pass through convolutions, and TF32 would round them to a quarter of a degree.
torch.backends.cudnn.allow_tf32 = False


class Network(nn.Module, ABC):
    """Physical inputs to physical fields, both stacked as `channels` says. Its buffers travel in the model's card."""

    halo: int | None
    learns_edges = False
    """Whether it must learn what to do at a map's edge, from windows that are scored right up to theirs."""
    channels: Channels
    encoder: nn.Module

    @abstractmethod
    def forward(self, coarse: Tensor, static: Tensor) -> tuple[Tensor, ...]:
        """Give those members of `Outputs` that this network has, in their order."""

    @abstractmethod
    def standardise(self, fields: Tensor, coarse: Tensor) -> Tensor:
        """Put fields in the units that the loss sees."""

    @abstractmethod
    def fit_normalisation(self, samples: Iterable[Sample]) -> None:
        """Take the normalisation from the training samples."""

    def extend_ranges(self, samples: Iterable[Sample]) -> None:
        """Accept the samples of a fine-tuning as familiar, leaving the normalisation as it is."""
        return

    def prior(self) -> "Network | None":
        """Make the network that this one starts from, if its layers learn what another leaves."""
        return None

    def check_grid(self, trained: tuple[int, int], new: tuple[int, int]) -> None:
        """Warn if a grid of another shape would use the network in a way that it never learned."""
        return

    def card_entries(self) -> dict[str, Any]:
        """Give all that was fitted besides the weights, as entries of a `Card`."""
        return {"normalisation": {name: one.flatten().tolist() for name, one in self.named_buffers(recurse=False)}}

    def restore(self, card: Card) -> None:
        """Take back what `card_entries` gave."""
        for name, buffer in self.named_buffers(recurse=False):
            buffer.copy_(torch.tensor(card.normalisation[name]).view_as(buffer))

    def declare(self, name: str, values: Tensor) -> None:
        """Set a buffer of one value for each channel."""
        self.register_buffer(name, values.float().view(-1, 1, 1).clone(), persistent=False)


class Stack(dict[str, Tensor]):
    """The channels of (batch, channel, row, column) by name, each (batch, 1, row, column).

    Each is cut out when it is first asked for, since a graph would copy them all.
    """

    def __init__(self, tensor: Tensor, names: Sequence[str]) -> None:
        self.tensor, self._names = tensor, list(names)

    def __missing__(self, name: str) -> Tensor:
        return self.setdefault(name, self.of([name]))

    def of(self, names: Sequence[str]) -> Tensor:
        """Give several channels as one tensor, with no copy if they lie side by side."""
        first = self._names.index(names[0])
        if self._names[first : first + len(names)] == list(names):
            return self.tensor.narrow(1, first, len(names))
        return torch.cat([self[name] for name in names], 1)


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
