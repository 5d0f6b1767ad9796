"""Optimal interpolation of stations' departures from a model, on arrays. docs/assimilation.md gives the method.

A place is (north in km, east in km, height in m, share of water near by, built-up fraction near by).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from casper.variables import Array

REACH_HOURS = 6
"""How long before and after its hour a reading counts, in a station's gaps."""
NEIGHBOURS = 24
_ROBUST_STEPS = 3


@dataclass(frozen=True)
class Covariance:
    """The parts of a departure: their standard deviations, and the distances over which they are shared.

    A station that is more than `outlier` standard deviations from what the others imply counts as that far (Huber
    1964). The interval's assumed scale weighs as `prior_stations` do. docs/assimilation.md says how all were chosen.
    """

    regional_k: float = 1.3
    regional_km: float = 200.0
    urban_k: float = 0.7
    urban_built: float = 0.5
    local_k: float = 0.8
    local_km: float = 30.0
    local_height_m: float = 300.0
    local_water: float = 0.5
    own_k: float = 0.85
    outlier: float = 2.0
    prior_stations: float = 4.0

    @property
    def total_k2(self) -> float:
        return self.regional_k**2 + self.urban_k**2 + self.local_k**2 + self.own_k**2

    def between(self, places: Array, others: Array) -> Array:
        """Give the covariance of the shared parts, as (place, other)."""
        north, east, height, water, built = (np.subtract.outer(a, b) for a, b in zip(places.T, others.T, strict=True))
        km = np.sqrt(north**2 + east**2)
        apart = km / self.local_km + (height / self.local_height_m) ** 2 + (water / self.local_water) ** 2
        wide_k2 = self.regional_k**2 + self.urban_k**2 * np.exp(-((built / self.urban_built) ** 2))
        return wide_k2 * np.exp(-km / self.regional_km) + self.local_k**2 * np.exp(-apart)


class Estimate(NamedTuple):
    """Each is (hour, place). A new thermometer's error has the variance `measured_k2 + assumed_share * v`.

    There, v is the variance of the model's error with no stations.
    """

    increment_k: Array
    measured_k2: Array
    assumed_share: Array


@dataclass(frozen=True, eq=False)
class Departures:
    """Stations' `places` (station, 5), and as (hour, station) what `bridged` makes of their departures."""

    places: Array
    values_k: Array
    presence: Array
    covariance: Covariance = Covariance()

    def nearest(self, north_east_km: Array, skip_own: bool = False) -> Array:
        """Index the stations that a point's estimate rests on."""
        squares = ((self.places[:, :2] - north_east_km) ** 2).sum(axis=1)
        known = np.flatnonzero(squares > 0) if skip_own else np.arange(len(squares))
        return known if len(known) <= NEIGHBOURS else known[np.argpartition(squares[known], NEIGHBOURS)[:NEIGHBOURS]]

    def at(self, places: Array, stations: Array) -> Estimate:
        """Estimate the shared parts at `places`, from some of the stations."""
        rules, sites, presence = self.covariance, self.places[stations], self.presence[:, stations]
        # Hours in a row mostly have the same stations, and then share one inverse.
        changes = np.r_[True, (presence[1:] != presence[:-1]).any(axis=1)]
        of_hour = np.cumsum(changes) - 1
        own_k2 = rules.own_k**2 / np.maximum(presence[changes] ** 2, 1e-9)
        inverses = np.linalg.inv(rules.between(sites, sites) + own_k2[:, None] * np.eye(len(sites)))
        weights, surprise = _robust_solve(inverses[of_hour], self.values_k[:, stations], rules.outlier)
        shared = rules.between(sites, places)
        # Many stations that end together would outweigh their own fading, so the estimate fades with the last.
        fade = presence.max(axis=1, initial=0, keepdims=True)
        explained_k2 = fade**2 * np.einsum("hsp,sp->hp", inverses.astype(shared.dtype) @ shared, shared)[of_hour]
        left_k2 = rules.total_k2 - explained_k2
        # Where the stations explain much, their disagreement sets the interval's scale. One alone shows none.
        count = presence.sum(axis=1, keepdims=True)
        scale = (presence * surprise**2).sum(axis=1, keepdims=True) / np.maximum(count, 1e-9)
        others = (count - 1).clip(0)
        unexplained = 1 - explained_k2 / (rules.total_k2 - rules.own_k**2)
        share = (1 - unexplained**2) * others / (others + rules.prior_stations)
        return Estimate(fade * (weights @ shared), left_k2 * share * scale, left_k2 * (1 - share) / rules.total_k2)

    def left_out(self) -> Estimate:
        """Estimate at each station's place, without any station that stands there."""
        estimates = np.empty((len(Estimate._fields), *self.values_k.shape))
        for index, place in enumerate(self.places):
            estimates[..., [index]] = self.at(place[None], self.nearest(place[:2], skip_own=True))
        return Estimate(*estimates)


def _robust_solve(inverse: Array, values: Array, outlier: float) -> tuple[Array, Array]:
    """Solve each hour's system, with outliers drawn in. Also give each station's surprise, in standard deviations."""
    spread, drawn_in = np.einsum("hss->hs", inverse) ** -0.5, values
    for _ in range(_ROBUST_STEPS):
        # A station's weight times its variance is what the others leave unexplained (Dubrule 1983).
        unexplained = values - drawn_in + np.einsum("hst,ht->hs", inverse, drawn_in) * spread**2
        drawn_in = values - unexplained + unexplained.clip(-outlier * spread, outlier * spread)
    return np.einsum("hst,ht->hs", inverse, drawn_in), (unexplained / spread).clip(-2 * outlier, 2 * outlier)


def bridged(departures: Array) -> tuple[Array, Array]:
    """Fill the gaps (NaN) of hourly (hour, station) series from the readings either side.

    Also give each value's presence: 1 at a reading, falling to 0 beyond `REACH_HOURS` from any.
    """
    hour, known = np.arange(len(departures))[:, None], np.isfinite(departures)
    before = np.maximum.accumulate(np.where(known, hour, -np.inf))
    after = np.minimum.accumulate(np.where(known, hour, np.inf)[::-1])[::-1]
    sides = np.array([before, after])
    ages = np.abs(sides - hour)
    fades = (1 - ages / (REACH_HOURS + 1)).clip(0)
    values = np.take_along_axis(np.nan_to_num(departures)[None], sides.clip(0, len(hour) - 1).astype(int), axis=1)
    weights = fades / np.maximum(ages, 1)
    return (weights * values).sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-9), 1 - (1 - fades).prod(axis=0)
