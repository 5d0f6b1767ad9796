"""Designs 1 and 2 of the `fast` preset, which stored checkpoints and bundles may be of."""

import torch
from torch import Tensor

from casper.inputs.column import COARSE
from casper_training.networks.fast import FastNetwork
from casper_training.networks.features import by_wind, cover_features, heading, slopes
from casper_training.networks.layers import ALOFT, LOW, assembled_levels, pool, surface_baseline
from casper_training.networks.local import LocalNetwork
from casper_training.networks.network import upsample


class _HourlyCells(LocalNetwork):
    """The layers on the cells see the hour's wind and setting, which doubles the cost of an hour."""

    reach = 1

    def hidden(self, weather: Tensor, terrain: Tensor, static: Tensor, heading: Tensor) -> tuple[list[Tensor], Tensor]:
        (response, setting), decoder = self.encoded(weather), self.decoder
        features = [terrain, *cover_features(static), by_wind(slopes(static), upsample(heading))]
        surface = decoder.surface(torch.cat(features, 1))
        blocks = setting + decoder.blocks(pool(surface) + setting)
        return [decoder.cells(surface + upsample(blocks)) * upsample(response)], blocks * response / 4


class SecondNetwork(_HourlyCells, FastNetwork):
    """The terms and the interval of today's network."""


class FirstNetwork(_HourlyCells):
    half_way = (1.0, 0.4, 1.5)

    def __init__(self, width: int, dropout: float, noise: float) -> None:
        super().__init__(width, dropout, noise, drivers=12, setting=4, low=["tas", "ts", *LOW], edge="zeros")

    def on_whole_blocks(self, coarse: Tensor, static: Tensor, rise_m: Tensor) -> tuple[list[Tensor], list[Tensor]]:
        towards = upsample(wind := heading(coarse, "ua0", "va0", calm=2))
        weather, terrain, weight = self.familiar(coarse, static, rise_m)
        cells, blocks = self.hidden(weather, terrain, static, wind)
        surface, low = (self.decoder.low(names, cells, towards) * weight for names in (["tas", "ts"], LOW))
        levels = assembled_levels(coarse, self.decoder.aloft(ALOFT, [blocks], wind) * pool(weight), low, rise_m)
        return [surface_baseline(coarse, rise_m) + surface, *levels], [weight]

    def weather(self, coarse: Tensor) -> Tensor:
        c = dict(zip(COARSE, coarse.unbind(1), strict=False))
        # Over the source's open water, the land's daily cycle is already absent from the baseline.
        day, land = c["sun"].clamp(min=0), c["land"]
        swing = land * c["ts_swing"]
        drivers = [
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
        setting = [
            (c["uas"].square() + c["vas"].square()).sqrt() / 2 - 1,
            (c["ua1"].square() + c["va1"].square()).sqrt() / 5 - 1,
            (c["tas"] - c["ta0"]) / 1.5,
            3 * day,
        ]
        return torch.stack([*drivers, *setting], 1)
