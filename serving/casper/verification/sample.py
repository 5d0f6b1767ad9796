"""Readings beside the model and the baseline, and the figures that are drawn from them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from casper.variables import Array
from casper.verification.results import Errors, PairedErrors, PairedValues, Part, Pattern, SolarHour

NIGHT, DAYTIME = (21, 4), (10, 16)
"""From and until, in mean solar time."""
_MIN_PAIRS_FOR_CORRELATION = 3
_MIN_STATIONS_FOR_PATTERN = 3
_MIN_HOURS_OF_A_DAY = 20


@dataclass(frozen=True)
class Sample:
    """Paired temperatures as (hour, station), NaN where unknown. `city` and `country` mark stations."""

    observed: Array
    model: Array
    baseline: Array
    half_width: Array
    solar_hour: Array
    city: Array
    country: Array

    def between(self, start: int, stop: int) -> "Sample":
        within = (self.solar_hour - start) % 24 < (stop - start) % 24
        return replace(self, observed=np.where(within[:, None], self.observed, np.nan))

    def paired(self, station: int | slice = slice(None)) -> PairedErrors | None:
        return _paired_errors(*(values[:, station] for values in self._series))

    def part(self) -> Part | None:
        if (both := self.paired()) is None:
            return None
        error = np.abs(self.model - self.observed)
        judged = np.isfinite(error + self.half_width)
        held = rounded((error <= self.half_width)[judged].mean()) if judged.any() else None
        return Part(**dict(both), pattern_rmse=self._pattern(), contrast=self._contrast(), interval_held=held)

    def extremes(self, days: Sequence[object]) -> tuple[PairedErrors | None, PairedErrors | None]:
        """Score daily highs and lows, on the days that a station reported nearly whole. `days` labels the hours."""
        known = np.isfinite(self.observed)
        series, found = np.where(known, self._series, np.nan), []
        for day in dict.fromkeys(days):
            hours = np.array([label == day for label in days])
            whole = series[:, hours][:, :, known[hours].sum(axis=0) >= _MIN_HOURS_OF_A_DAY]
            found.append([np.fmax.reduce(whole, axis=1), np.fmin.reduce(whole, axis=1)])
        highs, lows = np.concatenate(found, axis=-1)
        return _paired_errors(*highs), _paired_errors(*lows)

    def by_hour(self) -> list[SolarHour]:
        hours = []
        for hour in range(24):
            one = self.between(hour, hour + 1)
            if (known := np.isfinite(one.observed)).any():
                means = _paired_values([values[known].mean() for values in self._series])
                hours.append(SolarHour(hour=hour, mean_c=means, contrast=one._contrast()))
        return hours

    @property
    def _series(self) -> tuple[Array, Array, Array]:
        return self.observed, self.model, self.baseline

    def _pattern(self) -> Pattern | None:
        known = np.isfinite(self.observed)
        if not (hours := known.sum(axis=1) >= _MIN_STATIONS_FOR_PATTERN).any():
            return None
        error, known = np.array([self.model, self.baseline])[:, hours] - self.observed[hours], known[hours]
        left = error - error.mean(axis=2, where=known, keepdims=True)
        model, baseline = np.sqrt((left[:, known] ** 2).mean(axis=1))
        return Pattern(model=rounded(model), baseline=rounded(baseline) if np.isfinite(baseline) else None)

    def _contrast(self) -> PairedValues | None:
        city, country = (np.isfinite(self.observed) & kind for kind in (self.city, self.country))
        if not (hours := city.any(axis=1) & country.any(axis=1)).any():
            return None
        series = np.array([values[hours] for values in self._series])
        return _paired_values(
            (series.mean(axis=2, where=city[hours]) - series.mean(axis=2, where=country[hours])).mean(axis=1)
        )


def errors(model: Array, observed: Array) -> Errors | None:
    """Compute error statistics over the pairs that are known. None if there are none."""
    if not (known := np.isfinite(model + observed)).any():
        return None
    model, observed = model[known].astype(float), observed[known]
    error = model - observed
    varies = len(error) >= _MIN_PAIRS_FOR_CORRELATION and np.ptp(model) > 0 and np.ptp(observed) > 0
    return Errors(
        n=len(error),
        mae=rounded(np.abs(error).mean()),
        bias=rounded(error.mean()),
        rmse=rounded(np.sqrt((error**2).mean())),
        correlation=rounded(np.corrcoef(model, observed)[0, 1]) if varies else None,
    )


def mean_of(stations: Sequence[Errors | None]) -> Errors | None:
    """Average the stations' errors, with equal weights."""
    if not (known := [station for station in stations if station]):
        return None
    correlations = [station.correlation for station in known if station.correlation is not None]
    return Errors(
        n=sum(station.n for station in known),
        correlation=rounded(np.mean(correlations)) if correlations else None,
        **{name: rounded(np.mean([getattr(s, name) for s in known])) for name in ("mae", "bias", "rmse")},
    )


def rounded(value: Any) -> float:
    return round(float(value), 4) + 0.0


def _paired_errors(observed: Array, model: Array, baseline: Array) -> PairedErrors | None:
    own = errors(model, observed)
    return PairedErrors(model=own, baseline=errors(baseline, observed)) if own else None


def _paired_values(values: Any) -> PairedValues:
    observed, model, baseline = map(rounded, values)
    return PairedValues(observed=observed, model=model, baseline=baseline if np.isfinite(baseline) else None)
