"""What a local network sees of the ground. None of it changes when the map is turned.

Each is scaled by a fixed, physical amount rather than by training statistics: a few days of data would make a
quantity that happened not to vary look enormous as soon as it did.
"""

import torch
from torch import Tensor

from casper.inputs.static import SLOPES
from casper_training.networks.network import Stack

_RELIEF = ("hill_near", "hill_far", "ruggedness")
_COVER = ("water", "urban", "roughness", "albedo", "moisture")
_AROUND = ("water_near", "water_far", "urban_near", "urban_far")
_SLOPES = tuple(f"{name}_{towards}" for towards in ("east", "north") for name in SLOPES)
MAPS = ("orog", "landuse", *_COVER, *_RELIEF, *_AROUND, *_SLOPES)
"""The static inputs that the learned layers read."""

TERRAIN_FEATURES = 1 + len(_RELIEF)
STEADY_FEATURES = TERRAIN_FEATURES + len(_COVER) + len(_AROUND)
LOCAL_FEATURES = STEADY_FEATURES + len(_SLOPES)


def heading(coarse: Stack, east: str, north: str, calm: float) -> Tensor:
    """Give the two parts of a wind's direction, which shrink to zero as its square falls below `calm`."""
    wind = coarse.of([east, north])
    return wind / (wind.square().sum(1, keepdim=True) + calm).sqrt()


def terrain_features(maps: Stack) -> Tensor:
    """Give the height above the source's terrain, and the relief. The root keeps mountains within reach of hills."""
    scaled = torch.cat([maps["rise_m"] / 50, maps.of(_RELIEF) * _by_channel(maps, 1 / 8, 1 / 20, 1 / 20)], 1)
    return scaled / (1 + scaled.abs()).sqrt()


def cover_features(maps: Stack) -> list[Tensor]:
    """Give the land cover here and around."""
    cover = maps.of(_COVER) * _by_channel(maps, 2, 2, 0.25, 20, 3)
    return [cover - _by_channel(maps, 0, 0, -0.5, 3.2, 1), 2 * maps.of(_AROUND)]


def slopes(maps: Stack) -> Tensor:
    """Give each slope towards the east, and then each towards the north."""
    return maps.of(_SLOPES) * _by_channel(maps, *[1 / 30, 1 / 10, 8, 25, 8, 25] * 2)


def by_wind(slopes: Tensor, towards: Tensor) -> Tensor:
    """Turn slopes into each along the wind, and then each across it."""
    east, north = slopes.split(len(SLOPES), 1)
    return (towards[:, :1] * slopes + towards[:, 1:] * torch.cat([north, -east], 1)).clamp(-4, 4)


def _by_channel(like: Stack, *values: float) -> Tensor:
    return like.tensor.new_tensor(values).view(-1, 1, 1)
