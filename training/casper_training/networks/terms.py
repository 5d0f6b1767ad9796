"""The terms of the library that a new `fast` network fits: for each field, and for its interval.

With a handful of cities to learn from, these carry over to a new one better than free layers do.
"""

from collections.abc import Iterable, Sequence

import torch
from torch import Tensor

from casper.models.terms import Predictors, Term
from casper_training.networks.network import upsample

PREDICTORS = (
    *("hidden_sun", "trend", "warming", "sun", "late_sun", "wet_sun", "wet_late_sun", "night", "calm_night"),
    *("cold_water", "warm_water", "moist_water", "dry_air", "source_city", "dew_around", "dew_aloft"),
    *("wind", "turning_wind", "tas_by_land", "ts_by_land", "dew_by_land", "tas_by_height", "dew_by_height"),
    *("inversion0", "inversion1", "inversion2", "inversion3"),
    *("resolved_night", "resolved_wet_sun", "resolved_cold_water", "resolved_wind"),
)
"""The weather predictors that the learned layers read, in the order of stored weights. A term may bring more."""


def _terms(**places: str) -> tuple[Term, ...]:
    return tuple(Term(weather, place) for weather, names in places.items() for place in names.split())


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
    resolved_night="urban_far",
    resolved_wet_sun="urban_far",
    resolved_cold_water="water_far",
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
    resolved_night="urban_far",
    resolved_wet_sun="urban_far",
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
    resolved_wet_sun="urban_far",
)
_WIND_ALONG = _terms(
    wind="water water_near roughness hill drop",
    turning_wind="land water",
    tas_by_land="water_ahead",
    cold_water="water_ahead",
    resolved_wind="water_far",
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

# None needs levels or a skin temperature, so that the lack of those can only widen the interval.
CAUSES = _terms(
    **dict.fromkeys(("low_sun", "morning", "trend", "dew_by_land", "air_masses"), "everywhere"),
    always="rise rugged",
    clear_sky="land",
    night="urban_far",
    tas_by_land="more_land",
    cold_water="shore water_ahead",
)
"""The causes of error in `tas`. Half the width of the interval is a weighted sum of their sizes."""


def predictors_of(terms: Iterable[Term]) -> list[str]:
    return [*PREDICTORS, *sorted({term.weather for term in terms}.difference(PREDICTORS))]


CONDITIONING = ("calm", "high_sun", "dark", "wet", "source_land")
"""What `conditioning` gives, in order."""


def conditioning(inputs: Predictors) -> list[Tensor]:
    """Give what decides how a surface answers the weather predictors."""
    weather, coarse = inputs.weather, inputs.coarse
    sun, land = coarse["sun"].clamp(min=0), coarse["land_share"]
    return [2 * weather["calm"] - 1, 3 * sun, 2 * weather["dark"], 3 * weather["wet"] - 1, 2 * land - 1]


def products(terms: Sequence[Term], inputs: Predictors) -> Tensor:
    """Give (batch, term, row, column). One interpolation of many channels is quicker than one for each."""
    weather = upsample(torch.cat([inputs.weather[term.weather] for term in terms], 1))
    return weather * torch.cat([inputs.place[term.place] for term in terms], 1)
