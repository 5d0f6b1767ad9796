import json

import numpy as np
import pytest
from scipy import stats

from casper.models.baseline import Baseline
from casper_training.baselines.fit import BASELINES, fit_baseline
from casper_training.evaluation.evaluate import evaluate_model, predictions, rmse
from casper_training.evaluation.scores import radial_spectrum, spectral_error
from casper_training.fitting.checkpoint import load_trained
from tests.support.in_process import casper_ok


def test_running_scores_equal_those_of_the_whole_arrays(dataset):
    evaluation = evaluate_model(Baseline(), "baseline", dataset)
    hours = list(predictions({"model": Baseline()}, dataset))
    own, true = (
        np.array([[hour[who]["tas"], hour[who]["hur"][0]] for hour in hours], float) for who in ("model", "wrf")
    )
    error, scores = (own - true)[:, 0], evaluation.scores()
    expected = {
        "rmse": np.sqrt(np.mean(error**2)),
        "mae": np.abs(error).mean(),
        "bias": error.mean(),
        "ks": stats.ks_2samp(own[:, 0].ravel(), true[:, 0].ravel()).statistic,
    }
    assert {key: scores["tas"][key] for key in expected} == pytest.approx(expected, abs=0.01)
    assert scores["tas"]["p99_error"] == pytest.approx(
        np.quantile(own[:, 0], 0.99) - np.quantile(true[:, 0], 0.99), abs=0.05
    )
    assert scores["tas_hur"]["correlation"] == pytest.approx(
        np.corrcoef(own[:, 0].ravel(), own[:, 1].ravel())[0, 1], abs=1e-6
    )
    assert evaluation.scores("urban")["tas"]["bias"] == pytest.approx(-3, abs=0.01)
    assert evaluation.scores("hottest")["tas"]["bias"] == pytest.approx(
        error[np.argsort(dataset.climate_sample[:, 0])[-2:]].mean(), abs=1e-4
    )


def test_a_wave_shows_at_its_wavenumber_and_lost_power_as_error():
    assert radial_spectrum(np.tile(np.sin(2 * np.pi * 6 * np.arange(64) / 64), (64, 1))).argmax() + 1 == 6
    true = np.array([100.0, 1.0])
    assert spectral_error(true / 10, true) == pytest.approx(1)


def test_the_command_warns_of_training_hours_and_draws_the_figures(checkpoints, dataset, tmp_path):
    result = casper_ok("evaluate", checkpoints["fast"], dataset.folder, "--json", "--report", tmp_path)
    scores = json.loads(result.stdout)["scores"]["all"]
    assert scores["model"]["tas"]["rmse"] < scores["baseline"]["tas"]["rmse"]
    assert "16 of these 16 hours were in the model's training data" in result.stderr
    assert {path.stem for path in tmp_path.glob("*.png")} == {"maps", "spectra", "distributions", "joint", "profiles"}


@pytest.mark.parametrize("name", BASELINES)
def test_each_of_the_papers_baselines_learns_more_than_the_mean(name, dataset, narrow, monkeypatch):
    monkeypatch.setattr("casper_training.baselines.regression._CELLS", 1000)
    quick = {} if name == "diffusion" else {"epochs": 20, "batch_size": 4, "learning_rate": 6e-3}
    recipe = narrow.changed(training={"epochs": 25, "accumulate": 1, "validation_fraction": 0} | quick)
    model = fit_baseline(name, [dataset.subset(range(0, 16, 2))], recipe)
    spread = np.std([dataset.read(index)[1]["tas"] for index in range(1, 16, 2)])
    assert rmse(model, dataset.subset(range(1, 16, 2)))["tas"] < 0.9 * spread


def test_humidity_wind_and_the_interval_are_scored_as_the_whole_arrays_would_be(checkpoints, dataset):
    model = load_trained(checkpoints["fast"])
    report, hours = evaluate_model(model, "fast", dataset).to_json(), list(predictions({"model": model}, dataset))
    own, true = (np.array([[hour[who]["uas"], hour[who]["vas"]] for hour in hours]) for who in ("model", "wrf"))
    speed = np.hypot(*own.swapaxes(0, 1)) - np.hypot(*true.swapaxes(0, 1))
    assert report["near_ground"]["model"]["wind_speed"] == pytest.approx(np.sqrt(np.mean(speed**2)), rel=1e-4)
    error = np.abs([hour["model"]["tas"] - hour["wrf"]["tas"] for hour in hours]).ravel()
    width = np.ravel([hour["model"]["tas_uncertainty"] for hour in hours])
    widest = error[np.argsort(width)[-len(width) // 3 :]]
    assert report["interval"]["coverage"] == pytest.approx(np.mean(error <= width))
    assert report["interval"]["half_width"] == pytest.approx(width.mean(), abs=0.01)
    assert report["interval"]["rmse_widest_third"] == pytest.approx(np.sqrt(np.mean(widest**2)), rel=0.05)
    assert evaluate_model(Baseline(), "baseline", dataset).to_json()["interval"] is None
