import csv
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from casper.errors import BadInput
from casper.models.baseline import Baseline
from casper_training.data.dataset import open_dataset
from casper_training.data.prepare import prepare_dataset
from casper_training.evaluation.evaluate import rmse
from casper_training.fitting.checkpoint import load_trained
from casper_training.fitting.recipe import Protocol, load_recipe
from casper_training.fitting.train import split_datasets, train_model
from tests.support.in_process import casper_ok
from tests.support.made import made_domain
from tests.support.programs import succeed
from tests.support.wrf import made_wrf


def test_training_learns_the_surface_effect_and_logs_a_cosine_schedule(checkpoints, dataset):
    assert rmse(load_trained(checkpoints["fast"]), dataset)["tas"] < 0.5 * rmse(Baseline(), dataset)["tas"]
    rates = [
        float(row["learning_rate"])
        for row in csv.DictReader((checkpoints["paper"] / "metrics.csv").read_text().splitlines())
    ]
    assert rates == pytest.approx([3e-3, 2.56e-3, 1.5e-3, 0.44e-3], rel=0.01)


def test_the_climate_sample_and_the_normalisation_come_from_the_training_hours_alone(checkpoints, dataset, narrow):
    card, ((training,), (validation,)) = load_trained(checkpoints["paper"]).card, split_datasets([dataset], narrow)
    assert (len(card.cloud), len(validation)) == (14, 2)
    own, whole = (np.mean([one.read(i)[1]["tas"].mean() for i in range(len(one))]) for one in (training, dataset))
    assert card.normalisation["field_mean"][0] == pytest.approx(own, abs=1e-3)
    assert abs(own - whole) > 0.01


def test_training_stops_early_and_keeps_its_best_epoch(dataset):
    model = train_model([dataset.subset(range(4))], load_recipe("fast", patience=2, min_improvement=10), "early")
    assert len(model.history) == 3
    assert model.card.scores["validation_loss"] == min(row["validation_loss"] for row in model.history)


def test_fast_trains_on_several_grids_and_paper_refuses_to(dataset, forcing, narrow, tmp_path):
    made_wrf(tmp_path / "wrf", forcing, made_domain(rows=17, columns=19), dataset.times[:4])
    prepare_dataset(tmp_path / "wrf", forcing, tmp_path / "other")
    both = [dataset.subset(range(4)), open_dataset(tmp_path / "other")]
    assert len(train_model(both, load_recipe("fast", epochs=1), "both").card.hours) == 2
    with pytest.raises(BadInput, match="tied to one grid"):
        train_model(both, narrow, "both")


def test_a_killed_run_resumes_to_the_same_weights(dataset, tmp_path, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    (tmp_path / "c.toml").write_text("[training]\nepochs = 6\ncheckpoint_every = 2\naccumulate = 3\n")
    train = ["train", dataset.folder, "--config", tmp_path / "c.toml", "--out"]
    casper_ok(*train, tmp_path / "unbroken")
    with subprocess.Popen([Path(sys.executable).parent / "casper", *train, tmp_path / "killed"]) as process:
        while process.poll() is None and not list(tmp_path.glob("killed.resume/[!.]*.ckpt")):
            time.sleep(0.02)
        process.kill()
    assert not (tmp_path / "killed").exists()
    resumed = casper_ok(*train, tmp_path / "killed").stderr
    assert "Resuming" in resumed and "Epoch 1 of" not in resumed
    for name in ("weights.safetensors", "metrics.csv"):
        assert (tmp_path / "killed" / name).read_bytes() == (tmp_path / "unbroken" / name).read_bytes()
    assert not (tmp_path / "killed.resume").exists()


def test_two_processes_train_one_model(dataset, tmp_path):
    text = (
        "[network]\nwidth = 8\n[loss]\npoints = 32\n[training]\ndevices = 2\naccelerator = 'cpu'\nlearning_rate = 3e-3"
    )
    (tmp_path / "c.toml").write_text(text)
    arguments = ["--preset", "paper", "--epochs", 3, "--config", tmp_path / "c.toml", "--out", tmp_path / "model"]
    result = succeed(
        "casper", "train", dataset.folder, *arguments, env={"OMP_NUM_THREADS": "1", "GLOO_SOCKET_IFNAME": "lo"}
    )
    assert result.stderr.count("Training on 14 hours") == 2
    rows = list(csv.DictReader((tmp_path / "model" / "metrics.csv").read_text().splitlines()))
    assert float(rows[2]["training_loss"]) < float(rows[0]["training_loss"])


def test_the_shipped_recipe_is_the_papers(monkeypatch):
    monkeypatch.setenv("CASPER_CONFIG", str(Path(__file__).parents[2] / "configs" / "paper.toml"))
    recipe = load_recipe("paper")
    assert sum(24 * ((last - first).days + 1) for first, last in recipe.training.periods) == 5904
    assert recipe.training == Protocol(periods=recipe.training.periods, validation="random", workers=2)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[training]\nlr = 1", "lr: unknown key"),
        ("[loss]\nablation = 'M15'", "M0 to M14"),
        ("[network]\nwidth = 12", "multiple of 8"),
    ],
)
def test_a_wrong_recipe_is_refused(tmp_path, monkeypatch, text, words):
    (tmp_path / "c.toml").write_text(text)
    monkeypatch.setenv("CASPER_CONFIG", str(tmp_path / "c.toml"))
    with pytest.raises(BadInput, match=words):
        load_recipe("paper")
