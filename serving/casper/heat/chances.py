"""The chance that a day passed its thresholds, from the 90 % interval of its temperature.

A cell's errors are taken as normal, and as moving together through the day. Moisture and wind are taken as exact.
"""

from collections.abc import Mapping

import numpy as np
from scipy.special import ndtr, ndtri

from casper.heat.measures import UNCERTAINTY, derive
from casper.heat.rules import Rule
from casper.heat.standard import Standard
from casper.physics.humidity import FREEZING_K, saturation_pressure_pa
from casper.variables import Array

Fields = Mapping[str, Array]


def chances(hourly: Fields, complete: bool, standard: Standard, height_m: Array) -> dict[str, Array]:
    """From (hour, row, column) to (row, column). Highs are of the hours that there are; a low needs them all."""
    tas, half, settings = hourly["tas"], hourly[UNCERTAINTY], standard.settings
    warm, names = warmed(hourly, half), {limit.variable for rule in standard.rules for limit in rule.limits}
    # A measure's own half-width. Should warmer air lie outside the formula's range, cooler air gives it.
    widths = {name: derive(name, warm, height_m) - hourly[name] for name in names}
    for name, width in widths.items():
        if (np.isnan(width) & np.isfinite(hourly[name] + half)).any():
            widths[name] = np.where(
                np.isnan(width), hourly[name] - derive(name, warmed(hourly, -half), height_m), width
            )
    low = _above(tas, half, settings.tropical_night_c).min(axis=0)
    return {
        "chance_hot": _above(tas, half, settings.hot_hour_c).max(axis=0),
        "chance_tropical_night": low if complete else np.full_like(low, np.nan),
        "chance_thresholds_reached": np.max([_of_rule(rule, hourly, widths) for rule in standard.rules], axis=0),
    }


def _of_rule(rule: Rule, hourly: Fields, widths: Fields) -> Array:
    each = {at.key: _above(hourly[at.variable], np.abs(widths[at.variable]), at.value) for at in rule.limits}
    parts = [each.pop("low_c").min(axis=0)] if "low_c" in each else []
    if rule.wind_at_most_m_s is not None:
        each["wind"] = np.heaviside(rule.wind_at_most_m_s - hourly["wind_speed"], 1)
    if each:
        parts.append(np.minimum.reduce(list(each.values())).max(axis=0))
    return np.minimum.reduce(parts)


def warmed(fields: Fields, by_k: Array | float) -> dict[str, Array]:
    """The same air, with the same moisture and wind, but warmer."""
    air_k, warmer = fields["tas"] + FREEZING_K, dict(fields)
    warmer |= {name: fields[name] + by_k for name in ("tas", "humidex") if name in fields}
    if "hurs" in fields:
        warmer["hurs"] = fields["hurs"] * saturation_pressure_pa(air_k) / saturation_pressure_pa(air_k + by_k)
    return warmer


def _above(value: Array, half_width: Array, threshold: float) -> Array:
    """From 0 to 1, if errors are normal and `half_width` is half the width of their 90 % interval."""
    return ndtr(ndtri(0.95) * (value - threshold) / np.maximum(half_width, 1e-6)).astype(np.float32)
