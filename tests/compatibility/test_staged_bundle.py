"""A stored bundle of design 3, with its stages, must go on meaning the same. It was trained on synthetic data."""

from pathlib import Path

import numpy as np
import pytest

from casper.models.bundle import REFERENCE, open_bundle
from casper.models.network import OnnxDownscaler, named_outputs
from casper_training.fitting.checkpoint import load_trained

SAMPLE = Path(__file__).parent / "v2-staged"


def test_its_stages_and_its_weights_give_the_output_that_was_stored():
    served = OnnxDownscaler(open_bundle(SAMPLE), "cpu")
    assert served.replay_reference() < 1e-3
    with np.load(SAMPLE / REFERENCE) as reference:
        coarse, static = reference["coarse"], reference["static"]
    wanted = named_outputs(load_trained(SAMPLE).over(coarse[0], static)(coarse), served.channels)
    for levels in (True, False):
        for name, values in named_outputs(served.over(coarse[0], static, levels)(coarse), served.channels).items():
            assert values == pytest.approx(wanted[name], abs=2e-3)
