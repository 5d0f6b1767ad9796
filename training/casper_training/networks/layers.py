"""The parts that the local networks are built from."""

from collections.abc import Iterable
from typing import Literal, cast

import torch
from torch import Tensor, nn
from torch.nn import functional

from casper.inputs.regrid import STRIDE
from casper.physics.height import change_per_metre
from casper.variables import FIELDS, ON_LEVELS
from casper_training.networks.features import LOCAL_FEATURES
from casper_training.networks.network import upsample

Edge = Literal["zeros", "replicate"]
"""What lies beyond the domain. Zeros show as a faint rim."""
LOW_LEVELS = 3
"""Levels that are corrected cell by cell. The others are corrected on the block grid alone."""
LOW = ["tas", "ts", *(f"{name}{level}" for name in ON_LEVELS for level in range(LOW_LEVELS))]
ALOFT = list(FIELDS[2:])
# For each variable: the size of a typical correction, and the largest that one head can make.
TYPICAL = {"tas": 1.0, "ts": 3.0, "dew": 1.0, "ta": 0.5, "hur": 3.0, "ua": 1.0, "va": 1.0, "uas": 1.0, "vas": 1.0}
BOUND = {"tas": 12.0, "ts": 35.0, "dew": 12.0, "ta": 4.0, "hur": 20.0, "ua": 5.0, "va": 5.0, "uas": 6.0, "vas": 6.0}


def each(table: dict[str, float], fields: Iterable[str]) -> Tensor:
    return torch.tensor([table[name.rstrip("0123456789")] for name in fields]).view(-1, 1, 1)


class Encoder(nn.Module):
    """The wide work, on the block grid: what the weather will do to any kind of surface."""

    def __init__(self, width: int, drivers: int, setting: int) -> None:
        super().__init__()
        # With no biases, twice the drivers give twice the response: none on a dull day, more in a heat wave.
        self.direct = nn.Conv2d(drivers, width, 1, bias=False)
        self.bent = nn.Sequential(
            nn.Conv2d(drivers, 2 * width, 1, bias=False), nn.ReLU(), nn.Conv2d(2 * width, width, 1, bias=False)
        )
        self.setting = nn.Conv2d(setting, width, 1)

    def respond(self, drivers: Tensor) -> Tensor:
        first, bend, last = self.bent
        return mix([drivers], self.direct.weight) + last(bend(mix([drivers], cast(Tensor, first.weight))))


class Head(nn.Module):
    """Bounded corrections. The winds come last, and are learned along and across the wind's own heading."""

    def __init__(self, width: int, fields: list[str]) -> None:
        super().__init__()
        levels = sum(name.startswith("ua") for name in fields)
        self._parts = [len(fields) - 2 * levels, levels, levels]
        self._bound, self._typical = each(BOUND, fields), each(TYPICAL, fields)
        self.mix = nn.Conv2d(width, len(fields), 1, bias=False)
        nn.init.zeros_(self.mix.weight)

    def forward(self, hidden: Tensor, towards: Tensor, given: Tensor | None = None) -> Tensor:
        """`given` is a correction from elsewhere, in typical units, which the bound also holds."""
        free = self.mix(hidden) if given is None else self.mix(hidden) + given
        bounded = self._bound.to(hidden) * torch.tanh(free * (self._typical / self._bound).to(hidden))
        scalars, along, across = bounded.split(self._parts, 1)
        u, v = towards[:, :1], towards[:, 1:]
        return torch.cat([scalars, along * u - across * v, along * v + across * u], 1)


class Decoder(nn.Module):
    """What kind of surface each cell is, from the cell itself and from the blocks around it."""

    def __init__(self, width: int, dropout: float, low: list[str], edge: Edge) -> None:
        super().__init__()
        self.surface = nn.Conv2d(LOCAL_FEATURES, width, 1)
        self.blocks = nn.Sequential(
            nn.Conv2d(width, 2 * width, 1),
            nn.SiLU(),
            nn.Dropout2d(dropout),
            nn.Conv2d(2 * width, width, 3, padding=1, padding_mode="replicate"),
        )
        self.cells = nn.Sequential(
            nn.SiLU(),
            nn.Conv2d(width, width, 3, padding=1, groups=width, padding_mode=edge),
            nn.Conv2d(width, width, 1),
        )
        self.low, self.aloft = Head(width, low), Head(width, ALOFT)


class Assembly(nn.Module):
    """The baseline plus both corrections, in physical units.

    Written as two fixed 1 x 1 convolutions, which ONNX Runtime fuses with the interpolation and the sum.
    """

    def __init__(self) -> None:
        super().__init__()
        identity, lapse = torch.eye(len(FIELDS)), torch.from_numpy(change_per_metre())[:, None]
        aloft, low = (identity[:, [FIELDS.index(name) for name in names]] for names in (ALOFT, LOW))
        self._blocks, self._cells = torch.cat([identity, aloft], 1), torch.cat([low, lapse], 1)

    def forward(self, coarse: Tensor, aloft: Tensor, low: Tensor, rise_m: Tensor) -> Tensor:
        blocks = mix([coarse[:, : len(FIELDS)], aloft], self._blocks.to(coarse)[..., None, None])
        return upsample(blocks) + mix([low, rise_m], self._cells.to(coarse)[..., None, None])


def pool(cells: Tensor) -> Tensor:
    """Block means, as a convolution, which ONNX Runtime runs several times faster than its own pooling."""
    channels = int(cells.shape[1])
    kernel = torch.full((channels, 1, STRIDE, STRIDE), STRIDE**-2).to(cells)
    return functional.conv2d(cells, kernel, stride=STRIDE, groups=channels)


def held(values: Tensor, low: Tensor, high: Tensor) -> tuple[Tensor, Tensor]:
    """The values held to their training range, and how far outside it they lay."""
    held = torch.minimum(torch.maximum(values, low), high)
    return held, (values - held).square().sum(1, keepdim=True).sqrt()


def mix(parts: list[Tensor], weight: Tensor, bias: Tensor | None = None) -> Tensor:
    """A 1 x 1 convolution of the joined parts. ONNX Runtime's fast kernel wants a multiple of four channels."""
    spare = -int(weight.shape[1]) % 4
    padded = torch.cat([weight, weight.new_zeros(len(weight), spare, 1, 1)], 1)
    return functional.conv2d(torch.cat([*parts, *[parts[0][:, :1] * 0] * spare], 1), padded, bias)
