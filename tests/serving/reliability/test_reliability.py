import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from casper.reliability.climate import climate_distance, judge
from casper.reliability.geography import Geography, geographic_gap
from casper.reliability.relation import PAPER_RELATION
from casper.reliability.selection import STRATEGIES, select
from tests.support.made import made_domain

# Centre (290, 60); standard deviations 10 and 20.
TRAINING = np.array([[280.0, 40], [300, 40], [280, 80], [300, 80]])


def test_the_distance_of_a_case_worked_by_hand():
    # The day's centre is (296, 44): 0.6 and 0.8 deviations away.
    assert climate_distance(np.array([[294.0, 40], [298, 48]]), TRAINING) == pytest.approx(1.0)


@pytest.mark.parametrize(
    ("point", "verdict", "beyond"),
    [((297, 60), "reliable", 0), ((299, 60), "distant", 0), ((305, 60), "extrapolating", 0.5)],
)
def test_verdicts_follow_the_limit_and_the_box(point, verdict, beyond):
    judged = judge(np.array([point], float), TRAINING, limit=0.8)
    assert (judged.reliability, judged.beyond_box) == (verdict, beyond)


def test_the_papers_relation_meets_its_interpolation_error_at_its_limit():
    assert PAPER_RELATION.lines["tas"].expected(0.8) == pytest.approx(3.19)


def test_mountains_and_unseen_land_use_are_flagged():
    home, mountains = made_domain(), made_domain(hill_m=1200)
    mountains.landuse[:4] = 18
    assert not geographic_gap(home, Geography.of([home])).reasons
    gap = geographic_gap(mountains, Geography.of([home]))
    assert gap.elevation_ratio == pytest.approx(10, rel=1e-3)
    assert gap.unseen_classes == ["wooded_tundra"]
    assert len(gap.reasons) == 2


@given(st.sampled_from(STRATEGIES), st.integers(1, 12), st.integers(0, 99))
def test_every_strategy_picks_distinct_samples_even_among_equal_ones(strategy, count, seed):
    pool = np.random.default_rng(seed).integers(3, size=(12, 2)) + np.array([290.0, 60])
    assert len(set(select(strategy, pool, count, TRAINING, seed))) == count


def test_each_strategy_picks_what_its_name_says():
    pool = np.column_stack([np.linspace(250, 270, 21), np.full(21, 60.0)])
    # Four points can come within 3 steps of all 21, and farthest-point sampling is within twice the best.
    assert np.abs(np.arange(21)[:, None] - select("coverage", pool, 4, TRAINING)).min(axis=1).max() <= 6
    assert sorted(select("nearest", pool, 3, TRAINING)) == [9, 10, 11]
    # As the paper found, closing the distance overshoots into the far tail.
    assert sorted(select("mindist", pool, 3, TRAINING)) == [0, 1, 2]


def test_the_empty_middle_of_a_climate_sample_is_distant_once_the_nearest_hours_count():
    middle, corner = np.array([[290.0, 60]]), np.array([[281.0, 40]])
    assert judge(middle, TRAINING, limit=2).reliability == "reliable"
    judged = judge(middle, TRAINING, limit=2, gap_limit=0.5)
    assert (judged.reliability, judged.distance, judged.nearest) == ("distant", 0, pytest.approx(2**0.5))
    assert judge(corner, TRAINING, limit=2, gap_limit=0.5).reliability == "reliable"


def test_a_day_with_no_humidity_is_judged_by_temperature_alone():
    assert judge(np.array([[296.0, np.nan]]), TRAINING, limit=0.8).distance == pytest.approx(0.6)
