"""What a calibration is made of: a few named terms, each a kind of weather times a kind of place."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from casper.geo.domain import Domain
from casper.geo.landuse import WATER
from casper.geo.layers import BUILT
from casper.variables import Array

WEATHER = ("tas", "sun_1h", "sun_3h", "solar_range", "trend", "speed", "dryness")
"""The channels that the terms read. None knows where a UTC day ends, and all but `tas` ignore a uniform warming."""
EVERYWHERE, DETAIL = "everywhere", "detail"
"""Two places that are not maps. `detail` is the parent's own departure from the baseline, in K."""
LEAST_SPAN = {"dense": 0.1, "core": 0.05, "hollow": 1.0, "water": 0.3}
"""The maps. Stations that differ by less than this say little, so their differences are not magnified."""
_NEAR_M, _AROUND_M, _FAR_M = 1000, 1500, 5000
_DEEP_HOLLOW_M = 20
_SCALED = "the model's own warm and cool spots become {share} as strong"


class Term(NamedTuple):
    """A fit takes or leaves a whole `group`. `low` and `high` hold the coefficient to the sign that physics gives."""

    group: str
    weather: str
    place: str
    low: float
    high: float
    words: str


TERMS = {
    "bias": Term("bias", "always", EVERYWHERE, -4, 4, "at all hours: everywhere {change}"),
    "clear": Term("weather", "clear", EVERYWHERE, -2, 2, "clear spells: everywhere {change}"),
    "night": Term("weather", "calm_night", EVERYWHERE, -3, 3, "calm nights: everywhere {change}"),
    "sun": Term("weather", "sun", EVERYWHERE, -3, 3, "sunny middays: everywhere {change}"),
    "afternoon": Term("weather", "afternoon", EVERYWHERE, -3, 3, "sunny afternoons: everywhere {change}"),
    "warming": Term("weather", "warming", EVERYWHERE, -1, 1, "air warming by 1 K an hour: everywhere {change}"),
    "heat": Term("heat", "heat", EVERYWHERE, -1.5, 1.5, "air 5 K hotter than the fit's mean: everywhere {change}"),
    "day_detail": Term("detail", "day", DETAIL, -1, 0.5, f"by day: {_SCALED}"),
    "night_detail": Term("detail", "night", DETAIL, -1, 0.5, f"at night: {_SCALED}"),
    "night_dense": Term("built", "calm_night", "dense", 0, 4, "calm nights: dense blocks {change} than open ground"),
    "night_core": Term("built", "calm_night", "core", 0, 4, "calm nights: the city's core {change} than its edge"),
    "sun_dense": Term("built", "sun", "dense", -2, 2, "sunny middays: dense blocks {change} than open ground"),
    "night_hollow": Term("hollows", "calm_night", "hollow", -4, 0, "calm nights: hollows {change} than rises"),
    "night_water": Term("water", "calm_night", "water", 0, 3, "calm nights: shores {change} than inland"),
    "sun_water": Term("water", "sun", "water", -3, 0, "sunny middays: shores {change} than inland"),
}


def weather_factors(weather: Mapping[str, Array], widest_range_k: float) -> dict[str, Array]:
    """Each is about 1 in the weather that it is named for: a clear day's range of 10 K, and a wind of 2.5 m/s."""
    night = (1 - weather["sun_1h"] / 0.3).clip(0, 1)
    clear = weather["solar_range"].clip(0, widest_range_k) / 10
    return {
        "always": np.ones_like(night),
        "night": night,
        "day": 1 - night,
        "clear": clear,
        "calm_night": night * clear * 1.5 / (1 + weather["speed"] / 5),
        "sun": 1.5 * weather["sun_1h"] * clear,
        "afternoon": 1.5 * weather["sun_3h"] * clear,
        "warming": weather["trend"].clip(-3, 3),
        "changing": np.abs(weather["trend"]).clip(0, 3),
    }


def place_maps(domain: Domain, rows: slice, columns: slice) -> dict[str, Array]:
    """The maps of `LEAST_SPAN`, and `land`, for a part of a domain. They equal that part of the whole domain's."""
    from scipy.ndimage import gaussian_filter

    spacing_m = np.array(domain.grid.spacing_m)
    reach = math.ceil(3 * _FAR_M / spacing_m.min()) + 1
    top, left = max(rows.start - reach, 0), max(columns.start - reach, 0)
    wide = np.s_[top : rows.stop + reach, left : columns.stop + reach]
    kept = np.s_[rows.start - top : rows.stop - top, columns.start - left : columns.stop - left]

    def mean(field: Array, width_m: float) -> Array:
        return gaussian_filter(field[wide].astype(np.float32), width_m / spacing_m, mode="nearest", truncate=3)[kept]

    built, water = domain.layer(BUILT), domain.landuse == WATER
    near = mean(built, _NEAR_M)
    # Squares, since a heat island grows faster than the built-up share: gardens between houses still cool at night.
    return {
        "dense": near**2,
        "core": near * mean(built, _FAR_M),
        "hollow": np.tanh((mean(domain.orog, _AROUND_M) - domain.orog[rows, columns]) / _DEEP_HOLLOW_M),
        "water": mean(water, _AROUND_M),
        "land": ~water[rows, columns],
    }
