"""Readings beside the model and the baseline, and the figures that are drawn from them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np

from casper.variables import Array
from casper.verification.results import Count, Errors, PairedErrors, PairedValues, Part, Pattern, Ranking, SolarHour

NIGHT, DAYTIME = (21, 4), (10, 16)
"""From and until, in mean solar time."""
_MIN_PAIRS_FOR_CORRELATION = 3
_MIN_STATIONS_FOR_PATTERN = 3
# Five sixths of each.
_MIN_HOURS_OF_A_DAY, _MIN_HOURS_OF_A_NIGHT = 20, 10
# Four stations fall into the right order by chance once in 24 times.
_MIN_STATIONS_FOR_RANKING = 5
# Thermometers report tenths, so places that all lie within one are tied.
_TIED_K = 0.1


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
        return paired_errors(*(values[:, station] for values in self._series))

    def part(self) -> Part | None:
        if (both := self.paired()) is None:
            return None
        error = np.abs(self.model - self.observed)
        judged = np.isfinite(error + self.half_width)
        held = rounded((error <= self.half_width)[judged].mean()) if judged.any() else None
        return Part(**dict(both), pattern_rmse=self._pattern(), contrast=self._contrast(), interval_held=held)

    def days(self, labels: Sequence[date]) -> tuple[Array, Array]:
        """Find the high and the low of each day, as (3, day, station). `labels` dates the hours."""
        highs, lows = (self._extreme(labels, _MIN_HOURS_OF_A_DAY, pick) for pick in (np.fmax, np.fmin))
        return highs, lows

    def nights(self, labels: Sequence[date | None]) -> Array:
        """Find the low of each night, as (3, night, station). `labels` dates the hours of the night."""
        return self._extreme(labels, _MIN_HOURS_OF_A_NIGHT, np.fmin)

    def _extreme(self, labels: Sequence[date | None], min_hours: int, pick: np.ufunc) -> Array:
        """Reduce `series` over the hours of each label. NaN where a station has fewer than `min_hours` readings."""
        series, dated = self.series, np.array(labels, "datetime64[D]")
        dates = np.unique(dated[~np.isnat(dated)])
        found = np.full((len(series), len(dates), series.shape[2]), np.nan)
        for index, day in enumerate(dates):
            hours = series[:, dated == day]
            whole = np.isfinite(hours[0]).sum(axis=0) >= min_hours
            found[:, index, whole] = pick.reduce(hours[:, :, whole], axis=1)
        return found

    def by_hour(self) -> list[SolarHour]:
        hours = []
        for hour in range(24):
            one = self.between(hour, hour + 1)
            if (known := np.isfinite(one.observed)).any():
                means = _paired_values([values[known].mean() for values in self._series])
                hours.append(SolarHour(hour=hour, mean_c=means, contrast=one._contrast()))
        return hours

    @property
    def series(self) -> Array:
        """Observed, model and baseline as (3, hour, station), all NaN where there is no reading."""
        return np.where(np.isfinite(self.observed), self._series, np.nan)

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


def ranking(extremes: Array) -> Ranking | None:
    """Correlate the order of the stations' means with the observed. `extremes` is (3, day, station), as `days` gives.

    Each day counts as a departure from its mean over the stations, so one that missed a hot spell is not ranked cool.
    """
    from scipy.stats import spearmanr

    extremes = extremes[:, np.isfinite(extremes[0]).sum(axis=1) >= _MIN_STATIONS_FOR_PATTERN]
    extremes = extremes[:, :, np.isfinite(extremes[0]).any(axis=0)]
    known = np.isfinite(extremes[0])
    if known.shape[1] < _MIN_STATIONS_FOR_RANKING:
        return None
    departures = extremes - extremes.mean(axis=2, where=known, keepdims=True)
    observed, *others = departures.mean(axis=1, where=known).round(6)
    if np.ptp(observed) < _TIED_K:
        return None
    model, baseline = (
        rounded(spearmanr(observed, one).statistic) if np.ptp(one) >= _TIED_K else None for one in others
    )
    return Ranking(n=len(observed), model=model, baseline=baseline)


def count(series: Array, passes: np.ufunc, threshold_c: float) -> Count | None:
    """Count what `passes` the threshold, where there is a reading. `series` stacks observed, model and baseline."""
    # A reading of 303.15 K is not exactly 30 °C.
    values = series[:, np.isfinite(series[0])].round(4)
    if not values.size:
        return None
    observed, model, baseline = passes(values, threshold_c).sum(axis=1).tolist()
    baseline = baseline if np.isfinite(values[2]).all() else None
    return Count(threshold_c=threshold_c, n=values.shape[1], observed=observed, model=model, baseline=baseline)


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


def paired_errors(observed: Array, model: Array, baseline: Array) -> PairedErrors | None:
    own = errors(model, observed)
    return PairedErrors(model=own, baseline=errors(baseline, observed)) if own else None


def _paired_values(values: Any) -> PairedValues:
    observed, model, baseline = map(rounded, values)
    return PairedValues(observed=observed, model=model, baseline=baseline if np.isfinite(baseline) else None)
