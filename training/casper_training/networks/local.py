"""A bounded, local correction to the physical baseline, which fades where training ends."""

from abc import abstractmethod
from collections.abc import Iterable

import torch
from torch import Tensor
from torch.nn import functional

from casper.geo.landuse import CLASSES
from casper.inputs.column import COARSE
from casper.inputs.regrid import STRIDE
from casper.inputs.static import STATIC
from casper.variables import FIELDS
from casper_training.data.samples import Sample, inside_rim
from casper_training.networks import features
from casper_training.networks.layers import PIECE, TYPICAL, Decoder, Edge, Encoder, each, held, pool
from casper_training.networks.network import Moments, Network, upsample

# The response is proportional to the drivers, so it is trusted to twice their training range: a heat wave goes there.
_DRIVER_REACH = 2.0
_SETTING_NOISE = 4.0


class LocalNetwork(Network):
    """The weather's response, on the block grid, times the kind of surface, cell by cell."""

    reach = 0
    """How many blocks around it a block's layers see."""
    half_way: tuple[float, float, float]
    """Half of the correction is left this far past the training range of weather, terrain and land cover."""
    encoder: Encoder
    weather_low: Tensor
    weather_high: Tensor
    terrain_low: Tensor
    terrain_high: Tensor
    cover_gap: Tensor

    def __init__(
        self, width: int, dropout: float, noise: float, drivers: int, setting: int, low: list[str], edge: Edge
    ) -> None:
        super().__init__()
        self._noise, self._parts, self.halo = noise, [drivers, setting], (2 + self.reach) * STRIDE
        self.encoder, self.decoder = Encoder(width, drivers, setting), Decoder(width, dropout, low, edge, self.reach)
        self._forget()

    @abstractmethod
    def weather(self, coarse: Tensor) -> Tensor:
        """(batch, feature, block row, block column): the drivers, and then the setting."""

    @abstractmethod
    def on_whole_blocks(self, coarse: Tensor, static: Tensor, rise_m: Tensor) -> tuple[list[Tensor], list[Tensor]]:
        """The fields in pieces, `tas` and `ts` first, and the rest of a `Prediction`. Nothing is padded or cropped."""

    def forward(self, coarse: Tensor, static: Tensor) -> tuple[Tensor, ...]:
        (rows, columns), whole = static.shape[-2:], padded(static)
        fields, rest = self.on_whole_blocks(coarse, whole, rise_of(coarse, whole))
        return tuple(output[..., :rows, :columns] for output in (torch.cat(fields, 1), *rest))

    def familiar(self, coarse: Tensor, static: Tensor, rise_m: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The weather and the terrain, held to their training range, and the share of the correction to apply."""
        weather, weather_gap = held(self.weather(coarse), self.weather_low, self.weather_high)
        terrain, terrain_gap = held(features.terrain_features(static, rise_m), self.terrain_low, self.terrain_high)
        cover_gap = self.cover_gap.flatten()[static[:, STATIC.index("landuse"), None].long()]
        gaps = zip((weather_gap, terrain_gap, cover_gap), self.half_way, strict=True)
        by_weather, by_terrain, by_cover = (torch.exp(gap.square() * (-0.6931 / half**2)) for gap, half in gaps)
        return weather, terrain, upsample(by_weather) * (by_terrain * by_cover)

    def hidden(self, weather: Tensor, terrain: Tensor, static: Tensor, heading: Tensor) -> tuple[list[Tensor], Tensor]:
        """What the two heads read: on the cells, and on the blocks. No layer on the cells depends on the hour."""
        (response, setting), decoder = self.encoded(weather), self.decoder
        steady, turning = decoder.surface.weight.split(features.STEADY_FEATURES, 1)
        ground = torch.cat([terrain, *features.cover_features(static)], 1)
        ground = functional.conv2d(ground, steady, decoder.surface.bias)
        slopes = functional.conv2d(features.by_wind(pool(features.slopes(static)), heading), turning)
        blocks = (setting + decoder.blocks(pool(ground) + slopes + setting)) * response
        pairs = zip(decoder.cells(ground).split(PIECE, 1), (response + blocks).split(PIECE, 1), strict=True)
        return [kinds * upsample(effects) for kinds, effects in pairs], blocks / 4

    def encoded(self, weather: Tensor) -> tuple[Tensor, Tensor]:
        """The response to the drivers, and the setting."""
        if self.training:
            # One draw for the whole map, so that the network cannot tell its few days apart by their small print.
            scale = self._by_part(1, _SETTING_NOISE).to(weather).view(-1, 1, 1)
            weather = weather + self._noise * scale * torch.randn_like(weather[..., :1, :1])
        drivers, setting = weather.split(self._parts, 1)
        return self.encoder.respond(drivers), self.encoder.setting(setting)

    def standardise(self, fields: Tensor, coarse: Tensor) -> Tensor:
        centre = coarse[:, : len(FIELDS)].mean((2, 3), keepdim=True)
        return (fields - centre) / (2 * each(TYPICAL, FIELDS).to(fields))

    def calibrate(self, samples: Iterable[Sample]) -> None:
        self._forget()
        self.widen(samples)

    def widen(self, samples: Iterable[Sample]) -> None:
        weather, terrain = Moments(), Moments()
        seen = {code for code in CLASSES if self.cover_gap[code] == 0}
        for coarse, static, target in samples:
            weather.add(self.weather(coarse[None]))
            whole = padded(static[None])
            relief = features.terrain_features(whole, rise_of(coarse[None], whole))
            terrain.add(inside_rim(relief[..., : static.shape[1], : static.shape[2]], target))
            seen.update(inside_rim(static[STATIC.index("landuse")], target).long().unique().tolist())
        for name, moments, more in (("weather", weather, self._by_part(_DRIVER_REACH, 1)), ("terrain", terrain, 1)):
            low, high = torch.minimum(moments.low, more * moments.low), torch.maximum(moments.high, more * moments.high)
            self.declare(f"{name}_low", torch.minimum(low, self.get_buffer(f"{name}_low").flatten()))
            self.declare(f"{name}_high", torch.maximum(high, self.get_buffer(f"{name}_high").flatten()))
        traits = torch.zeros(max(CLASSES) + 1, 3)
        for code, cover in CLASSES.items():
            traits[code] = torch.tensor(
                [torch.tensor(cover.roughness_m).log() / 4, 20 * cover.albedo, 3 * cover.moisture]
            )
        self.declare("cover_gap", (traits[:, None] - traits[sorted(seen)]).norm(dim=2).amin(1))

    def _by_part(self, driver: float, setting: float) -> Tensor:
        return torch.tensor([driver] * self._parts[0] + [setting] * self._parts[1])

    def _forget(self) -> None:
        for name, count in (("weather", sum(self._parts)), ("terrain", features.TERRAIN_FEATURES)):
            self.declare(f"{name}_low", torch.full((count,), 1e3))
            self.declare(f"{name}_high", torch.full((count,), -1e3))
        self.declare("cover_gap", torch.full((max(CLASSES) + 1,), 1e3))


def rise_of(coarse: Tensor, static: Tensor) -> Tensor:
    """How far the fine terrain lies above the source's, in metres. `static` is of whole blocks."""
    return static[:, STATIC.index("orog"), None] - upsample(coarse[:, COARSE.index("orog"), None])


def padded(static: Tensor) -> Tensor:
    rows, columns = static.shape[-2:]
    return functional.pad(static, (0, -columns % STRIDE, 0, -rows % STRIDE), "replicate")
