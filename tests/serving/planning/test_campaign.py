import json
from datetime import datetime, timedelta
from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from casper.errors import BadInput
from casper.planning.campaign import expect, make_plan, relation_of
from casper.planning.climate import Climate
from casper.planning.hours import covering_blocks, rank_months, spanning_months
from casper.planning.target import Target
from casper.reliability.relation import Line, Relation
from casper.sources.locate import open_source
from tests.support.in_process import casper_ok
from tests.support.made import made_domain
from tests.support.psl_files import steps, write_climate

TOWN, YEARS = made_domain(), range(2001, 2004)


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    write_climate(folder := tmp_path_factory.mktemp("climate"), TOWN.grid, YEARS)
    return folder


def plan(archive, target="all", **options):
    return make_plan(open_source(archive), TOWN, YEARS, Target(target), **options)


def flat_year():
    return Climate(np.array(steps(datetime(2001, 1, 1), 2920), "datetime64[m]"), np.full((2920, 2), 280.0))


def days_of(climate):
    return sorted({f"{time:%m-%d}" for time in climate.times.tolist()})


def test_a_season_is_its_three_months():
    assert {day[:2] for day in days_of(Target("Winter").within(flat_year()))} == {"12", "01", "02"}


def test_the_hottest_weeks_do_not_overlap():
    year = flat_year()
    year.points[8 * 181 : 8 * 188, 0] += 10
    year.points[8 * 31 : 8 * 38, 0] += 5
    assert days_of(Target("hottest:2").within(year)) == [
        f"{month}-0{day}" for month in ("02", "07") for day in range(1, 8)
    ]


def test_dates_come_from_the_option_or_from_a_file(tmp_path):
    (tmp_path / "dates.txt").write_text("# heat waves\r\n2001-07-04..2001-07-06\r\n2001-08-01  # one day\r\n", "utf-16")
    for text in ("2001-07-04..2001-07-06,2001-08-01", str(tmp_path / "dates.txt")):
        assert days_of(Target(text).within(flat_year())) == ["07-04", "07-05", "07-06", "08-01"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("monsoon", "is not all, winter"),
        ("2001-02-30", "is not a date"),
        ("2001-07-06..2001-07-04", "ends before it starts"),
        ("2001-12-30..2002-01-02", "do not hold all of 2001-12-30 to 2002-01-02"),
        ("hottest:60", "asks for 60 weeks"),
    ],
)
def test_a_wrong_target_is_refused(text, message):
    with pytest.raises(BadInput, match=message):
        Target(text).within(flat_year())


def test_months_are_ranked_by_the_papers_distance():
    corners = np.array([[-1, -1], [1, 1]])
    months = {"far": (280, 60) + corners * (2, 10), "wide": (280, 60) + corners * (12, 80)}
    assert rank_months(months, np.array([[286.0, 100]])) == [("wide", pytest.approx(0.5**0.5)), ("far", 5)]


def test_the_proposed_set_is_the_best_by_exhaustive_search():
    random = np.random.default_rng(1)
    months = {f"m{n:02}": random.normal(random.uniform(-3, 3, 2), 0.6, (48, 2)) for n in range(12)}
    target = random.normal(0, 1.5, (300, 2))

    def energy(names):
        climate_sample, aim = (
            np.concatenate([months[name] for name in names]) / target.std(axis=0),
            target / target.std(axis=0),
        )
        return 2 * cdist(climate_sample, aim).mean() - cdist(climate_sample, climate_sample).mean()

    assert tuple(spanning_months(months, target, 3)) == min(combinations(months, 3), key=energy)


def test_a_hot_target_gets_summer_months_and_the_error_of_their_distance(archive):
    made = plan(archive, "hottest:4", months=2)
    assert {month[5:] for month in made.proposal.months} <= {"06", "07", "08"}
    chosen, target = made.chosen.points, made.target.points
    distance = np.hypot(*(target.mean(axis=0) - chosen.mean(axis=0)) / chosen.std(axis=0))
    assert made.proposal.expected.rmse_k == pytest.approx(0.83 + 2.95 * distance)
    assert made.proposal.worst.distance >= distance


def test_the_papers_coefficients_are_named_and_give_its_slopes_interval():
    relation, whose = relation_of(SimpleNamespace(name="mine", relation=None))
    assert "mine has no measured relation" in whose and "the paper's" in whose
    error = expect(relation, 2)
    assert (error.interval_k, error.interval_of) == (pytest.approx((5.79, 7.01)), "slope")


def test_a_measured_relation_gives_its_prediction_interval():
    line = Line(intercept=1, slope=2, margin=0.5, n=4, mean_distance=1, distance_scatter=1)
    measured = Relation(origin="measured", limit=1, lines={"tas": line})
    relation, whose = relation_of(SimpleNamespace(name="mine", relation=measured))
    error = expect(relation, 2)
    assert (error.rmse_k, error.interval_k, error.interval_of) == (5, (4.25, 5.75), "prediction")
    assert "measured for mine" in whose


def test_hours_close_together_share_a_run_and_each_run_has_its_spin_up():
    year = flat_year()
    year.points[[100, 102, 105, 2000]] += [[20, 0], [-20, 0], [0, 20], [0, -20]]
    hours = [datetime(2001, 1, 1) + timedelta(hours=3 * step) for step in (0, 100, 102, 105, 2000)]
    blocks = covering_blocks(year, 5, spin_up_hours=6)
    assert [block.hours for block in blocks] == [hours[:1], hours[1:3], hours[3:4], hours[4:]]
    assert [block.length_hours for block in blocks] == [6, 12, 6, 6]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"months": 2, "samples": 8}, "not both"),
        ({"months": 0}, "--months must be from 1 to 120"),
        ({"months": 37}, "holds 36 whole months"),
        ({"target": "2002-07-04", "samples": 9}, "the target holds 8 times"),
    ],
)
def test_a_budget_that_cannot_be_met_is_refused(archive, options, message):
    with pytest.raises(BadInput, match=message):
        plan(archive, **options)


def test_the_command_prints_a_plan_and_draws_it(archive, town, tmp_path):
    text = casper_ok("plan", "--source", archive, "--domain", town, "--months", 4).stdout
    assert all(words in text for words in ("synthetic", "Simulate these", "90 % interval", "paper's"))
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")


def test_the_command_plans_fine_tuning_as_json(archive, town, tmp_path):
    options = ("--target", "summer", "--years", 2002, "--samples", 8, "--spin-up", 12, "--json")
    report = json.loads(casper_ok("plan", "--source", archive, "--domain", town, *options).stdout)
    hours = [hour for block in report["fine_tuning"]["blocks"] for hour in block["hours"]]
    assert len(set(hours)) == 8 and all("2002-06" <= hour < "2002-09" for hour in hours)
    assert 12 < report["fine_tuning"]["simulated_hours"] <= 8 * 12
