"""The published U-Net, on absolute values and one grid (Methods)."""

from collections.abc import Iterable

import numpy as np
import torch
from torch import Tensor, nn

from casper.console import log
from casper.models.manifest import Channels
from casper.physics.levels import SIGMA, TOP_PA
from casper.variables import FIELDS, LEVELS, ON_LEVELS, channels_of
from casper_training.data.samples import Sample
from casper_training.networks.blocks import ATTENTION_SIDE, FIRST_ATTENTION_LEVEL, Decoder, Encoder
from casper_training.networks.network import Moments, Network, Stack, upsample

DEPTH = 6
_OCTAVES = 4
_DYNAMIC = 5 * LEVELS + 1
_MAPS = ["orog", "landuse"]
_CHANNELS = Channels(coarse=[*channels_of(*ON_LEVELS), "ps"], static=_MAPS, fields=list(FIELDS))


def _active_attention(shape: tuple[int, int]) -> set[int]:
    """Find the levels, from 0 down to the bottleneck at 6, whose attention acts on a grid of this shape."""
    return {level for level in range(FIRST_ATTENTION_LEVEL, DEPTH + 1) if max(shape) <= ATTENTION_SIDE * 2**level}


class PaperNetwork(Network):
    halo = None
    encoder: Encoder
    input_mean: Tensor
    input_deviation: Tensor
    field_mean: Tensor
    field_deviation: Tensor

    def __init__(
        self, width: int = 256, dropout: float = 0.1, static_inputs: bool = True, channels: Channels = _CHANNELS
    ) -> None:
        super().__init__()
        self.channels, self._static = channels, _MAPS if static_inputs else []
        widths, inputs = [width * level for level in range(1, DEPTH + 1)], _DYNAMIC + len(self._static)
        self.encoder = Encoder(inputs + 2 * _OCTAVES, widths, dropout)
        self.decoder = Decoder(widths, dropout, nn.Conv2d(width, len(FIELDS), 1))
        for name, count in (("input", inputs), ("field", len(FIELDS))):
            self.declare(f"{name}_mean", torch.zeros(count))
            self.declare(f"{name}_deviation", torch.ones(count))
        for module in self.modules():
            if isinstance(module, nn.Conv2d):
                nn.init.kaiming_normal_(module.weight, nonlinearity="linear")
                if module.bias is not None:
                    nn.init.zeros_(module.bias)

    def forward(self, coarse: Tensor, static: Tensor) -> tuple[Tensor, Tensor]:
        y = self.decoder(*self.encoder(self.placed_inputs(coarse, static))).contiguous()
        return y * self.field_deviation + self.field_mean, torch.ones_like(y[:, :1])

    def placed_inputs(self, coarse: Tensor, static: Tensor) -> Tensor:
        """Standardise the inputs, and add the position code."""
        x = self.standard_inputs(coarse, static)
        x = torch.cat([x, position_code(x)], 1)
        # Channels last suits the convolutions' gradients, and lets attention use its fused kernel.
        return x.contiguous(memory_format=torch.channels_last) if self.training else x

    def standard_inputs(self, coarse: Tensor, static: Tensor) -> Tensor:
        return (self._inputs(coarse, static) - self.input_mean) / self.input_deviation

    def standardise(self, fields: Tensor, coarse: Tensor) -> Tensor:
        return (fields - self.field_mean) / self.field_deviation

    def fit_normalisation(self, samples: Iterable[Sample]) -> None:
        inputs, fields = Moments(), Moments()
        for sample in samples:
            inputs.add(self._inputs(sample.coarse[None], sample.static[None]))
            fields.add(sample.target[None])
        for name, moments in (("input", inputs), ("field", fields)):
            self.declare(f"{name}_mean", moments.mean)
            self.declare(f"{name}_deviation", moments.deviation)

    def check_grid(self, trained: tuple[int, int], new: tuple[int, int]) -> None:
        if levels := sorted(_active_attention(new) - _active_attention(trained)):
            named = " and ".join(str(level + 1) for level in levels)
            log.warning("On this grid, attention that was never trained becomes active, at level %s.", named)

    def _inputs(self, coarse: Tensor, static: Tensor) -> Tensor:
        """Stack the paper's 53: T, RH, U, V and pressure on ten levels, surface pressure, terrain and land use."""
        weather, maps = Stack(coarse, self.channels.coarse), Stack(static, self.channels.static)
        surface_pa = weather["ps"]
        level_pa = TOP_PA + coarse.new_tensor(SIGMA).view(-1, 1, 1) * (surface_pa - TOP_PA)
        dynamic = upsample(torch.cat([weather.of(channels_of(*ON_LEVELS)), level_pa, surface_pa], 1), static)
        return torch.cat([dynamic, *(maps[name] for name in self._static)], 1)


def position_code(x: Tensor) -> Tensor:
    batch, _, rows, columns = map(int, x.shape)
    y_axis, x_axis = (
        torch.from_numpy(np.linspace(-np.pi, np.pi, size, dtype=np.float32)).to(x) for size in (rows, columns)
    )
    waves = [w for i in range(_OCTAVES) for w in ((2**i * y_axis).sin()[:, None], (2**i * x_axis).cos()[None])]
    return torch.stack([wave.expand(rows, columns) for wave in waves]).expand(batch, -1, -1, -1)
