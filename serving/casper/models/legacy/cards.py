"""Reading the card of a checkpoint or bundle of format version 1 or 2, which kept fitted numbers by position."""

from collections.abc import Iterable
from typing import Any

from casper.models.terms import Term

_CORRECTED = """
    tas ts ta0 ta1 ta2 hur0 hur1 hur2 dew ua0 ua1 ua2 uas va0 va1 va2 vas
"""
_TERMS = """
    hidden_sun:land trend:land trend:urban trend:new_water_near warming:urban sun:new_water late_sun:water
    wet_sun:moisture night:urban calm_night:urban source_city:urban cold_water:water cold_water:water_near
    warm_water:water tas_by_land:drop ts_by_land:land tas_by_height:rise inversion1:at_level1 inversion2:at_level2
    resolved_night:urban_far resolved_wet_sun:urban_far resolved_cold_water:water_far wet_late_sun:urban
    source_city:country ts_by_land:new_land wet_sun:moisture_gain moist_water:water moist_water:water_near
    dry_air:rise dew_by_land:drop dew_around:urban_gain dew_aloft:roughness calm_night:urban_gain wind:water
    wind:water_near wind:roughness wind:hill wind:drop turning_wind:land turning_wind:water tas_by_land:water_ahead
    cold_water:water_ahead resolved_wind:water_far tas_by_land:water_aside cold_water:water_aside
"""
_CAUSES = """
    low_sun:everywhere morning:everywhere trend:everywhere dew_by_land:everywhere air_masses:everywhere always:rise
    always:rugged clear_sky:land night:urban_far tas_by_land:more_land cold_water:shore cold_water:water_ahead
"""


def upgraded(card: dict[str, Any]) -> dict[str, Any]:
    """Give the entries that version 3 has for the same model."""
    normalisation = dict(card["normalisation"])
    card = card | {"normalisation": normalisation, "validated": are_real(card["forcings"])}
    if "coefficients" in normalisation:
        keys = [(field, term) for field in _CORRECTED.split() for term in _names(_TERMS)]
        card["terms"] = {}
        for (field, term), value in zip(keys, normalisation.pop("coefficients"), strict=True):
            if value:
                card["terms"].setdefault(field, {})[term] = value
        # Fine-tuning may use any term that the card names, so one that no field has used yet is named too.
        unused = set(_names(_TERMS)).difference(*card["terms"].values())
        card["terms"]["tas"] = card["terms"].get("tas", {}) | dict.fromkeys(sorted(unused), 0.0)
        card["error_weights"] = dict(zip(_names(_CAUSES), normalisation.pop("doubts"), strict=True))
        (card["interval_scale"],) = normalisation.pop("widening")
    if calibration := card.get("calibration"):
        seen = {"water_near" if name == "water" else name: span for name, span in calibration["seen"].items()}
        card["calibration"] = calibration | {"design": 1, "seen": seen}
    return card


def are_real(forcings: Iterable[str]) -> bool:
    """Tell real forcing by its names, which were all that these versions stored of it."""
    return not any(name == "synthetic" or name.endswith("stand-in") for name in forcings)


def _names(pairs: str) -> list[str]:
    return [Term(*pair.split(":")).name for pair in pairs.split()]
