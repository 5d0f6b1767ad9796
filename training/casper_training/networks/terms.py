"""The named part of the `fast` correction: a few products of a driver and a place, each with one coefficient.

With a handful of cities to learn from, these carry over to a new one better than free layers do.
"""

import torch
from torch import Tensor

from casper.inputs.column import COARSE
from casper.inputs.static import STATIC
from casper_training.networks.drivers import LEVEL_HEIGHTS_M
from casper_training.networks.network import upsample

Term = tuple[str, str]


def _terms(**places: str) -> tuple[Term, ...]:
    return tuple((driver, place) for driver, names in places.items() for place in names.split())


_AIR = _terms(
    hidden_sun="land",
    trend="land urban new_water_near",
    warming="urban",
    sun="new_water",
    late_sun="water",
    wet_sun="moisture",
    night="urban",
    calm_night="urban",
    source_city="urban",
    cold_water="water water_near",
    warm_water="water",
    tas_by_land="drop",
    ts_by_land="land",
    tas_by_height="rise",
    inversion1="at_level1",
    inversion2="at_level2",
    held_night="urban_far",
    held_wet_sun="urban_far",
    held_cold_water="water_far",
)
_SKIN = _terms(
    hidden_sun="land",
    trend="urban",
    wet_sun="moisture",
    wet_late_sun="urban",
    night="urban",
    source_city="country",
    ts_by_land="new_land",
    tas_by_height="rise",
    held_night="urban_far",
    held_wet_sun="urban_far",
)
_LOWEST_LEVEL = _terms(
    trend="land",
    sun="new_water",
    wet_late_sun="urban",
    night="urban",
    cold_water="water_near",
    tas_by_land="drop",
    ts_by_land="land",
    tas_by_height="rise",
    inversion1="at_level1",
)
_MOISTURE = _terms(
    wet_sun="moisture_gain",
    moist_water="water water_near",
    dry_air="rise",
    dew_by_land="drop",
    dew_around="urban_gain",
    dew_aloft="roughness",
    calm_night="urban_gain",
    held_wet_sun="urban_far",
)
_WIND_ALONG = _terms(
    wind="water water_near roughness hill drop",
    turning_wind="land water",
    tas_by_land="water_ahead",
    cold_water="water_ahead",
    held_wind="water_far",
)
_WIND_ACROSS = _terms(tas_by_land="water_aside", cold_water="water_aside")
TERMS_OF = {
    "tas": _AIR,
    "ts": _SKIN,
    "ta0": _LOWEST_LEVEL,
    "hur0": _terms(trend="land", wet_late_sun="urban", night="urban", cold_water="water_near"),
    "dew": _MOISTURE,
    "uas": _WIND_ALONG,
    "vas": _WIND_ACROSS,
}
"""`uas` and `vas` are along and across the wind's heading. What is not here is left to the learned part."""
TERMS = tuple(dict.fromkeys(term for some in TERMS_OF.values() for term in some))


def places(coarse: Tensor, static: Tensor, rise_m: Tensor, towards: Tensor) -> dict[str, Tensor]:
    """`new` is what the source's cell lacks, and a `gain` is against the surroundings at about that cell's size."""
    s = {name: static[:, index : index + 1] for index, name in enumerate(STATIC)}
    water, land, source_land = s["water"], 1 - s["water"], upsample(coarse[:, COARSE.index("land_share"), None])
    rise = torch.tanh(rise_m / 750) * 3
    moisture = 5 * (s["moisture"] - 0.25) * land
    (u, v), east, north = towards.split(1, 1), 15 * s["water_far_east"], 15 * s["water_far_north"]
    found = {name: s[name] for name in ("water", "water_near", "water_far", "water_wide", "urban")} | {
        "land": land,
        "country": land - s["urban"],
        "urban_far": s["urban_far"] * land,
        "urban_gain": (s["urban"] - s["urban_wide"]) * land,
        "new_land": land * (1 - source_land),
        "new_water": water * source_land,
        "new_water_near": s["water_near"] * source_land,
        "more_land": (1 - s["water_near"] - source_land) * ((1 - source_land) / 0.3).clamp(max=1),
        "water_ahead": u * east + v * north,
        "water_aside": u * north - v * east,
        "moisture": moisture,
        "moisture_gain": moisture + 0.5 * s["urban_wide"] * land,
        "roughness": (s["roughness"].clamp(min=-5) + 1.5) * land / 2,
        "hill": 2 * torch.tanh(s["hill_near"] / 60),
        "rise": rise,
        "drop": rise.clamp(max=0),
    }
    for level in (1, 2):
        below, own, above = LEVEL_HEIGHTS_M[level - 1 : level + 2]
        share = torch.minimum((rise_m - below) / (own - below), (above - rise_m) / (above - own))
        found[f"at_level{level}"] = share.clamp(min=0)
    return found


def products(terms: tuple[Term, ...], drivers: dict[str, Tensor], ground: dict[str, Tensor]) -> Tensor:
    """(batch, term, row, column). The drivers are on the block grid."""
    weather = upsample(torch.cat([drivers[driver] for driver, _ in terms], 1))
    return weather * torch.cat([ground[place] for _, place in terms], 1)
