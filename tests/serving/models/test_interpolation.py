"""Optimal interpolation, against closed forms and scikit-learn's Gaussian process."""

import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern

from casper.models.interpolation import NEIGHBOURS, REACH_HOURS, Covariance, Departures, bridged

RULES = Covariance()
WIDE_K2 = RULES.regional_k**2 + RULES.urban_k**2
MIDDLE = [[20, 20, 0, 0, 0]]


def scattered(count, side_km=40):
    return np.pad(np.random.default_rng(0).uniform(0, side_km, (count, 2)), [(0, 0), (0, 3)])


def estimate(places, series, at):
    return Departures(places, *bridged(np.atleast_2d(series))).at(np.array(at, float), np.arange(len(places)))


def test_on_flat_land_it_is_the_gaussian_process_of_its_covariance():
    places, values, at = scattered(9), np.linspace(0.5, 1.5, 9), scattered(5, 90)
    kernel = WIDE_K2 * Matern(RULES.regional_km, nu=0.5) + RULES.local_k**2 * Matern(RULES.local_km, nu=0.5)
    process = GaussianProcessRegressor(kernel, alpha=RULES.own_k**2, optimizer=None).fit(places, values)
    np.testing.assert_allclose(estimate(places, values, at).increment_k[0], process.predict(at), atol=1e-6)


def test_one_station_leaves_the_variance_of_the_closed_form():
    shared = WIDE_K2 + RULES.local_k**2
    found = estimate(np.zeros((1, 5)), [1.0], [[0] * 5, [5000, 0, 0, 0, 0]])
    np.testing.assert_allclose(found.assumed_share[0], [1 - (shared / RULES.total_k2) ** 2, 1])
    assert not found.measured_k2.any()


@pytest.mark.parametrize("apart", np.diag([60, 60, 600, 1, 1]), ids=["north", "east", "above", "at sea", "built up"])
def test_a_station_counts_for_less_in_another_kind_of_place(apart):
    here, there = estimate(np.zeros((1, 5)), [2.0], [[0] * 5, apart]).increment_k[0]
    assert 0.4 * here < there < 0.85 * here


@pytest.mark.parametrize("offset_k", [3.0, 12.0])
def test_one_stations_own_offset_does_not_spread(offset_k):
    places, values = scattered(20), np.r_[offset_k, np.zeros(19)]
    near, elsewhere = np.split(estimate(places, values, places).increment_k[0], [1])
    assert near < 0.7
    assert np.abs(elsewhere).mean() < 0.15


def test_stations_that_disagree_widen_the_interval():
    calm, wild = (estimate(scattered(20), size * (-1.0) ** np.arange(20), MIDDLE) for size in (0.5, 1.5))
    assert wild.measured_k2 / calm.measured_k2 > 6


@pytest.mark.parametrize("count", [1, 20])
def test_readings_that_end_fade_out_without_a_step(count):
    series = np.full((14, count), 3.0)
    series[4:] = np.nan
    increment = estimate(scattered(count), series, MIDDLE).increment_k[:, 0]
    assert increment[3] > 1.8
    assert increment[4 + REACH_HOURS] == 0
    assert np.abs(np.diff(increment)).max() < 0.6


def test_a_short_gap_is_filled_from_both_sides():
    values, presence = bridged(np.array([[0.0], [np.nan], [np.nan], [3.0]]))
    np.testing.assert_allclose(values[:, 0], [0, 1, 2, 3], atol=0.15)
    assert presence.min() > 0.95


def test_nothing_of_a_place_enters_its_left_out_estimate():
    places, values = scattered(2 * NEIGHBOURS), np.random.default_rng(1).normal(1, 1, (1, 2 * NEIGHBOURS))
    places[1] = places[0]
    changed = values + np.r_[9, 9, np.zeros(len(places) - 2)]
    before, after = (np.array(Departures(places, *bridged(one)).left_out()) for one in (values, changed))
    np.testing.assert_array_equal(before[..., :2], after[..., :2])
    assert (before[..., 2:] != after[..., 2:]).any()
