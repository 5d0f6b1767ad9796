"""What the products of calibrated days say about them."""

from datetime import date

import pytest

from casper.days.finding import find_period
from casper.days.period import open_period
from casper.errors import BadInput
from casper.report.language import Locale
from casper.report.trust import trust
from casper.run.day import run_days
from casper.run.job import open_job
from casper.verification.scores import score_against
from tests.support.thermometers import DAYS


@pytest.fixture(scope="module")
def made(calibrated, town, forcing, tmp_path_factory):
    """The two days of the fit, from the calibrated model and from its parent."""
    paths = {}
    for name, model in (("calibrated", calibrated.bundle.folder), ("parent", "baseline")):
        out = tmp_path_factory.mktemp(name)
        list(run_days(open_job(model=model, domain=town, source=forcing, out=out, surface_only=True), DAYS))
        paths[name] = sorted(out.rglob("*.nc"))
    return paths


def test_scores_on_the_days_of_the_fit_are_said_to_flatter(made, warm_town):
    fitted, plain = (" ".join(score_against(open_period(days), [warm_town]).notes) for days in made.values())
    assert "calibrated on 2 of these 2 days" in fitted and "calibrated" not in plain
    record = open_period(made["calibrated"]).records[0]
    near = [record.model_copy(update={"date": date(2010, 7, day)}) for day in (4, 5, 6, 7)]
    assert [one.was_fitted_on for one in near] == [False, True, True, False]
    known = [one.model_copy(update={"reliability": "reliable", "geographic_flag": "familiar"}) for one in near]
    assert ["fitted to thermometers" in trust([one], Locale(), 1.0).sentence for one in known[:2]] == [False, True]


def test_a_calibrated_day_records_its_stations_and_period(made, calibrated):
    record, fit = open_period(made["calibrated"]).records[0], calibrated.bundle.manifest.calibration
    assert (record.calibration_parent, record.calibration_first_day, record.calibration_last_day) == ("baseline", *DAYS)
    assert record.calibration_station_names.split("; ") == fit.station_names
    assert f"calibrated to {len(fit.station_names)} stations in town" in record.comment


def test_a_calibrated_reports_errors_are_against_thermometers_and_not_a_simulation(made):
    record = open_period(made["calibrated"]).records[0].model_copy(update={"expected_error_k": 1.0})
    details = " ".join(trust([record], Locale()).details)
    assert "adjusted to local thermometers" in details and "weather simulation" not in details


def test_days_from_two_models_are_warned_of_in_the_log_and_on_the_page(made, caplog):
    for days, mixed in ((made["calibrated"], False), ([made["parent"][0], made["calibrated"][1]], True)):
        with find_period(days) as period:
            assert caplog.text.count("different models (baseline, ") == mixed
            assert ("Different models" in trust(period.records, Locale()).sentence) == mixed


def test_a_mistyped_service_is_told_the_services_names(made):
    with pytest.raises(BadInput, match=r"ghcn: is not a file.*eccc and ghcnh"):
        score_against(open_period(made["parent"]), ["ghcn"])
