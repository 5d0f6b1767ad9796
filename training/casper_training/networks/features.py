"""The inputs of the `fast` network. None changes under a uniform warming, or when the map is turned.

Each is scaled by a fixed, physical amount rather than by training statistics: a few days of data would make a
quantity that happened not to vary look enormous as soon as it did.
"""

import torch
from torch import Tensor

from casper.inputs.column import COARSE
from casper.inputs.static import SLOPES, STATIC

DRIVERS, SETTING = 12, 4
WEATHER_FEATURES = DRIVERS + SETTING
TERRAIN_FEATURES = 4
LOCAL_FEATURES = TERRAIN_FEATURES + 9 + 2 * len(SLOPES)
_COVER = slice(STATIC.index("water"), STATIC.index("moisture") + 1)
_AROUND = slice(STATIC.index("water_near"), STATIC.index("urban_far") + 1)
_RELIEF = slice(STATIC.index("hill_near"), STATIC.index("ruggedness") + 1)
_FIRST_SLOPE = STATIC.index("orog_east")


def weather_features(coarse: Tensor) -> Tensor:
    """(batch, feature, block row, block column): the drivers, and then the setting.

    A driver is a thermal contrast. All are zero on a dull day, when land, water and city differ little.
    """
    c = dict(zip(COARSE, coarse.unbind(1), strict=True))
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
        # Winter, when open water is far warmer than the air. Zero in the other seasons, which it must not tell apart.
        land * 10 * (0.65 - c["sun_noon"]).clamp(min=0),
    ]
    setting = [
        (c["uas"].square() + c["vas"].square()).sqrt() / 2 - 1,
        (c["ua1"].square() + c["va1"].square()).sqrt() / 5 - 1,
        (c["tas"] - c["ta0"]) / 1.5,
        3 * day,
    ]
    return torch.stack([*drivers, *setting], 1)


def heading(coarse: Tensor) -> Tensor:
    """(batch, 2, ...): east and north parts of the lowest level's wind direction, shrinking to zero in a calm."""
    wind = torch.stack([coarse[:, COARSE.index("ua0")], coarse[:, COARSE.index("va0")]], 1)
    return wind / (wind.square().sum(1, keepdim=True) + 2).sqrt()


def terrain_features(static: Tensor, rise_m: Tensor) -> Tensor:
    """Height above the source's terrain, and relief. The root keeps mountains within reach of hills."""
    scaled = torch.cat([rise_m / 50, static[:, _RELIEF] * static.new_tensor([1 / 8, 1 / 20, 1 / 20]).view(-1, 1, 1)], 1)
    return scaled / (1 + scaled.abs()).sqrt()


def surface_features(static: Tensor, towards: Tensor) -> list[Tensor]:
    """Land cover here and around, and each slope along and across the wind."""
    cover = static[:, _COVER] * static.new_tensor([2, 2, 0.25, 20, 3]).view(-1, 1, 1)
    cover = cover - static.new_tensor([0, 0, -0.5, 3.2, 1]).view(-1, 1, 1)
    scale = static.new_tensor([1 / 30, 1 / 10, 8, 25, 8, 25]).view(-1, 1, 1)
    east, north = static[:, _FIRST_SLOPE::2] * scale, static[:, _FIRST_SLOPE + 1 :: 2] * scale
    u, v = towards[:, :1], towards[:, 1:]
    return [cover, 2 * static[:, _AROUND], (u * east + v * north).clamp(-4, 4), (u * north - v * east).clamp(-4, 4)]
