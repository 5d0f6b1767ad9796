import json
import shutil

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.spatial.distance import mahalanobis
from sklearn.linear_model import LinearRegression
from sklearn.metrics import r2_score
from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict

import casper
from casper.models.bundle import STARTER
from casper_training.fitting.recipe import load_recipe
from casper_training.scaling import experiment, regression
from casper_training.scaling.experiment import alternative_distances, design_models
from casper_training.scaling.findings import analyse
from casper_training.scaling.pairs import Pair
from tests.support.in_process import casper_ok

RANDOM = np.random.default_rng(1)
PERIODS = np.repeat(np.arange(8), 6)
DISTANCE = 0.6 * PERIODS + RANDOM.uniform(0, 2, 48)
ERROR = 3 + 2 * DISTANCE + RANDOM.normal(0, 0.6, 8)[PERIODS] + RANDOM.normal(0, 0.4, 48)


def their_interval(used, distances):
    fit = sm.OLS(ERROR[used], sm.add_constant(DISTANCE[used])).fit()
    return fit, fit.get_prediction(np.column_stack([np.ones(len(distances)), distances])).conf_int(obs=True, alpha=0.1)


def test_the_line_and_its_interval_agree_with_statsmodels():
    line, (fit, intervals) = regression.fit_line(DISTANCE, ERROR), their_interval(slice(None), [0.5, 9.0])
    assert [line.intercept, line.slope] == pytest.approx(fit.params)
    assert np.array([line.interval(0.5), line.interval(9.0)]) == pytest.approx(intervals)
    assert regression.r_squared(DISTANCE, ERROR) == pytest.approx(fit.rsquared)


def test_blocked_validation_agrees_with_scikit_learn_and_statsmodels():
    predicted = cross_val_predict(LinearRegression(), DISTANCE[:, None], ERROR, groups=PERIODS, cv=LeaveOneGroupOut())
    assert regression.held_out_r_squared(DISTANCE, ERROR, PERIODS) == pytest.approx(r2_score(ERROR, predicted))
    low, high = np.concatenate([their_interval(p != PERIODS, DISTANCE[p == PERIODS])[1] for p in range(8)]).T
    assert regression.interval_coverage(DISTANCE, ERROR, PERIODS) == np.mean((low <= ERROR) & (high >= ERROR))


def test_the_block_bootstrap_agrees_with_scipy():
    def slope(blocks):
        return stats.linregress(DISTANCE.reshape(8, 6)[blocks].ravel(), ERROR.reshape(8, 6)[blocks].ravel()).slope

    theirs = stats.bootstrap([np.arange(8)], slope, n_resamples=2000, confidence_level=0.9, method="percentile", rng=3)
    assert regression.slope_interval(DISTANCE, ERROR, PERIODS) == pytest.approx(theirs.confidence_interval, abs=0.03)


def test_alternative_distances_of_a_case_worked_by_hand():
    training, target = np.array([[280.0, 40], [300, 40], [280, 80], [300, 80]]), np.array([[290.0, 60], [320, 80]])
    distances = alternative_distances(target, training)
    assert [distances[key] for key in ("edge_mean", "edge_p90", "fraction_outside")] == pytest.approx([1, 1.8, 0.5])
    assert distances["nearest"] == pytest.approx((2**0.5 + 2) / 2)
    assert distances["mahalanobis"] == pytest.approx(mahalanobis([305, 70], [290, 60], np.diag([1 / 100, 1 / 400])))


def test_the_design_has_four_arms_and_always_leaves_a_period_out():
    centres = np.column_stack([[255, 285, 286, 288, 290, 293, 295, 296], [80, 60, 70, 65, 75, 60, 72, 66]])
    members = design_models(centres.astype(float), 24, seed=0)
    assert len({member.periods for member in members}) == 24
    assert {member.arm for member in members} == {"ladder", "targeted", "stratified", "random"}
    assert all(len(member.periods) < 8 for member in members)
    assert all(0 not in member.periods for member in members if member.arm == "targeted")


@pytest.mark.parametrize(
    ("error", "periods", "why"), [(ERROR, PERIODS % 3, "too few periods"), (ERROR[::-1], PERIODS, "slope")]
)
def test_weak_evidence_gives_no_relation(error, periods, why):
    findings = analyse(
        [Pair(period=str(p), distance=d, rmse={"tas": e}) for p, d, e in zip(periods, DISTANCE, error, strict=True)]
    )
    assert findings.relation is None
    assert why in findings.note


def test_a_csv_gives_a_bundle_its_own_limit_and_expected_error(town, forcing, tmp_path):
    rows = [f"m{p};{d:.4f};{e:.4f};7".replace(".", ",") for p, d, e in zip(PERIODS, DISTANCE, ERROR, strict=True)]
    (tmp_path / "errors.csv").write_text("\n".join(["Month;Distance;RMSE;Baseline", *rows]), encoding="utf-16")
    bundle = shutil.copytree(STARTER, tmp_path / "bundle")
    arguments = ["--csv", tmp_path / "errors.csv", "--out", tmp_path / "scaling", "--bundle", bundle, "--json"]
    assert json.loads(casper_ok("scaling", *arguments).stdout)["periods"] == 8
    slope, intercept = np.polyfit(DISTANCE, ERROR, 1)
    about = casper.downscale("2010-07-05", model=bundle, domain=town, source=forcing).attrs
    assert (about["reliable_limit_origin"], about["expected_error_origin"]) == ("measured", "measured")
    assert about["reliable_limit"] == pytest.approx((7 - intercept) / slope, abs=1e-3)
    assert about["expected_error_k"] == pytest.approx(intercept + slope * about["climate_distance"], abs=1e-3)
    assert about["expected_error_low_k"] < about["expected_error_k"] < about["expected_error_high_k"]


def test_the_experiment_scores_only_unseen_periods_and_resumes(dataset, tmp_path, monkeypatch):
    periods = [experiment.Period(name, dataset.subset(range(4 * i, 4 * i + 2))) for i, name in enumerate("wxyz")]
    pairs = experiment.run_experiment(periods, load_recipe("fast", epochs=1), 3, tmp_path)
    assert len({pair.model for pair in pairs}) == 3
    assert all(pair.period not in pair.model.split(":")[1] for pair in pairs)
    monkeypatch.delattr(experiment, "train_model")
    assert experiment.run_experiment(periods, load_recipe("fast", epochs=1), 3, tmp_path) == pairs
