"""What a local network sees of the ground. None of it changes when the map is turned.

Each is scaled by a fixed, physical amount rather than by training statistics: a few days of data would make a
quantity that happened not to vary look enormous as soon as it did.
"""

import torch
from torch import Tensor

from casper.inputs.column import COARSE
from casper.inputs.static import SLOPES, STATIC

TERRAIN_FEATURES = 4
STEADY_FEATURES = TERRAIN_FEATURES + 9
LOCAL_FEATURES = STEADY_FEATURES + 2 * len(SLOPES)
_COVER = slice(STATIC.index("water"), STATIC.index("moisture") + 1)
_AROUND = slice(STATIC.index("water_near"), STATIC.index("urban_far") + 1)
_RELIEF = slice(STATIC.index("hill_near"), STATIC.index("ruggedness") + 1)
_SLOPES = slice(STATIC.index("orog_east"), STATIC.index("orog_east") + 2 * len(SLOPES))


def heading(coarse: Tensor, east: str, north: str, calm: float) -> Tensor:
    """(batch, 2, ...): the parts of a wind's direction, which shrink to zero as its square falls below `calm`."""
    wind = torch.stack([coarse[:, COARSE.index(east)], coarse[:, COARSE.index(north)]], 1)
    return wind / (wind.square().sum(1, keepdim=True) + calm).sqrt()


def terrain_features(static: Tensor, rise_m: Tensor) -> Tensor:
    """Height above the source's terrain, and relief. The root keeps mountains within reach of hills."""
    scaled = torch.cat([rise_m / 50, static[:, _RELIEF] * static.new_tensor([1 / 8, 1 / 20, 1 / 20]).view(-1, 1, 1)], 1)
    return scaled / (1 + scaled.abs()).sqrt()


def cover_features(static: Tensor) -> list[Tensor]:
    """Land cover here and around."""
    cover = static[:, _COVER] * static.new_tensor([2, 2, 0.25, 20, 3]).view(-1, 1, 1)
    return [cover - static.new_tensor([0, 0, -0.5, 3.2, 1]).view(-1, 1, 1), 2 * static[:, _AROUND]]


def slopes(static: Tensor) -> Tensor:
    """Each towards the east, and then each towards the north."""
    scale = static.new_tensor([1 / 30, 1 / 10, 8, 25, 8, 25] * 2).view(-1, 1, 1)
    return torch.cat([static[:, _SLOPES][:, ::2], static[:, _SLOPES][:, 1::2]], 1) * scale


def by_wind(slopes: Tensor, towards: Tensor) -> Tensor:
    """Each slope along the wind, and then each across it."""
    east, north = slopes.split(len(SLOPES), 1)
    return (towards[:, :1] * slopes + towards[:, 1:] * torch.cat([north, -east], 1)).clamp(-4, 4)
