"""Design 1 of a calibration, which had a night, a calm and a blur of its own."""

import math
from collections import ChainMap

import numpy as np

from casper.geo.layers import BUILT
from casper.inputs.static import STATIC_INPUTS, StaticInput, StaticMaps
from casper.models.terms import PLACES, WEATHER, Library, Predictor
from casper.variables import Array, Named

_WIDEST_M = 5000


def _means(maps: StaticMaps) -> Named:
    from scipy.ndimage import gaussian_filter

    def mean(name: str, width_m: float) -> Array:
        return gaussian_filter(maps[name], width_m / np.array(maps.domain.grid.spacing_m), mode="nearest", truncate=3)

    return {
        "built_1000m": mean(BUILT, 1000),
        "built_5000m": mean(BUILT, _WIDEST_M),
        "water_1500m": mean("water", 1500),
        "hollow_1500m": mean("orog", 1500) - maps["orog"],
    }


STATIC_INPUTS |= dict.fromkeys(
    ("built_1000m", "built_5000m", "water_1500m", "hollow_1500m"),
    StaticInput(_means, reach=lambda grid: math.ceil(3 * _WIDEST_M / min(grid.spacing_m)) + 1),
)

_WEATHER: dict[str, Predictor] = {
    "dark": lambda p: (1 - p.coarse["sun_1h"] / 0.3).clip(0, 1),
    "calm": lambda p: 0.75 / (1 + p.coarse["speed"] / 5),
}
_PLACES: dict[str, Predictor] = {
    "dense": lambda p: p.maps["built_1000m"] ** 2,
    "core": lambda p: p.maps["built_1000m"] * p.maps["built_5000m"],
    "hollow": lambda p: np.tanh(p.maps["hollow_1500m"] / 20),
    "water_near": lambda p: p.maps["water_1500m"],
}
FIRST_LIBRARY = Library(ChainMap(_WEATHER, WEATHER), ChainMap(_PLACES, PLACES))
