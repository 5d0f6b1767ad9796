"""Stored bundles with stages, of `fast`'s design 3 and of `unet`, must go on meaning the same. Both are synthetic."""

from pathlib import Path

import numpy as np
import pytest

from casper.models.bundle import REFERENCE, open_bundle
from casper.models.network import OnnxDownscaler, named_outputs
from casper_training.fitting.checkpoint import load_trained


@pytest.mark.parametrize("sample", [Path(__file__).parent / name for name in ("v2-staged", "v3/unet")])
def test_its_stages_and_its_weights_give_the_output_that_was_stored(sample):
    served = OnnxDownscaler(open_bundle(sample), "cpu")
    assert served.replay_reference() < 1e-3
    with np.load(sample / REFERENCE) as reference:
        coarse, static = reference["coarse"], reference["static"]
    wanted = named_outputs(load_trained(sample).over(coarse[0], static)(coarse), served.channels)
    for levels in (True, False):
        for name, values in named_outputs(served.over(coarse[0], static, levels)(coarse), served.channels).items():
            assert values == pytest.approx(wanted[name], abs=2e-3)
