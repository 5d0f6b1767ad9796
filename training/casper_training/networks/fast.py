"""The `fast` network: named physical terms and a small learned part, which together correct the baseline."""

from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple

import torch
from torch import Tensor

from casper.models.manifest import Card, Channels
from casper.models.ridge import LEAST_HALF_WIDTH_K
from casper.models.terms import LIBRARY, Predictors, Term
from casper.physics.humidity import FREEZING_K, GROWTH_PER_K, vapour_pressure_pa
from casper.physics.levels import SCALE_HEIGHT_M
from casper.variables import FIELDS, NEAR_GROUND
from casper_training.networks import features
from casper_training.networks.layers import (
    ALOFT,
    BOUND,
    LOW,
    LOW_LEVELS,
    PIECE,
    SURFACE,
    assembled_levels,
    pool,
    surface_baseline,
)
from casper_training.networks.local import LocalNetwork
from casper_training.networks.network import upsample
from casper_training.networks.terms import CONDITIONING, conditioning, predictors_of, products

_SCALARS = 2 * LOW_LEVELS
CORRECTED = ["tas", "ts", *LOW[:_SCALARS], "dew", *LOW[_SCALARS:-LOW_LEVELS], "uas", *LOW[-LOW_LEVELS:], "vas"]
"""What the cells' head corrects. `dew` stands for the logarithm of 2 m vapour pressure, scaled to kelvin."""

WINTER_SUN = 0.6
"""It is winter when the sine of the noon sun is lower than this."""

_AT_GROUND = [name for name in CORRECTED if name not in LOW]
# The weather inputs that are read here, besides those of the predictors and terms.
_WEATHER = (
    *(*FIELDS, "ps", "orog", "hurs", "huss", "uas", "vas", "sun", "sun_noon", "tas_curve", "ts_curve", "dew_curve"),
    *("land_share", "water_known", "water_ts", "cell_km", "step_hours", "cycle_seen", "has_skin", "has_levels"),
)
_WATER_TS_BOUND_K = 2.0
_FINEST_KM = 10.0
# What a few training days cannot teach, as half-widths in K: a faded correction, a forcing of a few hours, and
# winter water, which may be ice as cold as the air or open and far warmer.
_FADED_K, _NO_CYCLE_K, _WINTER_WATER_K = 2.0, 2.0, 10.0


class Parts(NamedTuple):
    """What the corrections are made from. `wind` is the heading on the blocks, and `towards` on the cells."""

    terms: list[Tensor]
    cells: list[Tensor]
    blocks: Tensor
    wind: Tensor
    towards: Tensor
    weight: Tensor


