"""What a day records of its inputs, what it says about them, and which day replaces which."""

import logging
from datetime import timedelta
from pathlib import Path

import pytest

from casper.days.period import open_period
from casper.geo.domain import save_domain
from casper.output.reader import read_record
from casper.output.record import mixed_maps
from casper.report.language import Locale
from casper.report.page import render
from casper.report.trust import trust
from casper.run.day import run_day
from casper.run.job import open_job
from casper.verification.scores import score_against
from tests.support.era5_files import hours, save, weather, write_grib
from tests.support.made import START, made_domain
from tests.support.pages import text_of
from tests.support.published import made_days
from tests.support.stored import serve

DAY = START.date()
STAND_IN, CMIP = {"title": "Stand-in for ERA5"}, {"mip_era": "CMIP6", "experiment_id": "ssp585"}


@pytest.fixture
def run(town, tmp_path):
    def run(source, **options):
        options = {"domain": town, "out": tmp_path / "out", "surface_only": True} | options
        return run_day(open_job(source=source, **options), DAY)

    return run


def era5(folder, before=0, **attributes):
    """Hourly surface fields for `DAY`, and for so many hours `before` it."""
    ground, _ = weather(hours(25 + before, start=START - timedelta(hours=before)))
    return save(folder, ground.assign_attrs(attributes))


def test_a_day_without_the_day_before_says_so(run, tmp_path):
    record = run(era5(tmp_path / "alone")).record
    assert (record.context_hours_before, record.context_hours_after) == (0, 0)
    assert "none of the day before" in record.comment and not record.is_final


@pytest.mark.parametrize(("language", "words"), [("en", "the day before"), ("fr", "de la veille")])
def test_the_report_says_that_the_day_before_was_missing(run, tmp_path, language, words):
    short = run(era5(tmp_path / "alone")).record
    whole = short.model_copy(update={"context_hours_before": 24})
    assert [words in " ".join(trust([one], Locale(language)).details) for one in (short, whole)] == [True, False]


def test_more_of_the_day_before_replaces_less(run, tmp_path):
    outcomes = [run(era5(tmp_path / str(step), before)) for step, before in enumerate((0, 6, 0, 24, 6))]
    assert [one.status for one in outcomes] == ["written", "replaced", "skipped", "replaced", "skipped"]
    assert outcomes[-1].record.is_final and "day before" not in outcomes[-1].record.comment


def test_forcing_that_is_stamped_on_the_half_hour_can_have_all_its_context(run, tmp_path):
    ground, _ = weather(hours(50, start=START - timedelta(hours=24.5)))
    assert run(save(tmp_path / "half", ground)).record.is_final


def test_a_model_that_reads_no_context_does_not_replace_a_day_that_lacks_it(run, tmp_path):
    run(source := era5(tmp_path / "alone"))
    assert run(source, model="baseline").status == "skipped"


def test_a_day_that_fell_back_to_the_baseline_lacks_no_context(run, tmp_path):
    record = run(era5(tmp_path / "alone"), limit=0, on_unreliable="baseline").record
    assert record.fallback_from and record.context_hours_before is None and record.is_final


def test_a_surface_day_records_the_levels_that_shaped_it(run, tmp_path):
    record = run(save(tmp_path / "both", *weather())).record
    assert record.forcing_levels_hpa == "1000 925 850 700 500 300 200 100" and "levels shaped" in record.comment


def test_a_surface_day_records_that_it_had_no_levels(run, tmp_path):
    record = run(era5(tmp_path / "alone")).record
    assert record.forcing_levels_hpa == "none" and "without pressure levels" in record.comment


@pytest.mark.parametrize("attributes", [STAND_IN, CMIP], ids=["stand-in", "scenario"])
def test_real_era5_replaces_other_weather_and_is_not_replaced_by_it(run, tmp_path, attributes):
    other, real = era5(tmp_path / "other", **attributes), era5(tmp_path / "real")
    statuses = [run(source, model="baseline").status for source in (other, real, other)]
    assert statuses == ["written", "replaced", "skipped"]


