"""The weather as the `fast` network sees it, on the block grid. None of it changes under a uniform warming.

A driver is a contrast, so it is zero on a dull day. Each is scaled to about 1 by a fixed, physical amount.
"""

from dataclasses import dataclass

import torch
from torch import Tensor

from casper.inputs.column import COARSE
from casper.physics.height import LAPSE_RATE_K_PER_M
from casper.physics.humidity import GROWTH_PER_K

LEVEL_HEIGHTS_M = (45, 190, 580, 1380)
"""Roughly, of the lowest levels above the source's ground."""


@dataclass(frozen=True)
class Named:
    """The channels of `coarse` by name. Each is cut out when it is asked for, since a graph would copy them all."""

    coarse: Tensor

    def __getitem__(self, name: str) -> Tensor:
        return self.coarse.narrow(1, COARSE.index(name), 1)


def drivers(coarse: Tensor) -> dict[str, Tensor]:
    c = Named(coarse)
    clear, sun, night, calm = c["solar_range"] / 10, c["sun"].clamp(min=0), _night(c), _calm(c)
    water_k = c["water_ts"] + c["ts"] + c["ts_curve"] - c["tas"] - c["tas_curve"]
    wet = torch.exp(c["dryness"] / -10)
    speed = (c["uas"].square() + c["vas"].square() + 1e-6).sqrt()
    # A source of fine cells holds part of the city and the coast already.
    fine = ((25 - c["cell_km"]) / 15).clamp(0, 1)
    found = {
        "hidden_sun": 20 * clear * c["sun_curve"],
        "trend": c["trend"] * clear.clamp(max=1),
        "warming": c["trend"].clamp(min=0) * clear.clamp(max=1),
        "sun": clear * sun,
        "late_sun": clear * c["sun_3h"],
        "wet_sun": 3 * clear * c["sun_1h"] * wet,
        "wet_late_sun": 3 * clear * c["sun_3h"] * wet,
        "night": clear * night,
        "calm_night": 2 * clear * night * calm,
        "cold_water": 6 * torch.tanh(water_k.clamp(max=0) / 24),
        "warm_water": 4 * torch.tanh(water_k.clamp(min=0) / 8),
        "moist_water": 2 * torch.tanh(c["water_dew"] / 10),
        "dry_air": 2 * torch.tanh((c["hurs"].clamp(min=1) / 100).log() / (-12 * GROWTH_PER_K)),
        "source_city": c["ts_coolest"] / -3,
        "dew_around": 2 * c["dew_around"],
        "dew_aloft": c["ta0"] - c["tas"] + (c["hur0"].clamp(min=1) / c["hurs"].clamp(min=1)).log() / GROWTH_PER_K,
        "wind": speed / 3,
        "turning_wind": 3 * (c["speed"] - speed).clamp(0, 1) * (10 * speed).clamp(max=1),
    }
    found |= {f"{name}_by_land": c[f"{name}_by_land"] / size for name, size in (("tas", 3), ("ts", 8), ("dew", 3))}
    found |= {f"{name}_by_height": torch.tanh(c[f"{name}_by_height"] / 5) for name in ("tas", "dew")}
    for level, metres in enumerate(LEVEL_HEIGHTS_M):
        found[f"inversion{level}"] = (c[f"ta{level}"] - c["tas"] + LAPSE_RATE_K_PER_M * metres) / (1 + level)
    return found | {f"held_{name}": fine * found[name] for name in ("night", "wet_sun", "cold_water", "wind")}


def setting(coarse: Tensor) -> dict[str, Tensor]:
    """What decides how a surface answers the drivers."""
    c = Named(coarse)
    return {
        "calm": 2 * _calm(c) - 1,
        "sun": 3 * c["sun"].clamp(min=0),
        "night": 2 * _night(c),
        "wet": 3 * torch.exp(c["dryness"] / -10) - 1,
        "land": 2 * c["land_share"] - 1,
    }


def _night(c: Named) -> Tensor:
    return (1 - 4 * c["sun_1h"]).clamp(min=0)


def _calm(c: Named) -> Tensor:
    return 1 / (1 + (c["speed"] / 3).square())
