"""A calibration over networks that only training can make, and training over a calibration."""

import numpy as np
import pytest

from casper.calibration.job import calibrate_model
from casper.errors import BadInput
from casper_training.exporting.export import export_bundle
from casper_training.fitting.checkpoint import load_trained
from tests.support.thermometers import DAYS, made_stations, served


def test_the_paper_preset_is_calibrated_on_its_own_grid_and_gains_an_interval(checkpoints, town, forcing, tmp_path):
    export_bundle(load_trained(checkpoints["paper"]), parent := tmp_path / "parent")
    stations = made_stations(tmp_path / "stations", town, forcing, bias_k=4)
    outcome = calibrate_model(parent, forcing, None, [stations], DAYS, child := tmp_path / "child")
    assert outcome.calibration, outcome.reason
    before, after = (served(model, None, forcing) for model in (parent, child))
    assert 1 < (after.tas - before.tas).mean() <= 4
    assert "tas_uncertainty" in after.keys() - before.keys()

    under = load_trained(child)
    assert under.weights_sha256 == load_trained(parent).weights_sha256
    assert np.array_equal(under.domain.orog, after.orog)


def test_a_calibrated_baseline_has_nothing_to_fine_tune(town, forcing, tmp_path):
    calibrate_model("baseline", forcing, town, [made_stations(tmp_path / "s", town, forcing)], DAYS, tmp_path / "b")
    with pytest.raises(BadInput, match="weights"):
        load_trained(tmp_path / "b")
