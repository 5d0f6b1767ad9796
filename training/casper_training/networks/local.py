"""A bounded, local correction to the physical baseline, which fades where training ends."""

from abc import abstractmethod
from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from casper.geo.landuse import CLASSES
from casper.inputs.regrid import STRIDE
from casper.models.manifest import Channels
from casper.models.terms import Predictors
from casper.variables import FIELDS
from casper_training.data.samples import Sample, inside_rim
from casper_training.networks import features
from casper_training.networks.layers import PIECE, TYPICAL, Decoder, Edge, Encoder, each, held, pool
from casper_training.networks.network import Moments, Network, Stack, upsample

# The response is proportional to the predictors, so it holds to twice their training range: a heat wave goes there.
_PREDICTOR_REACH = 2.0
_CONDITIONING_NOISE = 4.0


class LocalNetwork(Network):
    """The weather's response, on the block grid, times the kind of surface, cell by cell."""

    reach = 0
    """How many blocks around it a block's layers see."""
    half_way: tuple[float, float, float]
    """Half of the correction is left this far past the training range of weather, terrain and land cover."""
    encoder: Any
    decoder: Any
    weather_low: Tensor
    weather_high: Tensor
    terrain_low: Tensor
    terrain_high: Tensor
    cover_gap: Tensor

    def __init__(
        self, width: int, dropout: float, noise: float, channels: Channels, parts: list[int], low: list[str], edge: Edge
    ) -> None:
        """`parts` counts the weather predictors and the conditioning."""
        super().__init__()
        self.channels, self._noise, self._parts, self.halo = channels, noise, parts, (2 + self.reach) * STRIDE
        self.encoder, self.decoder = self.layers(width, dropout, low, edge)
        self._forget()

    def layers(self, width: int, dropout: float, low: list[str], edge: Edge) -> tuple[nn.Module, nn.Module]:
        """Make the encoder and the decoder that `hidden` runs. The decoder has the heads, `low` and `aloft`."""
        return Encoder(width, *self._parts), Decoder(width, dropout, low, edge, self.reach)

    @abstractmethod
    def weather(self, inputs: Predictors) -> Tensor:
        """Stack the weather predictors, and then the conditioning, on the block grid."""

    @abstractmethod
    def on_whole_blocks(self, inputs: Predictors) -> tuple[list[Tensor], list[Tensor]]:
        """Give the fields in pieces, `tas` and `ts` first, and the rest of `Outputs`. Nothing is padded or cropped."""

    def forward(self, coarse: Tensor, static: Tensor) -> tuple[Tensor, ...]:
        rows, columns = static.shape[-2:]
        fields, rest = self.on_whole_blocks(self.named(coarse, padded(static)))
        return tuple(output[..., :rows, :columns] for output in (torch.cat(fields, 1), *rest))

    def named(self, coarse: Tensor, static: Tensor) -> Predictors:
        """Name the inputs, of which `static` is of whole blocks, and add the terrain's height above the source's."""
        weather, maps = Stack(coarse, self.channels.coarse), Stack(static, self.channels.static)
        maps["rise_m"] = maps["orog"] - upsample(weather["orog"])
        return Predictors(weather, maps, torch, upsample)

    def familiar(self, inputs: Predictors) -> tuple[Tensor, Tensor, Tensor]:
        """Hold the weather and the terrain to their training range, and find the share of the correction to apply."""
        weather, weather_gap = held(self.weather(inputs), self.weather_low, self.weather_high)
        terrain, terrain_gap = held(features.terrain_features(inputs.maps), self.terrain_low, self.terrain_high)
        cover_gap = self.cover_gap.flatten()[inputs.maps["landuse"].long()]
        gaps = zip((weather_gap, terrain_gap, cover_gap), self.half_way, strict=True)
        by_weather, by_terrain, by_cover = (torch.exp(gap.square() * (-0.6931 / half**2)) for gap, half in gaps)
        return weather, terrain, upsample(by_weather) * (by_terrain * by_cover)

    def hidden(
        self, weather: Tensor, terrain: Tensor, maps: Stack, heading: Tensor, terms: list[Tensor]
    ) -> tuple[list[Tensor], Tensor]:
        """Give what the two heads read: on the cells, and on the blocks. `terms` are the named terms' values.

        These layers do without them, and none on the cells depends on the hour.
        """
        (response, conditioning), decoder = self.encoded(weather), self.decoder
        steady, turning = decoder.surface.weight.split(features.STEADY_FEATURES, 1)
        ground = torch.cat([terrain, *features.cover_features(maps)], 1)
        ground = functional.conv2d(ground, steady, decoder.surface.bias)
        slopes = functional.conv2d(features.by_wind(pool(features.slopes(maps)), heading), turning)
        blocks = (conditioning + decoder.blocks(pool(ground) + slopes + conditioning)) * response
        pairs = zip(decoder.cells(ground).split(PIECE, 1), (response + blocks).split(PIECE, 1), strict=True)
        return [kinds * upsample(effects) for kinds, effects in pairs], blocks / 4

    def encoded(self, weather: Tensor) -> tuple[Tensor, Tensor]:
        """Encode the response to the weather predictors, and the conditioning."""
        predictors, conditioning = self.noisy(weather).split(self._parts, 1)
        return self.encoder.respond(predictors), self.encoder.setting(conditioning)

    def noisy(self, weather: Tensor) -> Tensor:
        """In training, add one draw for the whole map, so that a few days cannot be told apart by their small print."""
        if not self.training:
            return weather
        scale = self._by_part(1, _CONDITIONING_NOISE).to(weather).view(-1, 1, 1)
        return weather + self._noise * scale * torch.randn_like(weather[..., :1, :1])

    def standardise(self, fields: Tensor, coarse: Tensor) -> Tensor:
        centre = Stack(coarse, self.channels.coarse).of(FIELDS).mean((2, 3), keepdim=True)
        return (fields - centre) / (2 * each(TYPICAL, FIELDS).to(fields))

    def fit_normalisation(self, samples: Iterable[Sample]) -> None:
        self._forget()
        self.extend_ranges(samples)

    def extend_ranges(self, samples: Iterable[Sample]) -> None:
        weather, terrain = Moments(), Moments()
        seen = {code for code in CLASSES if self.cover_gap[code] == 0}
        for coarse, static, target in samples:
            inputs, (rows, columns) = self.named(coarse[None], padded(static[None])), static.shape[1:]
            weather.add(self.weather(inputs))
            terrain.add(inside_rim(features.terrain_features(inputs.maps)[..., :rows, :columns], target))
            seen.update(inside_rim(inputs.maps["landuse"][..., :rows, :columns], target).long().unique().tolist())
        for name, moments, more in (("weather", weather, self._by_part(_PREDICTOR_REACH, 1)), ("terrain", terrain, 1)):
            low, high = torch.minimum(moments.low, more * moments.low), torch.maximum(moments.high, more * moments.high)
            self.declare(f"{name}_low", torch.minimum(low, self.get_buffer(f"{name}_low").flatten()))
            self.declare(f"{name}_high", torch.maximum(high, self.get_buffer(f"{name}_high").flatten()))
        traits = torch.zeros(max(CLASSES) + 1, 3)
        for code, cover in CLASSES.items():
            traits[code] = torch.tensor(
                [torch.tensor(cover.roughness_m).log() / 4, 20 * cover.albedo, 3 * cover.moisture]
            )
        self.declare("cover_gap", (traits[:, None] - traits[sorted(seen)]).norm(dim=2).amin(1))

    def _by_part(self, predictor: float, conditioning: float) -> Tensor:
        return torch.tensor([predictor] * self._parts[0] + [conditioning] * self._parts[1])

    def _forget(self) -> None:
        for name, count in (("weather", sum(self._parts)), ("terrain", features.TERRAIN_FEATURES)):
            self.declare(f"{name}_low", torch.full((count,), 1e3))
            self.declare(f"{name}_high", torch.full((count,), -1e3))
        self.declare("cover_gap", torch.full((max(CLASSES) + 1,), 1e3))


def padded(static: Tensor) -> Tensor:
    rows, columns = static.shape[-2:]
    return functional.pad(static, (0, -columns % STRIDE, 0, -rows % STRIDE), "replicate")
