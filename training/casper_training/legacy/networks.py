"""Designs 1 and 2 of the `fast` preset, which stored checkpoints and bundles may be of."""

import torch
from torch import Tensor

from casper.inputs.neighbours import SURFACE_CONTRASTS
from casper.models.manifest import Channels
from casper.models.terms import Predictors
from casper.variables import FIELDS
from casper_training.networks.fast import FastNetwork
from casper_training.networks.features import MAPS, by_wind, cover_features, heading, slopes
from casper_training.networks.layers import ALOFT, LOW, SURFACE, assembled_levels, pool, surface_baseline
from casper_training.networks.local import LocalNetwork
from casper_training.networks.network import Stack, upsample

_FIRST_CHANNELS = Channels(
    coarse=[
        *FIELDS,
        "orog",
        "uas",
        "vas",
        "land",
        "warming",
        *SURFACE_CONTRASTS,
        "sun",
        "sun_before",
        "sun_noon",
        "sun_at_source",
    ],
    static=list(MAPS),
    fields=list(FIELDS),
)


class _HourlyCells(LocalNetwork):
    """The layers on the cells see the hour's wind and conditioning, which doubles the cost of an hour."""

    reach = 1

    def hidden(
        self, weather: Tensor, terrain: Tensor, maps: Stack, heading: Tensor, terms: list[Tensor]
    ) -> tuple[list[Tensor], Tensor]:
        (response, conditioning), decoder = self.encoded(weather), self.decoder
        features = [terrain, *cover_features(maps), by_wind(slopes(maps), upsample(heading))]
        surface = decoder.surface(torch.cat(features, 1))
        blocks = conditioning + decoder.blocks(pool(surface) + conditioning)
        return [decoder.cells(surface + upsample(blocks)) * upsample(response)], blocks * response / 4


class SecondNetwork(_HourlyCells, FastNetwork):
    """The terms and the interval of today's network."""


class FirstNetwork(_HourlyCells):
    half_way = (1.0, 0.4, 1.5)

    def __init__(self, width: int, dropout: float, noise: float, channels: Channels = _FIRST_CHANNELS) -> None:
        super().__init__(width, dropout, noise, channels, [12, 4], [*SURFACE, *LOW], edge="zeros")

    def on_whole_blocks(self, inputs: Predictors) -> tuple[list[Tensor], list[Tensor]]:
        coarse, rise_m = inputs.coarse, inputs.maps["rise_m"]
        towards = upsample(wind := heading(coarse, "ua0", "va0", calm=2))
        weather, terrain, weight = self.familiar(inputs)
        cells, blocks = self.hidden(weather, terrain, inputs.maps, wind, [])
        surface, low = (self.decoder.low(names, cells, towards) * weight for names in (SURFACE, LOW))
        levels = assembled_levels(coarse, self.decoder.aloft(ALOFT, [blocks], wind) * pool(weight), low, rise_m)
        return [surface_baseline(coarse, rise_m) + surface, *levels], [weight]

    def weather(self, inputs: Predictors) -> Tensor:
        c = inputs.coarse
        # Over the source's open water, the land's daily cycle is already absent from the baseline.
        day, land = c["sun"].clamp(min=0), c["land"]
        swing = land * c["ts_swing"]
        predictors = [
            c["tas_land"],
            c["ts_land"] / 2,
            c["tas_water"] / 1.5,
            c["ts_water"] / 4,
            land * (c["ts"] + c["ts_land"] - c["tas"] - c["tas_land"]) / 2,
            land * c["tas_day"] / 3,
            c["warming"],
            swing / 2,
            swing * day,
            swing * c["sun_before"].clamp(min=0),
            swing * (day - c["sun_at_source"]) * 6,
            # Winter, when open water is far warmer than the air. It is zero in the other seasons.
            land * 10 * (0.65 - c["sun_noon"]).clamp(min=0),
        ]
        conditioning = [
            (c["uas"].square() + c["vas"].square()).sqrt() / 2 - 1,
            (c["ua1"].square() + c["va1"].square()).sqrt() / 5 - 1,
            (c["tas"] - c["ta0"]) / 1.5,
            3 * day,
        ]
        return torch.cat([*predictors, *conditioning], 1)
