"""How far `tas` may be off: a sum of causes of error, each with one learned weight."""

import torch
from torch import Tensor

from casper.inputs.static import STATIC
from casper_training.networks.drivers import Named
from casper_training.networks.network import upsample
from casper_training.networks.terms import Term, products

COVERAGE = 0.9
WINTER_SUN = 0.6
"""It is winter when the sine of the noon sun is lower than this."""
LEAST_K = 0.1
# No cause needs levels or a skin temperature, so that the lack of them can only widen the interval.
CAUSES: tuple[Term, ...] = (
    *((driver, "anywhere") for driver in ("low_sun", "morning", "trend", "dew_by_land", "air_masses")),
    *(("always", place) for place in ("rise", "rugged")),
    ("clear", "land"),
    ("night", "urban_far"),
    ("tas_by_land", "more_land"),
    ("cold_water", "shore"),
    ("cold_water", "water_ahead"),
)
# What a few training days cannot teach, as half-widths in K: a faded correction, a forcing of a few hours, and
# winter water, which may be ice as cold as the air or open and far warmer.
_FADED_K, _NO_CYCLE_K, _WINTER_WATER_K = 2.0, 2.0, 10.0


def causes(coarse: Tensor, static: Tensor, drivers: dict[str, Tensor], ground: dict[str, Tensor]) -> Tensor:
    """(batch, cause, row, column), none negative."""
    c = Named(coarse)
    clear = (c["solar_range"] / 10).clamp(max=1)
    weather = {
        "always": torch.ones_like(clear),
        "clear": clear,
        # The night's inversion breaks and forms at a low sun, and each place does it at its own hour.
        "low_sun": clear * torch.exp(-((c["sun"] - 0.25) / 0.25).square()),
        "morning": clear
        * torch.exp(-((c["sun"] - 0.3) / 0.3).square())
        * (10 * (c["sun"] - c["sun_before"])).clamp(0, 1),
        # Where the source's cells hold different air, it cannot say on which side of the boundary a place lies.
        "air_masses": c["dew_spread"].clamp(max=3).square(),
    }
    place = {
        "anywhere": torch.ones_like(ground["land"]),
        "rugged": torch.tanh(static[:, STATIC.index("ruggedness"), None] / 100),
        "shore": 4 * ground["water_near"] * (1 - ground["water_near"]),
    }
    return products(CAUSES, drivers | weather, ground | place).abs()


def half_width(learned: Tensor, coarse: Tensor, water_near: Tensor, weight: Tensor) -> Tensor:
    """`learned` is the weighted sum of the causes."""
    c = Named(coarse)
    winter = ((WINTER_SUN - c["sun_noon"]) / 0.2).clamp(0, 1) * (1 - c["water_known"] / 2)
    coarser = ((c["step_hours"] - 3) / 3).clamp(0, 1) + (c["cell_km"] / 50 - 1).clamp(0, 4)
    thin = 1 + 0.05 * (2 - c["has_levels"] - c["has_skin"]) + 0.15 * coarser
    thin, winter, unseen = map(upsample, (thin, _WINTER_WATER_K**2 * winter, _NO_CYCLE_K * (1 - c["cycle_seen"])))
    fixed = _FADED_K**2 * (1 - weight) + unseen.square() + winter * water_near
    return ((learned * thin).square() + fixed).clamp(min=0).sqrt()
