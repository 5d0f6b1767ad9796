"""The coefficients: a ridge regression that counts stations and days, since hourly readings are not independent."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from casper.calibration.pairs import Pairs
from casper.models.calibration import CANDIDATES, Correction, Span, places_of
from casper.models.ridge import ridge
from casper.models.terms import Predictors
from casper.variables import Array

# At a shrinkage of 1, the prior that every term is zero weighs as much as this many stations, and this many days.
# The stations' mean errors are taken to differ by 1 K; where they differ less, each says more.
_PRIOR_STATIONS, _PRIOR_DAYS = 1.6, 1.5
_LEAST_STATION_VARIANCE_K2 = 0.15
# The bias is shrunk by `_chance_part` instead.
_PRIOR_SHARE = {"bias": 0.05}
# How far one week's mean error lies from another's, for no reason that a week can show.
_WEEKLY_DRIFT_K = 0.5
# The hours at either end that do not count as weather that the fit knows.
_TAIL_PERCENT = {"tas": 0, "solar_range": 10, "dryness": 10, "speed": 2}


@dataclass(frozen=True, eq=False)
class Regression:
    """The normal equations of all the terms, from which any choice of them is solved."""

    seen: dict[str, Span]
    matrix: Array
    target: Array

    @classmethod
    def of(cls, pairs: Pairs) -> "Regression":
        """Sum the equations. Differences between stations count by the station, and what all share by the day."""
        pairs = pairs.read()
        known, seen = np.isfinite(pairs.observed), _seen(pairs)
        values = Correction(terms=dict.fromkeys(CANDIDATES, 1), seen=seen).values(pairs.inputs)
        table = np.stack([*values.values(), np.nan_to_num(pairs.error)], axis=-1, dtype=float) * known[..., None]
        shared = table.sum(axis=1) / known.sum(axis=1, keepdims=True)
        apart = (table - shared[:, None])[known]
        days, by_station = len(shared) / 24, np.nanmean(pairs.error, axis=0)
        shared[:, -1] -= _chance_part(shared[:, -1].mean(), by_station, days)
        stations = pairs.stations / max(by_station.var(), _LEAST_STATION_VARIANCE_K2)
        moments = apart.T @ apart / len(apart) * stations / _PRIOR_STATIONS
        moments += shared.T @ shared / len(shared) * days / _PRIOR_DAYS
        return cls(seen, moments[:-1, :-1], moments[:-1, -1])

    def solve(self, names: Sequence[str], shrinkage: float) -> Correction:
        chosen = [list(CANDIDATES).index(name) for name in names]
        prior = [shrinkage * _PRIOR_SHARE.get(name, 1) for name in names]
        bounds = [CANDIDATES[name].low for name in names], [CANDIDATES[name].high for name in names]
        found = ridge(self.matrix[np.ix_(chosen, chosen)], self.target[chosen], prior, *bounds)
        return Correction(
            terms={name: round(value, 3) for name, value in zip(names, found, strict=True)}, seen=self.seen
        )


def _chance_part(bias: float, by_station: Array, days: float) -> float:
    """Find how much of a mean error the choice of weeks and stations could explain (James and Stein's estimator)."""
    variance = _WEEKLY_DRIFT_K**2 / max(days / 7, 1) + by_station.var() / max(len(by_station) - 1, 1)
    return bias * variance / max(bias**2, variance)


def _seen(pairs: Pairs) -> dict[str, Span]:
    def span(values: Array, tail_percent: float) -> Span:
        low, high = np.percentile(values, [tail_percent, 100 - tail_percent])
        return Span(low=round(float(low), 4), mean=round(float(values.mean()), 4), high=round(float(high), 4))

    places = Predictors(pairs.inputs, pairs.inputs).place
    seen = {name: span(places[name], 0) for name in sorted(places_of(CANDIDATES))}
    return seen | {name: span(pairs.inputs[name], tail) for name, tail in _TAIL_PERCENT.items()}
