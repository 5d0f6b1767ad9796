"""The `fast` network: named physical terms and a small learned part, which together correct the baseline."""

from typing import NamedTuple

import torch
from torch import Tensor

from casper.inputs.column import COARSE
from casper.models.bundle import CHANNELS
from casper.physics.humidity import FREEZING_K, GROWTH_PER_K
from casper.physics.levels import SCALE_HEIGHT_M
from casper_training.networks import doubt, terms
from casper_training.networks.drivers import drivers, named, setting
from casper_training.networks.features import heading
from casper_training.networks.layers import BOUND, LOW, LOW_LEVELS, mix, pool
from casper_training.networks.local import LocalNetwork, rise_of
from casper_training.networks.network import upsample

_SCALARS = 2 + 2 * LOW_LEVELS
CORRECTED = [*LOW[:_SCALARS], "dew", *LOW[_SCALARS:-LOW_LEVELS], "uas", *LOW[-LOW_LEVELS:], "vas"]
"""What the cells' head corrects. `dew` stands for the logarithm of 2 m vapour pressure, scaled to kelvin."""
_BLANK = torch.ones(1, len(COARSE), 1, 1)
_DRIVERS, _SETTING = list(drivers(_BLANK)), list(setting(_BLANK))
_WATER_TS_BOUND_K = 2.0
_FINEST_KM = 10.0


class Parts(NamedTuple):
    """What the corrections are made from. `terms` and `cells` are (batch, channel, row, column)."""

    drivers: dict[str, Tensor]
    ground: dict[str, Tensor]
    terms: Tensor
    cells: Tensor
    blocks: Tensor
    wind: Tensor
    rise_m: Tensor
    weight: Tensor


class FastNetwork(LocalNetwork):
    channels = CHANNELS
    half_way = (2.0, 1.0, 1.5)
    coefficients: Tensor
    """(corrected, term), flattened. They are fitted by least squares, and the learned part fits what they leave."""
    doubts: Tensor
    widening: Tensor

    def __init__(self, width: int, dropout: float, noise: float) -> None:
        super().__init__(width, dropout, noise, len(_DRIVERS), len(_SETTING), CORRECTED, edge="replicate")
        self.declare("coefficients", torch.zeros(len(CORRECTED) * len(terms.TERMS)))
        self.declare("doubts", torch.ones(len(doubt.CAUSES)))
        self.declare("widening", torch.ones(1))

    def weather(self, coarse: Tensor) -> Tensor:
        return torch.cat([*drivers(coarse).values(), *setting(coarse).values()], 1)

    def parts(self, coarse: Tensor, static: Tensor) -> Parts:
        wind, rise_m = heading(coarse, "uas", "vas", calm=0.1), rise_of(coarse, static)
        towards = upsample(heading(coarse, "uas", "vas", calm=1.5))
        weather, terrain, weight = self.familiar(coarse, static, rise_m)
        # A source with finer cells than training had already shows most of what the correction would add.
        weight = weight * upsample((named(coarse)["cell_km"] / _FINEST_KM).clamp(max=1))
        held = dict(zip(_DRIVERS, weather.split(1, 1), strict=False))
        ground = terms.places(coarse, static, rise_m, upsample(wind))
        cells, blocks = self.hidden(weather, terrain, static, towards)
        return Parts(held, ground, terms.products(terms.TERMS, held, ground), cells, blocks, wind, rise_m, weight)

    def on_whole_blocks(self, coarse: Tensor, static: Tensor) -> tuple[Tensor, ...]:
        c, parts = named(coarse), self.parts(coarse, static)
        water, weight = parts.ground["water"], parts.weight
        given = mix([parts.terms], self.coefficients.view(len(CORRECTED), -1, 1, 1))
        change = self.decoder.low(parts.cells, upsample(parts.wind), given)
        tas, ts, aloft, dew, ua, uas, va, vas = change.split([1, 1, 2 * LOW_LEVELS, 1, *[LOW_LEVELS, 1] * 2], 1)
        source = [c["tas_curve"], c["ts_curve"], c["dew_curve"], c["ts_curve"] + c["water_ts"]]
        tas_curve, ts_curve, dew_curve, water_k = upsample(torch.cat(source, 1)).split(1, 1)
        tas = (tas + tas_curve).clamp(-BOUND["tas"], BOUND["tas"]) * weight
        # Water takes its temperature from the source, whatever the weight: it cannot follow the hour's weather.
        over_water = water_k + _WATER_TS_BOUND_K * torch.tanh(ts / (4 * _WATER_TS_BOUND_K)) * weight
        ts = (water * over_water + (1 - water) * (ts + ts_curve) * weight).clamp(-BOUND["ts"], BOUND["ts"])
        low = torch.cat([tas, ts, torch.cat([aloft, ua, va], 1) * weight], 1)
        fields = self.assembly(coarse, self.decoder.aloft(parts.blocks, parts.wind) * pool(weight), low, parts.rise_m)

        vapour_pa = lifted_vapour_pa(coarse, parts.rise_m) * torch.exp(GROWTH_PER_K * (dew + dew_curve) * weight)
        hurs = _short_of_saturation(vapour_pa / saturation_pa(fields[:, :1]), upsample(c["hurs"]) / 100)
        wind = upsample(torch.cat([c["uas"], c["vas"]], 1)) + torch.cat([uas, vas], 1) * weight
        causes = doubt.causes(coarse, static, parts.drivers, parts.ground)
        learned = (causes * self.doubts).sum(1, keepdim=True) + doubt.LEAST_K
        half_width = doubt.half_width(learned, coarse, parts.ground["water_near"], weight)
        return fields, weight, torch.cat([100 * hurs, wind], 1), half_width * self.widening

    def trust(self, share: float) -> None:
        """Keep only this share of what the free layers learned, and less aloft, where it carries over worst."""
        with torch.no_grad():
            self.decoder.low.mix.weight *= share
            self.decoder.aloft.mix.weight *= share**2


def lifted_vapour_pa(coarse: Tensor, rise_m: Tensor) -> Tensor:
    """The source's 2 m vapour pressure, had its air been moved to the fine terrain."""
    c = named(coarse)
    return upsample(c["ps"] * c["huss"] / (0.622 + 0.378 * c["huss"])) * torch.exp(rise_m / -SCALE_HEIGHT_M)


def saturation_pa(temperature_k: Tensor) -> Tensor:
    """As `casper.physics.humidity.saturation_pressure_pa`."""
    return 611.2 * torch.exp(17.67 * (temperature_k - FREEZING_K) / (temperature_k - 29.65))


def _short_of_saturation(humidity: Tensor, source: Tensor) -> Tensor:
    """Air that is cooled toward saturation sheds its water gradually. Both are fractions."""
    knee = source.clamp(0.88, 0.98)
    excess = (humidity - knee).clamp(min=0)
    return humidity - excess + excess * (1 - knee) / (excess + 1 - knee)
