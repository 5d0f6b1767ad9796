"""The first design of the `fast` preset. Models of format version 1 are this network."""

import torch
from torch import Tensor

from casper.inputs.column import COARSE
from casper_training.networks.features import heading
from casper_training.networks.layers import LOW, pool
from casper_training.networks.local import LocalNetwork, rise_of
from casper_training.networks.network import upsample


class FirstNetwork(LocalNetwork):
    half_way = (1.0, 0.4, 1.5)

    def __init__(self, width: int, dropout: float, noise: float) -> None:
        super().__init__(width, dropout, noise, drivers=12, setting=4, low=LOW, edge="zeros")

    def on_whole_blocks(self, coarse: Tensor, static: Tensor) -> tuple[Tensor, ...]:
        wind = heading(coarse, "ua0", "va0", calm=2)
        towards, rise_m = upsample(wind), rise_of(coarse, static)
        weather, terrain, weight = self.familiar(coarse, static, rise_m)
        cells, blocks = self.hidden(weather, terrain, static, towards)
        low, aloft = self.decoder.low(cells, towards) * weight, self.decoder.aloft(blocks, wind) * pool(weight)
        return self.assembly(coarse, aloft, low, rise_m), weight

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
