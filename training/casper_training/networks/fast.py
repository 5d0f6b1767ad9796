"""The `fast` network: named physical terms and a small learned part, which together correct the baseline."""

from typing import Any, NamedTuple, cast

import torch
from torch import Tensor

from casper.inputs.column import COARSE
from casper.models.bundle import CHANNELS
from casper.physics.humidity import FREEZING_K, GROWTH_PER_K, vapour_pressure_pa
from casper.physics.levels import SCALE_HEIGHT_M
from casper_training.networks import doubt, terms
from casper_training.networks.drivers import Named, drivers, setting
from casper_training.networks.features import heading
from casper_training.networks.layers import (
    ALOFT,
    BOUND,
    LOW,
    LOW_LEVELS,
    PIECE,
    assembled_levels,
    pool,
    surface_baseline,
)
from casper_training.networks.local import LocalNetwork
from casper_training.networks.network import upsample

_SCALARS = 2 * LOW_LEVELS
CORRECTED = ["tas", "ts", *LOW[:_SCALARS], "dew", *LOW[_SCALARS:-LOW_LEVELS], "uas", *LOW[-LOW_LEVELS:], "vas"]
"""What the cells' head corrects. `dew` stands for the logarithm of 2 m vapour pressure, scaled to kelvin."""
_AT_GROUND = [name for name in CORRECTED if name not in LOW]
_BLANK = torch.ones(1, len(COARSE), 1, 1)
_DRIVERS, _SETTING = list(drivers(_BLANK)), list(setting(_BLANK))
_WATER_TS_BOUND_K = 2.0
_FINEST_KM = 10.0


class Parts(NamedTuple):
    """What the corrections are made from. `wind` is the heading on the blocks, and `towards` on the cells."""

    drivers: dict[str, Tensor]
    ground: dict[str, Tensor]
    terms: list[Tensor]
    cells: list[Tensor]
    blocks: Tensor
    wind: Tensor
    towards: Tensor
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

    def parts(self, coarse: Tensor, static: Tensor, rise_m: Tensor) -> Parts:
        towards = upsample(wind := heading(coarse, "uas", "vas", calm=0.1))
        weather, terrain, weight = self.familiar(coarse, static, rise_m)
        # A source with finer cells than training had already shows most of what the correction would add.
        weight = weight * upsample((Named(coarse)["cell_km"] / _FINEST_KM).clamp(max=1))
        held = dict(zip(_DRIVERS, weather.split(1, 1), strict=False))
        ground = terms.places(coarse, static, rise_m, towards)
        cells, blocks = self.hidden(weather, terrain, static, heading(coarse, "uas", "vas", calm=1.5))
        pieces = (terms.TERMS[start : start + PIECE] for start in range(0, len(terms.TERMS), PIECE))
        products = [terms.products(some, held, ground) for some in pieces]
        return Parts(held, ground, products, cells, blocks, wind, towards, weight)

    def on_whole_blocks(self, coarse: Tensor, static: Tensor, rise_m: Tensor) -> tuple[list[Tensor], list[Tensor]]:
        parts = self.parts(coarse, static, rise_m)
        surface, near_ground = self.at_ground(coarse, rise_m, parts)
        aloft = self.decoder.aloft(ALOFT, [parts.blocks], parts.wind) * pool(parts.weight)
        levels = assembled_levels(coarse, aloft, self._change(LOW, parts) * parts.weight, rise_m)
        causes = doubt.causes(coarse, static, parts.drivers, parts.ground)
        learned = (self.doubts.view(1, -1) @ causes.flatten(2)).view_as(parts.weight) + doubt.LEAST_K
        half_width = doubt.half_width(learned, coarse, parts.ground["water_near"], parts.weight)
        return [surface, *levels], [parts.weight, near_ground, half_width * self.widening]

    def at_ground(self, coarse: Tensor, rise_m: Tensor, parts: Parts) -> tuple[Tensor, Tensor]:
        """`tas` and `ts`, and then the three of `NEAR_GROUND`."""
        c, water, weight = Named(coarse), parts.ground["water"], parts.weight
        tas, ts, dew, wind = self._change(_AT_GROUND, parts).split([1, 1, 1, 2], 1)
        tas = (tas + upsample(c["tas_curve"])).clamp(-BOUND["tas"], BOUND["tas"]) * weight
        # Water takes its temperature from the source, whatever the weight: it cannot follow the hour's weather.
        ripple = _WATER_TS_BOUND_K * torch.tanh(ts * (1 / (4 * _WATER_TS_BOUND_K))) * weight
        over_water, over_land = (
            upsample(c["ts_curve"] + c["water_ts"]) + ripple,
            (ts + upsample(c["ts_curve"])) * weight,
        )
        ts = (water * over_water + (1 - water) * over_land).clamp(-BOUND["ts"], BOUND["ts"])
        surface = surface_baseline(coarse, rise_m) + torch.cat([tas, ts], 1)
        moister = torch.exp(GROWTH_PER_K * (dew + upsample(c["dew_curve"])) * weight)
        humidity = lifted_vapour_pa(coarse, rise_m) * moister / saturation_pa(surface[:, :1])
        hurs = 100 * _short_of_saturation(humidity, upsample(c["hurs"] / 100))
        return surface, torch.cat([hurs, upsample(torch.cat([c["uas"], c["vas"]], 1)) + wind * weight], 1)

    def _change(self, names: list[str], parts: Parts) -> Tensor:
        coefficients = self.coefficients.view(len(CORRECTED), -1, 1, 1)
        return self.decoder.low(names, parts.cells + parts.terms, parts.towards, coefficients)

    def trust(self, share: float) -> None:
        """Keep only this share of what the free layers learned, and less aloft, where it carries over worst."""
        with torch.no_grad():
            self.decoder.low.mix.weight *= share
            self.decoder.aloft.mix.weight *= share**2


def lifted_vapour_pa(coarse: Tensor, rise_m: Tensor) -> Tensor:
    """The source's 2 m vapour pressure, had its air been moved to the fine terrain."""
    c = Named(coarse)
    source_pa: Any = vapour_pressure_pa(cast(Any, c["huss"]), cast(Any, c["ps"]))
    return upsample(source_pa) * torch.exp(rise_m / -SCALE_HEIGHT_M)


def saturation_pa(temperature_k: Tensor) -> Tensor:
    """As `casper.physics.humidity.saturation_pressure_pa`."""
    return 611.2 * torch.exp(17.67 * (temperature_k - FREEZING_K) / (temperature_k - 29.65))


def _short_of_saturation(humidity: Tensor, source: Tensor) -> Tensor:
    """Air that is cooled toward saturation sheds its water gradually. Both are fractions."""
    knee = source.clamp(0.88, 0.98)
    excess = (humidity - knee).clamp(min=0)
    return humidity - excess.square() / (excess + 1 - knee)
