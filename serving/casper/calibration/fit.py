"""Choosing terms and shrinkage with stations and days both left out, and deciding whether to keep the result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from casper.calibration.pairs import Pairs, rmse
from casper.calibration.regression import Regression
from casper.models.calibration import BOUND_K, CANDIDATES, Correction
from casper.models.ridge import LEAST_HALF_WIDTH_K, error_weights, interval_scale
from casper.variables import Array

MIN_STATIONS, MIN_DAYS = 3, 2
MIN_STATIONS_FOR_TERMS = 6
# In less, hot and cool are only day and night, or one spell and another.
MIN_DAYS_FOR_HEAT = 21
MIN_GAIN = 0.02
_STATION_FOLDS, _DAY_FOLDS = 8, 4
# In the order in which they are tried, each with the standard errors by which the stations must gain from it. Heat
# islands are expected. The more maps are tried besides, the likelier that one fits by chance.
_GROUPS = {"weather": 0.0, "heat": 0.0, "detail": 0.0, "built": 0.5, "hollows": 2.0, "water": 2.0}
_SHRINKAGES = (10.0, 3.0, 1.0)
# A more involved choice must cut the error by this share.
_WORTHWHILE = 0.001
# Only enough to keep the equations regular when a cause never acts.
_SLIGHT_PENALTY = 1e-6
_UNCALIBRATED = "uncalibrated model"


@dataclass(frozen=True)
class Fit:
    """`correction` is None if it is not to be kept. `scores` are those of `Calibration.scores`."""

    correction: Correction | None
    reason: str
    scores: dict[str, float] = field(default_factory=dict)


def fit(pairs: Pairs, others: Mapping[str, Array] | None = None) -> Fit:
    """Fit a correction, which must beat its parent and the temperatures of `others`."""
    if reason := _why_not_try(pairs.read()):
        return Fit(None, reason)
    folds = _Folds(pairs)
    names, shrinkage = _choose(folds, pairs.read())
    change, held_back = folds.predict(names, shrinkage)
    left = pairs.error - change
    others = {"parent": pairs.parent, **(others or {})}
    errors = {name: np.where(np.isfinite(left), pairs.observed - tas, np.nan) for name, tas in others.items()}
    scores = {"rmse_k": rmse(left), "baseline_rmse_k": rmse(pairs.observed - pairs.baseline)}
    scores |= {f"{name.replace(' ', '_')}_rmse_k": rmse(error) for name, error in errors.items()}
    scores = {name: round(value, 3) for name, value in scores.items()}
    lead = f"With stations and days both left out, its RMSE is {rmse(left):.2f} K"
    for name, error in errors.items():
        if shortfall := _shortfall(left, error, pairs.days):
            other = _UNCALIBRATED if name == "parent" else name
            return Fit(None, f"{lead}, against {rmse(error):.2f} K for the {other}: {shortfall}.", scores)
    correction = _with_interval(Regression.of(pairs).solve(names, shrinkage), pairs, np.abs(left), held_back)
    scores["half_width_k"] = round(float(correction.half_width(pairs.inputs, held_back)[np.isfinite(left)].mean()), 3)
    return Fit(correction, f"{lead}, against {rmse(errors['parent']):.2f} K for the {_UNCALIBRATED}.", scores)


def _why_not_try(pairs: Pairs) -> str | None:
    if pairs.stations < MIN_STATIONS:
        return f"It takes {MIN_STATIONS} stations to test a calibration, and {pairs.stations} can be used."
    if len(pairs.hours) < 12 * MIN_DAYS or len(set(pairs.days)) < MIN_DAYS:
        return f"It takes {MIN_DAYS} days to test a calibration, and only {len(pairs.hours)} hours have readings."
    if abs(bias := np.nanmean(pairs.observed - pairs.baseline)) > 2 * BOUND_K:
        return f"The stations differ from the forcing by {bias:+.0f} K on average. Check their units, dates and places."
    return None


class _Folds:
    """Each reading is predicted by a fit that saw neither its station nor its run of days."""

    def __init__(self, pairs: Pairs) -> None:
        known = np.isfinite(pairs.observed)
        days, stations = np.unique(pairs.days[known.any(axis=1)]), np.flatnonzero(known.any(axis=0))
        self.error, self._folds = pairs.error, []
        for run in np.array_split(days, min(_DAY_FOLDS, len(days))):
            hours = np.isin(pairs.days, run)
            for start in range(min(_STATION_FOLDS, len(stations))):
                out = np.isin(np.arange(pairs.stations), stations[start::_STATION_FOLDS])
                if known[~hours][:, ~out].any():
                    regression = Regression.of(pairs.part(~hours, ~out))
                    self._folds.append((np.ix_(hours, out), regression, pairs.part(hours, out).inputs))

    def predict(self, names: Sequence[str], shrinkage: float) -> Array:
        """Give the two parts of `Correction.change`. Both are 0 where nothing else was left to fit on."""
        parts = np.zeros((2, *self.error.shape))
        for cells, regression, inputs in self._folds:
            parts[0][cells], parts[1][cells] = regression.solve(names, shrinkage).change(inputs)
        return parts

    def left(self, names: Sequence[str], shrinkage: float) -> Array:
        return self.error - self.predict(names, shrinkage)[0]


def _choose(folds: _Folds, pairs: Pairs) -> tuple[list[str], float]:
    """Choose the terms, adding to the bias each group that helps, and then the most shrinkage that does no harm."""
    names, best = ["bias"], folds.left(["bias"], 1)
    for group, sureness in _GROUPS.items() if pairs.stations >= MIN_STATIONS_FOR_TERMS else ():
        if group == "heat" and len(set(pairs.days)) < MIN_DAYS_FOR_HEAT:
            continue
        more = [*names, *(name for name, term in CANDIDATES.items() if term.group == group)]
        left = folds.left(more, 1)
        gains = np.nansum(best**2 - left**2, axis=0)[np.isfinite(left).any(axis=0)]
        if rmse(left) < rmse(best) * (1 - _WORTHWHILE) and gains.mean() > sureness * gains.std() / len(gains) ** 0.5:
            names, best = more, left
    scores = {shrinkage: rmse(folds.left(names, shrinkage)) for shrinkage in _SHRINKAGES}
    return names, next(key for key, score in scores.items() if score * (1 - _WORTHWHILE) <= min(scores.values()))


def _shortfall(ours: Array, theirs: Array, days: Array) -> str | None:
    """Say why we do not win, if so. A win must be clear, and must not rest on a few stations or a few days."""
    if not rmse(ours) < (1 - MIN_GAIN) * rmse(theirs):
        return f"it would have to be {100 * MIN_GAIN:.0f} % better"
    gain, known = np.nan_to_num(theirs**2 - ours**2), np.isfinite(ours)
    by_station = gain.sum(axis=0)[known.any(axis=0)]
    by_day = np.array([gain[days == day].sum() for day in np.unique(days[known.any(axis=1)])])
    for what, gains in (("stations", by_station), ("days", by_day)):
        if (wins := (gains > 0).sum()) <= len(gains) / 2:
            return f"it is better for only {wins} of the {len(gains)} {what}"
    return None


def _with_interval(correction: Correction, pairs: Pairs, misses: Array, held_back: Array) -> Correction:
    """Fit the width to the size of the left-out errors, and scale it so that it holds 90 % of them."""
    known, causes = np.isfinite(misses), correction.causes(pairs.inputs)
    table = np.stack([values[known] for values in causes.values()], axis=1)
    weights = error_weights(table, misses[known], _SLIGHT_PENALTY)
    # The fit's weather may never have been dull enough to show that some error is always there.
    weights[0] = max(weights[0], misses[known].mean() / 2, 1e-3)
    unexplained = np.sqrt((misses**2 - held_back**2)[known].clip(0))
    weights *= interval_scale(unexplained / (table @ weights))
    weights[0] = max(weights[0], LEAST_HALF_WIDTH_K)
    return correction.model_copy(
        update={"spread": dict(zip(causes, weights.clip(0, 60).round(3).tolist(), strict=True))}
    )
