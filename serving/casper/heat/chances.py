"""The chance that a day passed its thresholds.

Chances come from the 90 % interval. A cell's errors are taken as normal, and as moving together through the day.
Moisture, wind and sunlight are taken as exact.
"""

from collections.abc import Mapping

import numpy as np
from scipy.special import ndtr, ndtri

from casper.heat.criteria import HeatCriteria
from casper.heat.rules import Rule
from casper.physics.humidity import FREEZING_K, saturation_pressure_pa
from casper.physics.measures import UNCERTAINTY, bounds, derive
from casper.variables import Array

Fields = Mapping[str, Array]


def chances(
    hourly: Fields, complete: bool, criteria: HeatCriteria, height_m: Array, night: Fields | None = None
) -> dict[str, Array]:
    """Reduce hourly maps to the day's chances. Highs use the hours that there are; a low needs them all.

    `night` holds the hours of the night before, if it is whole.
    """
    settings, names = criteria.settings, {limit.variable for rule in criteria.rules for limit in rule.limits}
    widths = {name: _half_width(name, hourly, height_m) for name in names}
    unknown = np.full_like(hourly["tas"][0], np.nan)
    return {
        "chance_hot": _above(hourly["tas"], hourly[UNCERTAINTY], settings.hot_hour_c).max(axis=0),
        "chance_tropical_night": _of_low(hourly, settings.tropical_night_c) if complete else unknown,
        "chance_warm_night": _of_low(night, settings.tropical_night_c) if night else unknown,
        "chance_thresholds_reached": np.max([_of_rule(rule, hourly, night, widths) for rule in criteria.rules], axis=0),
    }


def _of_low(hourly: Fields, threshold_c: float) -> Array:
    """Compute the chance that the air stayed above a threshold through all these hours."""
    return _above(hourly["tas"], hourly[UNCERTAINTY], threshold_c).min(axis=0)


def _half_width(name: str, hourly: Fields, height_m: Array) -> Array:
    """Compute a measure's own half-width. Where warmer air lies beyond the formula's range, cooler air gives it."""
    warm = warmed(hourly, hourly[UNCERTAINTY])
    warm[name] = derive(name, warm, height_m)
    width = warm[name] - hourly[name]
    for beyond in filter(np.any, bounds([name], warm).values()):
        width = np.where(beyond, hourly[name] - derive(name, warmed(hourly, -hourly[UNCERTAINTY]), height_m), width)
    return width


def _of_rule(rule: Rule, hourly: Fields, night: Fields | None, widths: Fields) -> Array:
    each = {at.key: _above(hourly[at.variable], np.abs(widths[at.variable]), at.value) for at in rule.peaks}
    parts = [] if rule.low_c is None else [_of_low(hourly, rule.low_c)]
    if rule.night_c is not None:
        parts.append(_of_low(night, rule.night_c) if night else np.zeros_like(hourly["tas"][0]))
    if rule.wind_at_most_m_s is not None:
        each["wind"] = np.heaviside(rule.wind_at_most_m_s - hourly["wind_speed"], 1)
    if each:
        parts.append(np.minimum.reduce(list(each.values())).max(axis=0))
    return np.minimum.reduce(parts)


def warmed(fields: Fields, by_k: Array | float) -> dict[str, Array]:
    """Warm the air by `by_k`, keeping its vapour pressure and wind."""
    air_k, warmer = fields["tas"] + FREEZING_K, dict(fields)
    warmer |= {name: fields[name] + by_k for name in ("tas", "humidex") if name in fields}
    if "hurs" in fields:
        warmer["hurs"] = fields["hurs"] * saturation_pressure_pa(air_k) / saturation_pressure_pa(air_k + by_k)
    return warmer


def _above(value: Array, half_width: Array, threshold: float) -> Array:
    """Compute the chance of passing `threshold`, for normal errors whose 90 % interval has this `half_width`."""
    return ndtr(ndtri(0.95) * (value - threshold) / np.maximum(half_width, 1e-6)).astype(np.float32)
