"""The `fast` network: a bounded, local correction to the physical baseline, which fades where training ends."""

from collections.abc import Iterable

import torch
from torch import Tensor, nn
from torch.nn import functional

from casper.geo.landuse import CLASSES
from casper.inputs.column import COARSE
from casper.inputs.regrid import STRIDE
from casper.inputs.static import STATIC
from casper.physics.height import change_per_metre
from casper.variables import FIELDS, ON_LEVELS
from casper_training.data.samples import Sample, inside_rim
from casper_training.networks import features
from casper_training.networks.network import Moments, Network, upsample

LOW_LEVELS = 3
"""Levels that are corrected cell by cell. The others are corrected on the block grid alone."""

# For each variable: the size of a typical correction, and the largest that one head can make.
_TYPICAL = {"tas": 1.0, "ts": 3.0, "ta": 0.5, "hur": 3.0, "ua": 1.0, "va": 1.0}
_BOUND = {"tas": 12.0, "ts": 35.0, "ta": 4.0, "hur": 20.0, "ua": 5.0, "va": 5.0}
_LOW = ["tas", "ts", *(f"{name}{level}" for name in ON_LEVELS for level in range(LOW_LEVELS))]
_ALOFT = list(FIELDS[2:])
_OROG, _SOURCE_OROG = STATIC.index("orog"), COARSE.index("orog")
# Half of the correction is left once an input lies this far past its training range, in the features' own units.
_HALF_WAY = {"weather": 1.0, "terrain": 0.4, "cover": 1.5}
# The response is proportional to the drivers, so it is trusted to twice their training range: a heat wave goes there.
_DRIVER_REACH = 2.0
_SETTING_NOISE = 4.0


def _each(table: dict[str, float], fields: Iterable[str]) -> Tensor:
    return torch.tensor([table[name.rstrip("0123456789")] for name in fields]).view(-1, 1, 1)


class Encoder(nn.Module):
    """The wide work, on the block grid: what the weather will do to any kind of surface."""

    def __init__(self, width: int) -> None:
        super().__init__()
        # With no biases, twice the drivers give twice the response: none on a dull day, more in a heat wave.
        self.direct = nn.Conv2d(features.DRIVERS, width, 1, bias=False)
        self.bent = nn.Sequential(
            nn.Conv2d(features.DRIVERS, 2 * width, 1, bias=False), nn.ReLU(), nn.Conv2d(2 * width, width, 1, bias=False)
        )
        self.setting = nn.Conv2d(features.SETTING, width, 1)


class Head(nn.Module):
    """Bounded corrections. The winds come last, and are learned along and across the wind's own heading."""

    def __init__(self, width: int, fields: list[str]) -> None:
        super().__init__()
        levels = sum(name.startswith("ua") for name in fields)
        self._parts = [len(fields) - 2 * levels, levels, levels]
        self._bound, self._typical = _each(_BOUND, fields), _each(_TYPICAL, fields)
        self.mix = nn.Conv2d(width, len(fields), 1, bias=False)
        nn.init.zeros_(self.mix.weight)

    def forward(self, hidden: Tensor, towards: Tensor) -> Tensor:
        bounded = self._bound.to(hidden) * torch.tanh(self.mix(hidden) * (self._typical / self._bound).to(hidden))
        scalars, along, across = bounded.split(self._parts, 1)
        u, v = towards[:, :1], towards[:, 1:]
        return torch.cat([scalars, along * u - across * v, along * v + across * u], 1)


class Decoder(nn.Module):
    """What kind of surface each cell is, from the cell itself and from the blocks around it."""

    def __init__(self, width: int, dropout: float) -> None:
        super().__init__()
        self.surface = nn.Conv2d(features.LOCAL_FEATURES, width, 1)
        self.blocks = nn.Sequential(
            nn.Conv2d(width, 2 * width, 1),
            nn.SiLU(),
            nn.Dropout2d(dropout),
            nn.Conv2d(2 * width, width, 3, padding=1, padding_mode="replicate"),
        )
        self.cells = nn.Sequential(
            nn.SiLU(), nn.Conv2d(width, width, 3, padding=1, groups=width), nn.Conv2d(width, width, 1)
        )
        self.low, self.aloft = Head(width, _LOW), Head(width, _ALOFT)


class Assembly(nn.Module):
    """The baseline plus both corrections, in physical units.

    Written as two fixed 1 x 1 convolutions, which ONNX Runtime fuses with the interpolation and the sum.
    """

    def __init__(self) -> None:
        super().__init__()
        identity, lapse = torch.eye(len(FIELDS)), torch.from_numpy(change_per_metre())[:, None]
        aloft, low = (identity[:, [FIELDS.index(name) for name in names]] for names in (_ALOFT, _LOW))
        self._blocks, self._cells = torch.cat([identity, aloft], 1), torch.cat([low, lapse], 1)

    def forward(self, coarse: Tensor, aloft: Tensor, low: Tensor, rise_m: Tensor) -> Tensor:
        blocks = _mix([coarse[:, : len(FIELDS)], aloft], self._blocks.to(coarse)[..., None, None])
        return upsample(blocks) + _mix([low, rise_m], self._cells.to(coarse)[..., None, None])


