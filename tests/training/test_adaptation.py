import json
from dataclasses import replace
from datetime import timedelta

import pytest
import torch

import casper
from casper.errors import BadInput
from casper_training.adaptation.finetune import adapt, is_worth_keeping, load_adaptation, split_hours, with_test_scores
from casper_training.adaptation.regional import adapt_region
from casper_training.adaptation.study import plateau, run_study
from casper_training.data.dataset import open_dataset
from casper_training.data.prepare import prepare_dataset
from casper_training.evaluation.evaluate import near_ground_of, rmse
from casper_training.exporting.export import export_bundle
from casper_training.fitting.checkpoint import load_trained
from tests.support.in_process import casper_ok
from tests.support.made import START, made_domain, made_forcing
from tests.support.wrf import made_wrf


@pytest.fixture(scope="module")
def city(tmp_path_factory, dataset, forcing):
    """Sixteen hours of another place, whose town is far warmer than the parent's was."""
    folder = tmp_path_factory.mktemp("city")
    made_wrf(folder / "wrf", forcing, made_domain(rows=20, columns=24, hill_m=300), dataset.times, urban_k=7)
    prepare_dataset(folder / "wrf", forcing, folder / "data", name="city")
    return open_dataset(folder / "data")


@pytest.mark.parametrize("preset", ["fast", "unet", "paper"])
def test_adaptation_lowers_the_error_and_leaves_the_encoder_bit_for_bit(checkpoints, city, preset):
    parent = load_trained(checkpoints[preset])
    settings = load_adaptation(preset, epochs=12 if preset == "paper" else 6).model_copy(update={"learning_rate": 3e-3})
    split = split_hours(city, settings)
    child = adapt(parent, split, 8, "coverage", settings, "child")
    assert sorted(split.pool.times + split.validation.times + split.test.times) == city.times
    assert rmse(child, split.test)["tas"] < 0.95 * rmse(parent, split.test)["tas"]
    assert all(map(torch.equal, child.network.encoder.parameters(), parent.network.encoder.parameters()))
    assert (child.card.parent, child.domain.name) == (parent.weights_sha256, "city")
    assert len(child.card.cloud) == len(parent.card.cloud) + 8
    assert child.card.geography.elevation_spread_m > 2 * parent.card.geography.elevation_spread_m
    assert not set(child.card.hours[city.domain.grid.label]) & set(split.test.times)


@pytest.mark.parametrize("preset", ["fast", "unet"])
def test_the_parent_is_kept_when_fine_tuning_does_harm(checkpoints, dataset, preset):
    parent = load_trained(checkpoints[preset])
    reckless = load_adaptation(preset, epochs=1).model_copy(update={"learning_rate": 3.0})
    child = adapt(parent, split_hours(dataset, reckless), 4, "random", reckless, "child")
    assert rmse(child, dataset) == rmse(parent, dataset)
    assert "did not improve" in child.card.note


def test_a_rejected_fine_tuning_leaves_its_hours_off_the_card(checkpoints, forcing, tmp_path, monkeypatch):
    monkeypatch.setattr("casper_training.adaptation.finetune.is_worth_keeping", lambda *_: False)
    hours = [START + timedelta(hours=hour) for hour in range(0, 24, 2)]
    hot = made_forcing(tmp_path / "hot", mean_k=310)
    prepare_dataset(made_wrf(tmp_path / "wrf", hot, made_domain(hill_m=600), hours), hot, tmp_path / "data")
    parent, settings = load_trained(checkpoints["fast"]), load_adaptation("fast", epochs=1)
    child = adapt(parent, split_hours(open_dataset(tmp_path / "data"), settings), 8, "coverage", settings, "child")
    named = {"name", "note", "parent", "scores"}
    assert child.card.model_dump(exclude=named) == parent.card.model_dump(exclude=named)
    export_bundle(child, tmp_path / "child")
    day = casper.downscale(START, model=tmp_path / "child", domain=tmp_path / "data" / "domain.nc", source=hot)
    assert day.attrs["reliability"] != "reliable"


def test_the_starter_adapts_on_as_many_hours_as_can_be_spared(city, tmp_path):
    result = casper_ok("finetune", "starter", city.folder, "--samples", 12, "--epochs", 1, "--out", tmp_path, "--json")
    scores = json.loads(result.stdout)["rmse"]
    assert scores["adapted"]["tas"] < scores["parent"]["tas"]
    assert result.stderr.count("Only 11 hours are left for fine-tuning, not 12") == 1
    assert "adapted from starter on 11 hours of city" in load_trained(tmp_path).card.note
    assert load_trained(tmp_path).card.parent == load_trained("starter").weights_sha256


def test_the_packaged_unet_adapts_and_beats_the_model_in_use(city, forcing, tmp_path):
    wrf = city.folder.with_name("wrf")
    candidate = adapt_region(wrf, forcing, tmp_path, domain="city", parent="starter-unet", samples=8, epochs=4)
    assert candidate.better and load_trained(candidate.bundle).card.preset == "unet"


def test_no_samples_are_refused(city):
    with pytest.raises(BadInput, match="from 1 to 11"):
        split_hours(city, load_adaptation("fast")).spare(0)


def test_the_study_climbs_to_the_whole_pool_and_compares_four_strategies(checkpoints, city, monkeypatch):
    monkeypatch.setattr("casper_training.adaptation.study.SEEDS", 2)
    settings = load_adaptation("fast", epochs=1)
    split = split_hours(city.subset(range(0, 16, 2)), settings)
    study = run_study(load_trained(checkpoints["fast"]), split, 2, "coverage", settings)
    assert [rung["samples"] for rung in study["ladder"]] == [2, 4, 5]
    assert study["ladder"][-1]["rmse"] < 0.95 * study["zero_shot"]
    assert [row["strategy"] for row in study["strategies"]] == ["coverage", "random", "nearest", "mindist"]


def test_the_plateau_is_the_first_budget_within_a_quarter_kelvin():
    assert plateau({8: 2.1, 32: 1.6, 256: 1.2, 744: 1.0}) == 256


def test_adaptation_rescales_the_interval_on_the_validation_hours_alone_and_keeps_the_starters_limits(city):
    parent, settings = load_trained("starter"), load_adaptation("fast", epochs=1)
    split = split_hours(city, settings)
    child = adapt(parent, split, 2, "coverage", settings, "child")
    assert near_ground_of(child, split.validation).interval()["coverage"] == pytest.approx(0.9, abs=0.01)
    other_test = adapt(parent, replace(split, test=split.pool), 2, "coverage", settings, "child")
    assert other_test.card.interval_scale == child.card.interval_scale != parent.card.interval_scale
    held = near_ground_of(child, split.test).interval()["coverage"]
    assert with_test_scores(child, parent, split.test).card.scores["test_interval_coverage"] == held > 0.7
    assert (child.card.limit, child.card.gap_limit) == (parent.card.limit, parent.card.gap_limit)
    assert not child.card.relation.lines


@pytest.mark.parametrize(
    ("tas", "others", "kept"), [(0.9, 1, True), (1, 0.8, True), (1, 0.98, False), (1.1, 0.5, False)]
)
def test_a_tie_in_temperature_is_kept_only_for_a_clear_gain_in_the_rest(tas, others, kept):
    old = dict.fromkeys(("tas", "ts", "ta", "hur", "ua", "va", "vapour", "wind_speed"), 1.0)
    assert is_worth_keeping(dict.fromkeys(old, others) | {"tas": tas}, old) == kept