class FastNetwork(LocalNetwork):
    """`terms_of` holds each corrected field's terms, and `causes` those of the interval."""

    half_way = (2.0, 1.0, 1.5)
    coefficients: Tensor
    """(corrected, term), flattened. They are fitted by least squares, and the learned part fits what they leave."""
    error_weights: Tensor
    interval_scale: Tensor

    def __init__(
        self,
        width: int,
        dropout: float,
        noise: float,
        terms_of: Mapping[str, Sequence[Term]],
        causes: Sequence[Term],
        channels: Channels | None = None,
    ) -> None:
        terms = list(dict.fromkeys(chain(*terms_of.values())))
        predictors = predictors_of(terms)
        channels = channels or _channels([*(Term(name, "everywhere") for name in predictors), *terms, *causes])
        self.terms_of, self.terms, self.causes, self._predictors = dict(terms_of), terms, causes, predictors
        super().__init__(width, dropout, noise, channels, [len(predictors), len(CONDITIONING)], CORRECTED, "replicate")
        self.declare("coefficients", torch.zeros(len(CORRECTED) * len(terms)))
        self.declare("error_weights", torch.ones(len(causes)))
        self.declare("interval_scale", torch.ones(1))

    def card_entries(self) -> dict[str, Any]:
        ranges = super().card_entries()["normalisation"]
        terms: dict[str, dict[str, float]] = {field: {} for field in self.terms_of}
        for field, values in zip(CORRECTED, self.coefficients.view(len(CORRECTED), -1).tolist(), strict=True):
            row, own = dict(zip(self.terms, values, strict=True)), self.terms_of.get(field, ())
            # A field that has gained a term lists them all, so that they are read back in the same order.
            gained = any(value for term, value in row.items() if term not in own)
            if listed := {term.name: value for term, value in row.items() if gained or term in own}:
                terms[field] = listed
        del ranges["coefficients"]
        return {
            "terms": terms,
            "error_weights": dict(zip((term.name for term in self.causes), ranges.pop("error_weights"), strict=True)),
            "interval_scale": ranges.pop("interval_scale")[0],
            "uncertainty_against": "wrf",
            "normalisation": ranges,
        }

    def restore(self, card: Card) -> None:
        fitted = {
            "coefficients": [card.terms.get(field, {}).get(term.name, 0) for field in CORRECTED for term in self.terms],
            "error_weights": [card.error_weights[term.name] for term in self.causes],
            "interval_scale": [card.interval_scale],
        }
        super().restore(card.model_copy(update={"normalisation": card.normalisation | fitted}))

    def weather(self, inputs: Predictors) -> Tensor:
        return torch.cat([*(inputs.weather[name] for name in self._predictors), *conditioning(inputs)], 1)

    def parts(self, inputs: Predictors) -> Parts:
        """Run all but the heads. From here on, the weather predictors of `inputs` are held to their training range."""
        weather, terrain, weight = self.familiar(inputs)
        inputs.weather.made.update(zip(self._predictors, weather.split(1, 1), strict=False))
        # A source with finer cells than training had already shows most of what the correction would add.
        weight = weight * upsample((inputs.coarse["cell_km"] / _FINEST_KM).clamp(max=1))
        wind, steadier = (features.heading(inputs.coarse, "uas", "vas", calm) for calm in (0.1, 1.5))
        terms = [products(self.terms[start : start + PIECE], inputs) for start in range(0, len(self.terms), PIECE)]
        cells, blocks = self.hidden(weather, terrain, inputs.maps, steadier, terms)
        return Parts(terms, cells, blocks, wind, upsample(wind), weight)

    def on_whole_blocks(self, inputs: Predictors) -> tuple[list[Tensor], list[Tensor]]:
        surface, near_ground = self.at_ground(inputs, parts := self.parts(inputs))
        aloft = self.decoder.aloft(ALOFT, [parts.blocks], parts.wind) * pool(parts.weight)
        low = self._change(LOW, parts) * parts.weight
        levels = assembled_levels(inputs.coarse, aloft, low, inputs.maps["rise_m"])
        return [surface, *levels], [parts.weight, near_ground, self._half_width(inputs, parts.weight)]

    def at_ground(self, inputs: Predictors, parts: Parts) -> tuple[Tensor, Tensor]:
        """Give `tas` and `ts`, and then the three of `NEAR_GROUND`."""
        c, water, weight = inputs.coarse, inputs.maps["water"], parts.weight
        tas, ts, dew, wind = self._change(_AT_GROUND, parts).split([1, 1, 1, 2], 1)
        tas = (tas + upsample(c["tas_curve"])).clamp(-BOUND["tas"], BOUND["tas"]) * weight
        # Water takes its temperature from the source, whatever the weight: it cannot follow the hour's weather.
        ripple = _WATER_TS_BOUND_K * torch.tanh(ts * (1 / (4 * _WATER_TS_BOUND_K))) * weight
        over_water, over_land = (
            upsample(c["ts_curve"] + c["water_ts"]) + ripple,
            (ts + upsample(c["ts_curve"])) * weight,
        )
        ts = (water * over_water + (1 - water) * over_land).clamp(-BOUND["ts"], BOUND["ts"])
        surface = surface_baseline(c, inputs.maps["rise_m"]) + torch.cat([tas, ts], 1)
        air = surface.narrow(1, SURFACE.index("tas"), 1)
        moister = torch.exp(GROWTH_PER_K * (dew + upsample(c["dew_curve"])) * weight)
        humidity = lifted_vapour_pa(inputs) * moister / saturation_pa(air)
        hurs = 100 * _short_of_saturation(humidity, upsample(c["hurs"] / 100))
        return surface, torch.cat([hurs, upsample(c.of(["uas", "vas"])) + wind * weight], 1)

    def _change(self, names: list[str], parts: Parts) -> Tensor:
        coefficients = self.coefficients.view(len(CORRECTED), -1, 1, 1)
        return self.decoder.low(names, parts.cells + parts.terms, parts.towards, coefficients)

    def _half_width(self, inputs: Predictors, weight: Tensor) -> Tensor:
        c, causes = inputs.coarse, products(self.causes, inputs).abs()
        fitted = (self.error_weights.view(1, -1) @ causes.flatten(2)).view_as(weight) + LEAST_HALF_WIDTH_K
        winter = ((WINTER_SUN - c["sun_noon"]) / 0.2).clamp(0, 1) * (1 - c["water_known"] / 2)
        coarser = ((c["step_hours"] - 3) / 3).clamp(0, 1) + (c["cell_km"] / 50 - 1).clamp(0, 4)
        degraded = upsample(1 + 0.05 * (2 - c["has_levels"] - c["has_skin"]) + 0.15 * coarser)
        winter, unseen = map(upsample, (_WINTER_WATER_K**2 * winter, _NO_CYCLE_K * (1 - c["cycle_seen"])))
        fixed = _FADED_K**2 * (1 - weight) + unseen.square() + winter * inputs.maps["water_near"]
        return ((fitted * degraded).square() + fixed).clamp(min=0).sqrt() * self.interval_scale

    def shrink(self, share: float) -> None:
        """Keep only this share of what the free layers learned, and less aloft, where it carries over worst."""
        with torch.no_grad():
            self.decoder.low.mix.weight *= share
            self.decoder.aloft.mix.weight *= share**2


def _channels(terms: Sequence[Term]) -> Channels:
    weather, maps = LIBRARY.inputs_of(terms)
    coarse, static = (list(dict.fromkeys(names)) for names in ((*_WEATHER, *weather), (*features.MAPS, *maps)))
    return Channels(coarse=coarse, static=static, fields=[*FIELDS, *NEAR_GROUND])


def lifted_vapour_pa(inputs: Predictors) -> Tensor:
    """Give the source's 2 m vapour pressure, had its air been moved to the fine terrain."""
    c, rise_m = inputs.coarse, inputs.maps["rise_m"]
    source_pa: Any = vapour_pressure_pa(c["huss"], c["ps"])
    return upsample(source_pa) * torch.exp(rise_m / -SCALE_HEIGHT_M)


def saturation_pa(temperature_k: Tensor) -> Tensor:
    """As `casper.physics.humidity.saturation_pressure_pa`."""
    return 611.2 * torch.exp(17.67 * (temperature_k - FREEZING_K) / (temperature_k - 29.65))


def _short_of_saturation(humidity: Tensor, source: Tensor) -> Tensor:
    """Let air that is cooled toward saturation shed its water gradually. Both humidities are fractions."""
    knee = source.clamp(0.88, 0.98)
    excess = (humidity - knee).clamp(min=0)
    return humidity - excess.square() / (excess + 1 - knee)
