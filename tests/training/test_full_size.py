import numpy as np
import pytest

import casper
from casper_training.exporting.export import export_bundle
from tests.support.full_size import full_size_model


@pytest.mark.slow
def test_the_full_size_paper_model_exports_agrees_with_pytorch_and_serves_a_field(tmp_path):
    model, hour = full_size_model(tmp_path)
    manifest = export_bundle(model, tmp_path / "bundle", keep_weights=False)
    del model
    print(manifest.scores)
    assert (tmp_path / "bundle" / "model.onnx.data").stat().st_size > 2**31
    assert max(manifest.scores.values()) < 1e-3
    day = casper.downscale("2010-07-05", model=tmp_path / "bundle", source=hour, allow_partial=True)
    assert day.ta.shape == (1, 10, 363, 390)
    assert np.isfinite(day.ta).all()
