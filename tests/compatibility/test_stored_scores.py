"""Station scores of each version open whole. Both samples are synthetic."""

import json
from pathlib import Path

import pytest

from casper.report.charts import draw_scores
from casper.report.language import Locale
from casper.verification import summary
from casper.verification.results import Scores

HERE = Path(__file__).parent


@pytest.mark.parametrize("version", [1, 2])
def test_stored_scores_keep_every_key_and_can_be_shown(version):
    path = min((HERE / f"v{version}").rglob("*.stations.json"))
    scores = Scores.read(path)
    assert scores.model_dump(mode="json", exclude_unset=True) == json.loads(path.read_text())
    assert scores.format_version == version
    assert {
        bool(summary.answer(scores)),
        "RMSE, all" in summary.as_text(scores),
        bool(draw_scores(scores, Locale())),
    } == {version > 1}