class FastNetwork(Network):
    halo = 4 * STRIDE
    encoder: Encoder
    weather_low: Tensor
    weather_high: Tensor
    terrain_low: Tensor
    terrain_high: Tensor
    cover_gap: Tensor

    def __init__(self, width: int, dropout: float, noise: float) -> None:
        super().__init__()
        self._noise = noise
        self.encoder, self.decoder = Encoder(width), Decoder(width, dropout)
        self.assembly = Assembly()
        self._forget()

    def forward(self, coarse: Tensor, static: Tensor) -> tuple[Tensor, Tensor]:
        rows, columns = static.shape[-2:]
        fields, weight = self.on_whole_blocks(
            coarse, functional.pad(static, (0, -columns % STRIDE, 0, -rows % STRIDE), "replicate")
        )
        return fields[..., :rows, :columns], weight[..., :rows, :columns]

    def on_whole_blocks(self, coarse: Tensor, static: Tensor) -> tuple[Tensor, Tensor]:
        """The graph that is exported. Serving pads and crops outside it, where cropping is free."""
        heading = features.heading(coarse)
        towards = upsample(heading)
        rise_m = static[:, _OROG, None] - upsample(coarse[:, _SOURCE_OROG, None])
        weather, weather_gap = _held(features.weather_features(coarse), self.weather_low, self.weather_high)
        terrain, terrain_gap = _held(features.terrain_features(static, rise_m), self.terrain_low, self.terrain_high)
        cover_gap = self.cover_gap.flatten()[static[:, STATIC.index("landuse"), None].long()]
        weight = upsample(_fade(weather_gap, "weather")) * _fade(terrain_gap, "terrain") * _fade(cover_gap, "cover")
        if self.training:
            # One draw for the whole map, so that the network cannot tell its few days apart by their small print.
            scale = weather.new_tensor([1] * features.DRIVERS + [_SETTING_NOISE] * features.SETTING).view(-1, 1, 1)
            weather = weather + self._noise * scale * torch.randn_like(weather[..., :1, :1])
        drivers, setting = weather.split([features.DRIVERS, features.SETTING], 1)

        encoder, decoder = self.encoder, self.decoder
        response = encoder.direct(drivers) + encoder.bent(drivers)
        surface = _mix(
            [terrain, *features.surface_features(static, towards)], decoder.surface.weight, decoder.surface.bias
        )
        blocks = encoder.setting(setting)
        blocks = blocks + decoder.blocks(_pool(surface) + blocks)
        cells = decoder.cells(surface + upsample(blocks))
        low = decoder.low(cells * upsample(response), towards) * weight
        aloft = decoder.aloft(blocks * response / 4, heading) * _pool(weight)

        return self.assembly(coarse, aloft, low, rise_m), weight

    def standardise(self, fields: Tensor, coarse: Tensor) -> Tensor:
        centre = coarse[:, : len(FIELDS)].mean((2, 3), keepdim=True)
        return (fields - centre) / (2 * _each(_TYPICAL, FIELDS).to(fields))

    def calibrate(self, samples: Iterable[Sample]) -> None:
        self._forget()
        self.widen(samples)

    def widen(self, samples: Iterable[Sample]) -> None:
        weather, terrain = Moments(), Moments()
        seen = {code for code in CLASSES if self.cover_gap[code] == 0}
        for coarse, static, target in samples:
            rise_m = static[_OROG] - upsample(coarse[None, _SOURCE_OROG, None], static)
            weather.add(features.weather_features(coarse[None]))
            terrain.add(inside_rim(features.terrain_features(static[None], rise_m), target))
            seen.update(inside_rim(static[STATIC.index("landuse")], target).long().unique().tolist())
        reach = torch.tensor([_DRIVER_REACH] * features.DRIVERS + [1] * features.SETTING)
        for name, moments, more in (("weather", weather, reach), ("terrain", terrain, 1)):
            low, high = torch.minimum(moments.low, more * moments.low), torch.maximum(moments.high, more * moments.high)
            self.declare(f"{name}_low", torch.minimum(low, self.get_buffer(f"{name}_low").flatten()))
            self.declare(f"{name}_high", torch.maximum(high, self.get_buffer(f"{name}_high").flatten()))
        traits = torch.zeros(max(CLASSES) + 1, 3)
        for code, cover in CLASSES.items():
            traits[code] = torch.tensor(
                [torch.tensor(cover.roughness_m).log() / 4, 20 * cover.albedo, 3 * cover.moisture]
            )
        self.declare("cover_gap", (traits[:, None] - traits[sorted(seen)]).norm(dim=2).amin(1))

    def _forget(self) -> None:
        for name, count in (("weather", features.WEATHER_FEATURES), ("terrain", features.TERRAIN_FEATURES)):
            self.declare(f"{name}_low", torch.full((count,), 1e3))
            self.declare(f"{name}_high", torch.full((count,), -1e3))
        self.declare("cover_gap", torch.full((max(CLASSES) + 1,), 1e3))


def _pool(cells: Tensor) -> Tensor:
    """Block means, as a convolution, which ONNX Runtime runs several times faster than its own pooling."""
    channels = int(cells.shape[1])
    kernel = torch.full((channels, 1, STRIDE, STRIDE), STRIDE**-2).to(cells)
    return functional.conv2d(cells, kernel, stride=STRIDE, groups=channels)


def _held(values: Tensor, low: Tensor, high: Tensor) -> tuple[Tensor, Tensor]:
    """The values held to their training range, and how far outside it they lay."""
    held = torch.minimum(torch.maximum(values, low), high)
    return held, (values - held).square().sum(1, keepdim=True).sqrt()


def _fade(gap: Tensor, kind: str) -> Tensor:
    return torch.exp(gap.square() * (-0.6931 / _HALF_WAY[kind] ** 2))


def _mix(parts: list[Tensor], weight: Tensor, bias: Tensor | None = None) -> Tensor:
    """A 1 x 1 convolution of the joined parts. ONNX Runtime's fast kernel wants a multiple of four channels."""
    spare = -int(weight.shape[1]) % 4
    padded = torch.cat([weight, weight.new_zeros(len(weight), spare, 1, 1)], 1)
    return functional.conv2d(torch.cat([*parts, *[parts[0][:, :1] * 0] * spare], 1), padded, bias)
