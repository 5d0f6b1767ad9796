"""The method, on synthetic pairs whose true terms are known."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from casper.calibration.fit import fit
from casper.calibration.pairs import Pairs, rmse
from casper.errors import BadInput
from casper.models.calibration import BOUND_K, CANDIDATES, Correction


def made_pairs(error, stations=20, days=8, seed=0, swing_k=10.0, dryness_k=9.0, noise_k=0.5, mean_k=295):
    """`error` makes what the stations read over the parent from the inputs, with `night` among them."""
    chance, hours = np.random.default_rng(seed), np.arange(24 * days)
    sun = np.sin(2 * np.pi * (hours - 6) / 24)[:, None]
    built = np.linspace(0, 0.8, stations)
    inputs = {
        "tas": mean_k + swing_k / 2 * np.roll(sun, 2) + np.linspace(-4, 4, days).repeat(24)[:, None],
        "tas_departure": swing_k / 2 * np.roll(sun, 2),
        "sun_1h": 0.8 * sun.clip(0),
        "solar_range": swing_k * chance.uniform(0.9, 1.1, days).repeat(24)[:, None],
        "sun_3h": 0.7 * np.roll(sun, 2).clip(0),
        "trend": swing_k / 8 * np.roll(sun, -4),
        "speed": chance.uniform(2, 3, sun.shape),
        "dryness": dryness_k,
        "built_close": built,
        "built_far": 0.4,
        "hill_near": -20 * np.arctanh(np.random.default_rng(1).uniform(-1, 1, stations)),
        "water_near": 0.0,
        "water": 0.0,
        "detail": 2 * built * sun.clip(0),
        "parent_interval": 0.0,
    }
    inputs = {name: np.broadcast_to(values, (len(hours), stations)) for name, values in inputs.items()}
    parent = 295 + swing_k * inputs["sun_3h"] + inputs["detail"]
    observed = parent + error(inputs | {"night": inputs["sun_1h"] == 0}) + chance.normal(0, noise_k, parent.shape)
    return Pairs(np.datetime64("2020-06-01T00") + hours, observed, parent, inputs)


def island(inputs):
    """3 K more at the densest station than at the most open one, on a night after a 10 K day."""
    return 3 * inputs["night"] * (inputs["built_close"] ** 2 / 0.64 - 0.35) * inputs["solar_range"] / 10


def left_by(correction, pairs):
    return pairs.error - (correction.change(pairs.inputs)[0] if correction else 0)


def test_a_night_heat_island_is_found_and_a_false_daytime_one_is_taken_away():
    def truth(inputs):
        return island(inputs) - inputs["detail"]

    correction, later = fit(made_pairs(truth)).correction, made_pairs(truth, seed=5, noise_k=0)
    assert rmse(left_by(correction, later)) < 0.5 * rmse(later.error)
    change = correction.change(later.inputs)[0]
    assert change[0, -1] - change[0, 0] == pytest.approx(later.error[0, -1] - later.error[0, 0], abs=0.5)
    assert change[12, -1] - change[12, 0] == pytest.approx(-1.6, abs=0.4)
    assert any(line.startswith("calm nights: dense blocks") and "warmer" in line for line in correction.in_words())


def test_a_forcing_that_runs_warm_in_the_heat_is_corrected_no_further_than_was_seen():
    pairs = made_pairs(lambda inputs: (295 - inputs["tas"]) / 5, days=24)
    correction = fit(pairs).correction
    hot, hotter = (correction.change(pairs.inputs | {"tas": pairs.inputs["tas"] + more})[0] for more in (20, 30))
    assert hot.mean() < -0.7
    assert np.array_equal(hot, hotter)


@pytest.mark.parametrize("stations", [3, 5])
def test_a_few_stations_give_a_bias_alone(stations):
    correction = fit(made_pairs(lambda inputs: 2 + 0.2 * island(inputs), stations, days=3)).correction
    assert correction.terms == {"bias": pytest.approx(2, abs=0.3)}


@pytest.mark.parametrize(
    ("options", "why"), [({"stations": 2}, "3 stations"), ({"days": 1}, "2 days"), ({"noise_k": 20}, "2 % better")]
)
def test_too_little_evidence_is_declined_with_its_reason(options, why):
    found = fit(made_pairs(lambda inputs: 1, **options))
    assert found.correction is None
    assert why in found.reason


def test_stations_in_another_unit_are_declined():
    assert "+40 K on average" in fit(made_pairs(lambda inputs: 39.8)).reason


@pytest.mark.parametrize("seed", range(6))
def test_stations_that_differ_by_chance_teach_nothing(seed):
    offsets = np.random.default_rng(seed).normal(0, 1, 12)
    correction, others = (
        fit(made_pairs(lambda inputs: offsets, 12, seed=seed)).correction,
        made_pairs(lambda _: 0, noise_k=1.4),
    )
    assert rmse(left_by(correction, others)) < 1.03 * rmse(others.error)


def test_one_station_or_one_day_cannot_win_for_all():
    assert fit(made_pairs(lambda inputs: 7.0 * (inputs["built_close"] ** 2 > 0.6))).correction is None
    assert fit(made_pairs(lambda inputs: 7.0 * (np.arange(192) < 24)[:, None])).correction is None


@pytest.mark.parametrize(
    "weather",
    [{"swing_k": 3, "dryness_k": 2.5}, {"swing_k": 11, "dryness_k": 12, "mean_k": 280}],
    ids=["dull and damp", "cool, with no humidity to show it"],
)
def test_a_hot_weeks_bias_is_not_carried_into_a_wet_one_and_widens_its_interval(weather):
    correction = fit(made_pairs(lambda inputs: 2 + island(inputs) / 10, swing_k=13, dryness_k=12)).correction
    wet = made_pairs(lambda inputs: -0.5, noise_k=1, **weather)
    change, held_back = correction.change(wet.inputs)
    assert rmse(wet.error - change) < 1.03 * rmse(wet.error)
    assert correction.half_width(wet.inputs, held_back).min() > 1


def test_the_interval_holds_nine_in_ten_by_night_and_by_day():
    def truth(inputs):
        return 1.5 + chance.normal(0, 1.2, inputs["night"].shape) * inputs["night"]

    chance = np.random.default_rng(3)
    correction, later = fit(made_pairs(truth)).correction, made_pairs(truth, seed=9)
    change, held_back = correction.change(later.inputs)
    inside = np.abs(later.error - change) <= correction.half_width(later.inputs, held_back)
    night = later.inputs["sun_1h"] == 0
    assert 0.87 < inside.mean() < 0.93
    assert min(inside[night].mean(), inside[~night].mean()) > 0.83


def test_another_model_that_is_as_good_stops_it():
    pairs = made_pairs(lambda inputs: 2)
    found = fit(pairs, {"model in use": pairs.parent + 2})
    assert found.correction is None
    assert "for the model in use" in found.reason


def test_gaps_and_stations_that_come_and_go_are_no_obstacle():
    pairs = made_pairs(lambda inputs: 1.5 + island(inputs))
    observed = np.where(np.random.default_rng(0).random(pairs.observed.shape) < 0.4, np.nan, pairs.observed)
    observed[:100, ::2] = observed[48:72] = observed[:, 3] = np.nan
    assert rmse(left_by(fit(replace(pairs, observed=observed)).correction, pairs)) < 0.7


@pytest.fixture(scope="module")
def correction():
    return fit(made_pairs(island)).correction


@given(st.integers(0, 2**32 - 1))
def test_no_weather_and_no_place_moves_it_past_the_bound(correction, seed):
    chance = np.random.default_rng(seed)
    strongest = correction.model_copy(
        update={"terms": {name: chance.choice([t.low, t.high]) for name, t in CANDIDATES.items()}}
    )
    inputs = {name: chance.uniform(-30, 30, 200) for name in made_pairs(island, days=1).inputs}
    inputs |= {
        "sun_1h": chance.random(200),
        "sun_3h": chance.random(200),
        "speed": chance.uniform(0, 40, 200),
        "water": np.zeros(1),
        "parent_interval": np.ones(1),
    }
    change, held_back = strongest.change(inputs)
    assert np.abs(change).max() <= BOUND_K
    assert (strongest.half_width(inputs, held_back) > 0).all()


def test_a_term_from_a_later_release_is_refused(correction):
    with pytest.raises(BadInput, match="does not know the term snow"):
        Correction.parse(correction.model_dump() | {"terms": {"snow": 1}}, "manifest.json")


def test_a_change_to_the_detail_is_told_without_jargon():
    correction = Correction.model_construct(terms={"day_detail": -0.4, "night_detail": 0.2})
    assert correction.in_words() == [
        "by day: the model's own warm and cool spots become 60 % as strong",
        "at night: the model's own warm and cool spots become 120 % as strong",
    ]
