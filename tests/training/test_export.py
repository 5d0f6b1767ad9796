import json

import numpy as np
import pytest

import casper
from casper.geo.domain import save_domain
from casper.inputs.static import static_inputs
from casper.models.bundle import open_bundle
from casper.models.graphs import WholeGraph
from casper.models.network import OnnxDownscaler
from casper.models.runtime import cpu_session
from casper.run.choice import find_domain
from casper.variables import stacked
from casper_training.exporting.export import export_bundle
from casper_training.fitting.checkpoint import load_trained
from casper_training.fitting.train import untrained_model
from tests.support.in_process import casper_ok
from tests.support.made import made_domain
from tests.support.predictions import predicted


@pytest.mark.parametrize("preset", ["fast", "unet", "paper"])
@pytest.mark.parametrize(("precision", "least", "most"), [("fp32", 0, 1e-3), ("fp16", 2e-5, 0.05), ("int8", 2e-4, 0.5)])
def test_a_bundle_agrees_with_pytorch_as_far_as_its_precision_allows(
    checkpoints, dataset, tmp_path, preset, precision, least, most
):
    model, weather = load_trained(checkpoints[preset]), dataset.read(7)[0]
    export_bundle(model, tmp_path, precision, tolerance=0.5)
    served = OnnxDownscaler(open_bundle(tmp_path), "cpu")
    own, wanted = (predicted(one, weather, dataset.domain) for one in (served, model))
    assert least <= np.sqrt(np.mean([(own[name] - wanted[name]) ** 2 for name in ("tas", "ts")])) < most
    assert served.replay_reference() < 1e-3
    assert find_domain("town", tmp_path).grid == model.domain.grid
    assert load_trained(tmp_path).weights_sha256 == model.weights_sha256


@pytest.mark.parametrize("preset", ["fast", "unet"])
def test_a_local_graph_takes_any_grid_and_a_batch_of_hours(checkpoints, dataset, tmp_path, preset):
    export_bundle(model := load_trained(checkpoints[preset]), tmp_path)
    coarse = np.stack([stacked(dataset.read(hour)[0], model.channels.coarse)[:, :3, :5] for hour in range(4)])
    static = stacked(static_inputs(made_domain(rows=9, columns=20), model.channels.static), model.channels.static)
    fields = WholeGraph(cpu_session(tmp_path / "model.onnx"), on_gpu=True).over(coarse[0], static)(coarse).fields
    assert fields == pytest.approx(model.over(coarse[0], static)(coarse).fields, abs=1e-3)


def test_a_bundle_past_the_tolerance_is_refused(checkpoints, tmp_path):
    with pytest.raises(casper.CasperError, match="past the tolerance"):
        export_bundle(load_trained(checkpoints["paper"]), tmp_path / "bundle", "int8", tolerance=1e-4)
    assert not list(tmp_path.iterdir())


def test_a_paper_bundle_brings_its_grid_and_can_be_exported_for_another(checkpoints, forcing, town, tmp_path):
    save_domain(made_domain("village", rows=15, columns=18), tmp_path / "village.nc")
    arguments = ["--domain", tmp_path / "village.nc", "--no-weights", "--json"]
    report = json.loads(casper_ok("export", checkpoints["paper"], "--out", tmp_path / "b", *arguments).stdout)
    assert report["added_rmse"]["tas"] < 1e-3
    day = casper.downscale("2010-07-05", model=tmp_path / "b", source=forcing)
    assert (day.tas.shape, day.attrs["expected_error_origin"]) == ((24, 15, 18), "paper")
    assert day.attrs["expected_error_k"] == pytest.approx(0.83 + 2.95 * day.attrs["climate_distance"])
    with pytest.raises(casper.BadInput, match="tied to the grid of village"):
        casper.downscale("2010-07-05", model=tmp_path / "b", source=forcing, domain=town)
    with pytest.raises(casper.BadInput, match="without its weights"):
        load_trained(tmp_path / "b")


def test_layers_with_equal_weights_are_quantised_apart(dataset, narrow, tmp_path):
    manifest = export_bundle(untrained_model([dataset], [], narrow, "new"), tmp_path, "int8", tolerance=5)
    assert manifest.scores["export_rmse_tas"] > 0
