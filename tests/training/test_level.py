import numpy as np
import pytest
from scipy import stats

from casper_training.scaling.findings import analyse, level_relation
from casper_training.scaling.pairs import Pair


def pairs(*rows):
    return [Pair(period=str(d), distance=d, rmse={"tas": own}, baseline={"tas": base}) for d, own, base in rows]


def test_the_limit_is_the_farthest_clear_win_and_the_error_is_the_mean_within_it():
    relation = level_relation(pairs((0.3, 0.8, 2), (1, 1.3, 1.2), (1.5, 1.0, 1.5), (2.5, 0.9, 1.4), (4, 3.4, 3.5)))
    errors, line = np.array([0.8, 1.3, 1.0, 0.9]), relation.lines["tas"]
    assert (relation.limit, line.expected(0), line.expected(9)) == (2.5, pytest.approx(1), pytest.approx(1))
    assert line.interval(2) == pytest.approx(stats.t.interval(0.9, 3, 1, errors.std(ddof=1) * 1.25**0.5))


def test_one_lucky_win_far_out_gives_no_limit():
    assert level_relation(pairs((0.3, 2, 1), (1, 2, 1), (2, 2, 1), (3, 0.5, 1))) is None


def test_the_experiment_gives_a_level_relation_when_error_does_not_grow():
    findings = analyse(pairs((0.3, 1.0, 2), (1, 1.2, 2), (2, 0.8, 2), (3, 1.1, 2), (5, 0.9, 2)))
    assert (findings.relation.limit, findings.relation.lines["tas"].slope) == (5, 0)
