"""The parts that the local networks are built from."""

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Literal

import torch
from torch import Tensor, nn
from torch.nn import functional

from casper.inputs.regrid import STRIDE
from casper.physics.height import change_per_metre
from casper.variables import LEVELS, ON_LEVELS, channels_of
from casper_training.networks.features import LOCAL_FEATURES
from casper_training.networks.network import Stack, upsample

Edge = Literal["zeros", "replicate"]
"""What lies beyond the domain. Zeros show as a faint rim."""
PIECE = 12
"""Wide products on the cells are made this many channels at a time, which stay in the processor's cache."""
LOW_LEVELS = 3
"""Levels that are corrected cell by cell. The others are corrected on the block grid alone."""
LOW = [f"{name}{level}" for name in ON_LEVELS for level in range(LOW_LEVELS)]
SURFACE, ALOFT = ["tas", "ts"], list(channels_of(*ON_LEVELS))
# For each variable: the size of a typical correction, and the largest that one head can make.
TYPICAL = {"tas": 1.0, "ts": 3.0, "dew": 1.0, "ta": 0.5, "hur": 3.0, "ua": 1.0, "va": 1.0, "uas": 1.0, "vas": 1.0}
BOUND = {"tas": 12.0, "ts": 35.0, "dew": 12.0, "ta": 4.0, "hur": 20.0, "ua": 5.0, "va": 5.0, "uas": 6.0, "vas": 6.0}
_SURFACE_LAPSE, _ALOFT_LAPSE = (torch.from_numpy(change_per_metre(some)).view(-1, 1, 1) for some in (SURFACE, ALOFT))


def each(table: dict[str, float], fields: Iterable[str]) -> Tensor:
    return torch.tensor([table[name.rstrip("0123456789")] for name in fields]).view(-1, 1, 1)


class Encoder(nn.Module):
    """The wide work, on the block grid: what the weather will do to any kind of surface."""

    def __init__(self, width: int, predictors: int, conditioning: int) -> None:
        super().__init__()
        # With no biases, twice the predictors give twice the response: none on a dull day, more in a heat wave.
        self.direct = nn.Conv2d(predictors, width, 1, bias=False)
        self.bent = nn.Sequential(
            nn.Conv2d(predictors, 2 * width, 1, bias=False), nn.ReLU(), nn.Conv2d(2 * width, width, 1, bias=False)
        )
        self.setting = nn.Conv2d(conditioning, width, 1)  # The name is that of stored weights.

    def respond(self, predictors: Tensor) -> Tensor:
        return self.direct(predictors) + self.bent(predictors)


class Head(nn.Module):
    """Bounded corrections. The winds come last, and are learned along and across the wind's own heading."""

    def __init__(self, width: int, fields: list[str]) -> None:
        super().__init__()
        self._fields = fields
        self.mix = nn.Conv2d(width, len(fields), 1, bias=False)
        nn.init.zeros_(self.mix.weight)

    def forward(
        self, wanted: Sequence[str], pieces: list[Tensor], towards: Tensor, more: Tensor | None = None
    ) -> Tensor:
        """Mix inputs that come in pieces. `more` holds coefficients, in typical units, for any beyond its own."""
        rows, bound = [self._fields.index(name) for name in wanted], each(BOUND, wanted).to(towards)
        weight = self.mix.weight if more is None else torch.cat([self.mix.weight, more], 1)
        weight = weight[rows] * (each(TYPICAL, wanted).to(towards) / bound)[..., None]
        weights = weight.split([int(piece.shape[1]) for piece in pieces], 1)
        free = reduce(torch.add, map(functional.conv2d, pieces, weights))
        winds = sum(name.startswith("ua") for name in wanted)
        scalars, along, across = (bound * torch.tanh(free)).split([len(wanted) - 2 * winds, winds, winds], 1)
        u, v = towards[:, :1], towards[:, 1:]
        return torch.cat([scalars, along * u - across * v, along * v + across * u], 1) if winds else scalars


class Decoder(nn.Module):
    """What kind of surface each cell is, and how the hour bears on it. Blocks see `reach` blocks around."""

    def __init__(self, width: int, dropout: float, low: list[str], edge: Edge, reach: int) -> None:
        super().__init__()
        self.surface = nn.Conv2d(LOCAL_FEATURES, width, 1)
        self.blocks = nn.Sequential(
            nn.Conv2d(width, 2 * width, 1),
            nn.SiLU(),
            nn.Dropout2d(dropout),
            nn.Conv2d(2 * width, width, 2 * reach + 1, padding=reach, padding_mode="replicate" if reach else "zeros"),
        )
        self.cells = nn.Sequential(
            nn.SiLU(),
            nn.Conv2d(width, width, 3, padding=1, groups=width, padding_mode=edge),
            nn.Conv2d(width, width, 1),
        )
        self.low, self.aloft = Head(width, low), Head(width, ALOFT)


def surface_baseline(coarse: Stack, rise_m: Tensor) -> Tensor:
    """Give the baseline's `tas` and `ts`."""
    return upsample(coarse.of(SURFACE)) + _SURFACE_LAPSE.to(rise_m) * rise_m


def assembled_levels(coarse: Stack, aloft: Tensor, low: Tensor, rise_m: Tensor) -> list[Tensor]:
    """Add the corrections on the blocks and on the cells to the baseline, in pieces that stay in the cache."""
    sizes, pieces = [LOW_LEVELS, LEVELS - LOW_LEVELS] * len(ON_LEVELS), []
    blocks, by_cell = (coarse.of(ALOFT) + aloft).split(sizes, 1), low.split(LOW_LEVELS, 1)
    for index, lapse in enumerate(_ALOFT_LAPSE.split(sizes)):
        piece = upsample(blocks[index]) if index % 2 else upsample(blocks[index]) + by_cell[index // 2]
        pieces.append(piece + lapse.to(rise_m) * rise_m if lapse.any() else piece)
    return pieces


def pool(cells: Tensor) -> Tensor:
    """Take block means, as a convolution, which ONNX Runtime runs several times faster than its own pooling."""
    channels = int(cells.shape[1])
    kernel = torch.full((channels, 1, STRIDE, STRIDE), STRIDE**-2).to(cells)
    return functional.conv2d(cells, kernel, stride=STRIDE, groups=channels)


def held(values: Tensor, low: Tensor, high: Tensor) -> tuple[Tensor, Tensor]:
    """Hold values to their training range, and tell how far outside it they lay."""
    held = torch.minimum(torch.maximum(values, low), high)
    return held, (values - held).square().sum(1, keepdim=True).sqrt()