def test_a_real_forecast_outranks_a_stand_in_but_a_partial_day_does_not(run, tmp_path):
    stand_in = run(era5(tmp_path / "other", **STAND_IN), model="baseline").record
    real = {"forcing_origin": "real"}
    assert stand_in.model_copy(update=real | {"forcing_kind": "forecast"}).replaces(stand_in)
    assert not stand_in.model_copy(update=real | {"completeness": "partial"}).replaces(stand_in)


@pytest.mark.parametrize(("attributes", "words"), [(STAND_IN, "stand-in"), (CMIP, "climate model")])
def test_the_comment_the_scores_and_the_report_say_that_weather_is_not_real(run, tmp_path, attributes, words):
    outcome = run(era5(tmp_path / "other", **attributes), model="baseline")
    (table := tmp_path / "station.csv").write_text("station,lat,lon,time,tas\nA,45.5,-73.6,2010-07-05T12:00Z,21\n")
    period = open_period([Path(outcome.url)])
    assert words in outcome.record.comment
    assert any(words in note and "not real weather" in note for note in score_against(period, [table]).notes)
    assert "Not real weather" in (page := text_of(render(period))) and words in page.partition("Was it")[0]


def test_era5_from_grib_is_credited_in_the_day_and_its_report(run, tmp_path):
    outcome = run(write_grib(tmp_path / "era5.grib", *weather(hours(9, 3))), model="baseline")
    assert "Copernicus" in outcome.record.forcing_credit and outcome.record.forcing_credit in outcome.record.comment
    assert text_of(render(open_period([Path(outcome.url)]))).count("Copernicus Climate") == 2


def test_the_comment_is_made_from_the_stored_fields(run, tmp_path):
    ground, _ = weather()
    source = save(tmp_path / "poor", ground[["t2m"]].assign_attrs(STAND_IN))
    (source / "später.nc").write_bytes(b"")
    record = read_record(Path(run(source).url))
    assert len(record.forcing_notes.splitlines()) == 2
    assert " ".join(record.model_copy(update={"comment": ""}).caveats) == record.comment


@pytest.mark.parametrize(("language", "words"), [("en", "different maps"), ("fr", "cartes différentes")])
def test_the_report_says_when_its_days_were_made_on_different_maps(tmp_path, language, words):
    paths = made_days(tmp_path / "a", days=2)
    paths += made_days(tmp_path / "b", start=START + timedelta(2), domain=made_domain(hill_m=400))
    records = [read_record(path) for path in paths]
    assert [words in trust(some, Locale(language)).sentence for some in (records[:2], records)] == [False, True]


def test_unknown_maps_are_not_counted_as_different(tmp_path):
    record = read_record(*made_days(tmp_path))
    assert mixed_maps([record, record.model_copy(update={"domain_fingerprint": None})]) == []


@pytest.mark.parametrize(
    ("model", "hill_m", "words"),
    [("starter", 120, ["baseline, not starter"]), ("baseline", 400, ["other maps"]), ("baseline", 120, [])],
)
def test_skipping_a_day_of_another_model_or_other_maps_warns(run, tmp_path, caplog, model, hill_m, words):
    run(source := era5(tmp_path / "real"), model="baseline")
    save_domain(made_domain(hill_m=hill_m), tmp_path / "domain.nc")
    with caplog.at_level(logging.WARNING):
        assert run(source, model=model, domain=tmp_path / "domain.nc").status == "skipped"
    assert len(caplog.messages) == len(words) and all(word in caplog.text for word in words)


def test_a_run_reports_the_record_that_its_file_holds(town, forcing, tmp_path):
    outcome = serve(town, forcing, tmp_path, model="starter", surface_only=True)
    assert outcome.record == read_record(Path(outcome.url))
    assert outcome.record.mean_correction_weight > 0.5
