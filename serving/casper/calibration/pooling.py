"""Fitting one calibration to many cities, and scoring it with each network of stations left out.

The terms are fitted to the pattern alone: each station less the mean of all in that hour. What a city's stations share
is its forcing's own error, which does not carry to another city.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from casper.calibration.pairs import Pairs, rmse
from casper.models.pooled import CENTRED, POOLED_CAUSES, POOLED_TERMS, Pooled, PooledCity
from casper.models.ridge import error_weights, interval_scale, ridge
from casper.models.terms import Predictors
from casper.variables import Array

MIN_NETWORKS, MIN_STATIONS = 3, 3
MEASURES = ("pattern", "night", "day")
_NIGHT_HOURS, _DAY_HOURS = (21, 5), (10, 16)
# The penalty for each city, the most stations that count, and how far a network's cities count as one. They were chosen
# with the terms.
_PENALTY, _MOST_STATIONS, _NETWORK_POWER = 0.008, 40, 0.25
_SLIGHT_PENALTY = 1e-6
_LEAST_GAIN_PERCENT = 1.0


@dataclass(frozen=True, eq=False)
class CityPairs:
    """One city's readings. They may serve to fit the `terms`, the `interval`, or both."""

    about: PooledCity
    network: str
    pairs: Pairs
    terms: bool = True
    interval: bool = True

    def gains(self, tas: Array) -> Array:
        """Give the percentages by which `tas` errs less than the baseline, in each of `MEASURES`."""
        return 100 * (1 - self.errors(tas) / self.errors(self.pairs.baseline))

    def errors(self, tas: Array) -> Array:
        """Give the RMSE of the hourly pattern, and of the stations' mean departures by night and by day."""
        misses, solar = pattern(tas - self.pairs.observed), (self.pairs.hours.astype(int) + self.about.lon / 15) % 24
        parts = (misses[(solar - start) % 24 < (end - start) % 24] for start, end in (_NIGHT_HOURS, _DAY_HOURS))
        return np.array([rmse(misses), *(rmse(_mean(part, axis=0)) for part in parts)])

    @cached_property
    def equations(self) -> tuple[Array, Array]:
        """The normal equations of the pattern, in units of the parent's own error in it."""
        unit = Pooled(terms={one.term.name: 1 for one in POOLED_TERMS}, centres={})
        known = np.isfinite(self.pairs.observed)
        x = np.stack(
            [pattern(np.where(known, one, np.nan))[known] for one in unit.values(self.pairs.inputs).values()], 1
        )
        y = pattern(self.pairs.error)[known]
        return x.T @ x / max(y @ y, 1e-9), x.T @ y / max(y @ y, 1e-9)


def pattern(values: Array) -> Array:
    """Take each hour's mean over the stations away from (hour, station)."""
    return values - _mean(values, axis=1)[:, None]


def fit_terms(cities: Sequence[CityPairs]) -> Pooled:
    """Fit the coefficients, each within its bounds. A city counts by the root of its stations."""
    sizes = Counter(city.network for city in cities)
    weights = [
        min(city.pairs.stations, _MOST_STATIONS) ** 0.5 / sizes[city.network] ** _NETWORK_POWER for city in cities
    ]
    gram, moment = (np.tensordot(weights, parts, 1) for parts in zip(*(one.equations for one in cities), strict=True))
    found = ridge(
        gram, moment, _PENALTY * len(cities), *zip(*((one.low, one.high) for one in POOLED_TERMS), strict=True)
    )
    places = [Predictors(city.pairs.inputs, city.pairs.inputs) for city in cities]
    return Pooled(
        terms={one.term.name: round(value, 3) for one, value in zip(POOLED_TERMS, found, strict=True)},
        centres={name: round(float(np.mean([one.place[name].mean() for one in places])), 3) for name in CENTRED},
    )


def fits_without(cities: Sequence[CityPairs]) -> dict[str, Pooled]:
    """Fit the terms once for each network, without it."""
    networks = dict.fromkeys(city.network for city in cities)
    return {name: fit_terms([city for city in cities if city.terms and city.network != name]) for name in networks}


def calibrated(pairs: Pairs, pooled: Pooled) -> Array:
    return pairs.parent + pooled.change(pairs.inputs)[0]


def fit_interval(cities: Sequence[CityPairs], without: dict[str, Pooled]) -> dict[str, float]:
    """Fit the error weights to each city's whole errors when its network is left out. Each city counts once."""
    tables, misses = [], []
    for city in cities:
        known, predictors = np.isfinite(city.pairs.observed), Predictors(city.pairs.inputs, city.pairs.inputs)
        tables.append(np.stack([predictors.product(term)[known] for term in POOLED_CAUSES], axis=1))
        misses.append(np.abs(calibrated(city.pairs, without[city.network]) - city.pairs.observed)[known])
    causes, sizes = (np.concatenate([one / len(one) ** 0.5 for one in parts]) for parts in (tables, misses))
    weights = error_weights(causes, sizes, _SLIGHT_PENALTY)
    # With uniform forcing alone, nothing tells how much of the error any forcing would have.
    weights[0] = max(weights[0], min(miss.mean() for miss in misses) / 2, 1e-3)
    weights *= interval_scale(*(miss / (table @ weights) for table, miss in zip(tables, misses, strict=True)))
    return {term.name: round(float(weight), 3) for term, weight in zip(POOLED_CAUSES, weights.clip(0, 60), strict=True)}


def fit_pooled(cities: Sequence[CityPairs]) -> tuple[Pooled | None, str, dict[str, float]]:
    """Fit a calibration. Return it if it helps cities that were left out, with the reason and its scores."""
    fitted, scaled = [city for city in cities if city.terms], [city for city in cities if city.interval]
    if (networks := len({city.network for city in fitted})) < MIN_NETWORKS:
        return (
            None,
            f"It takes {MIN_NETWORKS} networks of {MIN_STATIONS} stations or more, and {networks} can be used.",
            {},
        )
    without = fits_without(cities)
    own = np.array([city.gains(calibrated(city.pairs, without[city.network])) for city in fitted])
    parents = np.array([city.gains(city.pairs.parent) for city in fitted])
    scores = {
        f"{prefix}{measure}_gain_percent": round(float(mean), 1)
        for prefix, gains in (("", own), ("parent_", parents))
        for measure, mean in zip(MEASURES, _mean(gains, axis=0), strict=True)
        if np.isfinite(mean)
    }
    wins = int((own[:, 0] > parents[:, 0]).sum())
    reason = (
        f"With each network left out, its error in the pattern between stations is {own[:, 0].mean():.1f} % under the "
        f"baseline's, against {parents[:, 0].mean():.1f} % without it, and it helps {wins} of the {len(fitted)} cities."
    )
    if not (own[:, 0].mean() > parents[:, 0].mean() + _LEAST_GAIN_PERCENT and 2 * wins > len(fitted)):
        return None, reason, scores
    about = {
        "error_weights": fit_interval(scaled, without),
        "cities": [city.about for city in cities],
        "scores": scores,
    }
    return fit_terms(fitted).model_copy(update=about), reason, scores


def _mean(values: Array, axis: int) -> Array:
    """Average what is not NaN. Where all is, so is the mean, with no warning."""
    count = np.isfinite(values).sum(axis)
    return np.nansum(values, axis, float) / np.where(count, count, np.nan)
