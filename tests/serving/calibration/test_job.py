"""From tables of synthetic thermometers to a bundle, and from that bundle to days."""

import json
import shutil
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pytest
from metpy.calc import dewpoint_from_relative_humidity
from metpy.units import units

import casper
from casper.calibration.evidence import gather
from casper.calibration.job import calibrate_model
from casper.errors import BadInput
from casper.geo.domain import save_domain
from casper.geo.layers import BUILT
from casper.models.bundle import STARTER, open_bundle
from casper.output import chunks
from casper.run.checkup import run_checks
from casper.run.choice import choose
from casper.run.summary import summarise
from casper.sources.locate import open_source
from casper.store.locate import open_store
from casper.store.promotion import promote, roll_back
from tests.support.in_process import casper_ok
from tests.support.made import made_domain, made_forcing
from tests.support.thermometers import CELLS, DAYS, made_stations, served

(FIRST_FORMAT,) = (Path(__file__).parents[2] / "compatibility/v1/store/_models/bundles").iterdir()


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_calibrated_baseline_has_the_towns_warm_nights_an_interval_and_the_same_vapour(calibrated, town, forcing):
    before, after = (served(model, town, forcing, DAYS[:1]) for model in ("baseline", calibrated.bundle.folder))
    change = (after.tas - before.tas).values
    assert change[5, 11, 13] - change[5, 18, 4] == pytest.approx(2, abs=0.6)
    assert change[17, 11, 13] == pytest.approx(1.5, abs=0.5)
    assert 0.3 < after.tas_uncertainty.min() <= after.tas_uncertainty.max() < 2.5
    assert after.attrs["uncertainty_against"] == "stations"
    assert "calibrated to 11 stations in town" in after.attrs["comment"]
    old, new = (dewpoint_from_relative_humidity(d.tas.values * units.K, d.hurs.values / 100) for d in (before, after))
    assert np.abs((new - old).magnitude).max() < 0.2
    assert np.abs((after.humidex - before.humidex).values - change).max() < 0.1
    assert after.ts.equals(before.ts)


@pytest.mark.parametrize("parent", ["starter", FIRST_FORMAT])
def test_a_network_is_served_as_it_was_fitted(parent, town, forcing, warm_town, tmp_path):
    outcome = calibrate_model(parent, forcing, town, [warm_town], DAYS, tmp_path / "bundle", surface_only=True)
    assert outcome.scores["rmse_k"] < 0.7 * outcome.scores["parent_rmse_k"]
    assert contents(outcome.bundle.folder)["model.onnx"] == contents(open_bundle(parent).folder)["model.onnx"]
    choice = choose(outcome.bundle.folder, town)
    evidence = gather(
        choice.open("cpu", local=False),
        open_source(forcing),
        choice.domain,
        [warm_town],
        DAYS[1:],
        True,
        {"calibrated": choice.open("cpu")},
    )
    days = served(outcome.bundle.folder, town, forcing, DAYS[1:])
    assert days.tas.values[:, *evidence.cells.T] == pytest.approx(evidence.others["calibrated"], abs=0.02)
    fitted = evidence.pairs.parent + outcome.calibration.change(evidence.pairs.inputs)[0]
    assert fitted == pytest.approx(evidence.others["calibrated"], abs=1e-3)
    assert days.attrs["uncertainty_against"] == "stations"


def test_tiles_leave_no_trace(calibrated, warm_town, tmp_path, monkeypatch):
    domain = made_domain(rows=90, columns=140)
    save_domain(domain, wide := tmp_path / "wide.nc")
    options = {"model": calibrated.bundle.folder, "domain": wide, "source": made_forcing(tmp_path / "f", domain=domain)}
    model, source = choose("starter", domain).open("cpu"), open_source(options["source"])

    def run():
        day = casper.downscale(DAYS[0], surface_only=True, **options)
        return (
            day.tas.values,
            day.tas_uncertainty.values,
            gather(model, source, domain, [warm_town], DAYS[:1]).pairs.parent,
        )

    whole = run()
    monkeypatch.setattr(chunks, "_MAX_SIDE", 36)
    for tiled, expected in zip(run(), whole, strict=True):
        assert np.abs(tiled - expected).max() < 0.04


def test_with_no_heat_term_a_uniform_warming_leaves_the_change_alone(calibrated, town, forcing, tmp_path):
    assert "heat" not in calibrated.calibration.terms
    changes = []
    for source in (forcing, made_forcing(tmp_path, mean_k=306)):
        before, after = (served(model, town, source, DAYS[:1]).tas for model in ("baseline", calibrated.bundle.folder))
        changes.append(after - before)
    assert np.abs(changes[1] - changes[0]).max() < 0.07


@pytest.mark.parametrize("parent", ["baseline", "starter"])
def test_a_fit_that_does_not_win_writes_the_parent_unchanged(parent, town, forcing, tmp_path):
    stations = made_stations(tmp_path / "s", town, forcing, 0, 0, CELLS if parent == "baseline" else CELLS[:2])
    outcome = calibrate_model(parent, forcing, town, [stations], DAYS, tmp_path / "bundle")
    assert outcome.calibration is None
    assert f"Not calibrated: the bundle is {parent}, unchanged." in outcome.lines()
    if parent == "starter":
        assert contents(tmp_path / "bundle") == contents(STARTER)
    else:
        before, after = (served(model, town, forcing, DAYS[:1]) for model in (parent, tmp_path / "bundle"))
        assert after.equals(before)
        assert after.attrs["reliability"] == "not_applicable"


def test_bad_loggers_are_named_and_do_not_reach_the_fit(town, forcing, tmp_path):
    def spoil(table):
        table["s1"] = table["s1"].shift(6)
        table["s2"] = np.random.default_rng(0).normal(25, 2, 48)
        table.iloc[20, 3] += 25
        return table

    stations = made_stations(tmp_path / "s", town, forcing, island_k=0, change=spoil)
    outcome = calibrate_model("baseline", forcing, town, [stations], DAYS, tmp_path / "bundle")
    assert dict(outcome.left_out) == {
        "s1": "its clock seems to be wrong",
        "s2": "it does not follow the forcing's weather",
    }
    assert any(note.startswith("s3: a spike") for note in outcome.notes)
    assert outcome.scores["rmse_k"] < 0.45


def test_a_short_series_needs_the_same_correlation_as_a_long_one(town, forcing, tmp_path):
    def weak(table):
        """Eight readings, whose correlation with the others' weather is 0.47."""
        weather = table["s1"].iloc[::6] - table["s1"].iloc[::6].mean()
        other = np.tile([1.0, -1.0], 4)
        other -= weather * (weather @ other) / (weather @ weather)
        table["s1"] = table["s1"].mean() + 0.47 * weather / weather.std() + (1 - 0.47**2) ** 0.5 * other / other.std()
        return table

    choice, stations = choose("baseline", town), made_stations(tmp_path, town, forcing, 0, 0, CELLS[:3], weak)
    evidence = gather(choice.open("cpu"), open_source(forcing), choice.domain, [stations], DAYS)
    assert evidence.left_out == [("s1", "it does not follow the forcing's weather")]


def test_a_second_calibration_replaces_the_first_only_if_it_is_better(calibrated, town, forcing, warm_town, tmp_path):
    own = shutil.copytree(calibrated.bundle.folder, tmp_path / "bundle")
    again = calibrate_model(own, forcing, town, [warm_town], DAYS, own)
    assert (again.calibration, again.bundle.sha256) == (None, calibrated.bundle.sha256)
    cooler = calibrate_model(own, forcing, town, [made_stations(tmp_path / "s", town, forcing, -2, 0)], DAYS, own)
    assert cooler.calibration.terms["bias"] < -1.5
    assert "night_dense" in calibrated.calibration.terms.keys() - cooler.calibration.terms.keys()
    assert cooler.bundle.manifest.name == "baseline-calibrated-town"
    assert any("not stacked" in note for note in cooler.notes)


def test_it_is_promoted_with_its_city_inspected_checked_and_rolled_back(calibrated, town, forcing, tmp_path):
    store, folder = open_store(tmp_path), str(calibrated.bundle.folder)
    for bundle in (open_bundle("starter"), calibrated.bundle):
        promote(store, "town", bundle)
    day = casper.downscale(DAYS[0], model=tmp_path, domain="town", source=forcing, surface_only=True)
    assert (day.attrs["model_sha256"], day.tas.shape) == (calibrated.bundle.sha256, (24, 22, 26))
    assert roll_back(store, "town").current.name == "starter"
    assert "calm nights" in summarise(folder)["calibration_learned"]
    statuses = {check.name: check.status for check in run_checks(folder, str(town), "auto", [], None)}
    assert (statuses["model"], statuses["cuda"]) == ("ok", "warning")


def test_a_day_says_when_the_calibration_was_made_for_something_else(calibrated, tmp_path):
    far = made_domain("far", lat=43.7, lon=-79.4)
    save_domain(replace(far, layers={BUILT: far.layer(BUILT)}), tmp_path / "far.nc")
    options = {"domain": tmp_path / "far.nc", "source": made_forcing(tmp_path / "f", domain=far), "surface_only": True}
    day = casper.downscale(DAYS[0], model=calibrated.bundle.folder, **options)
    assert day.attrs["geographic_flag"] == "unfamiliar"
    assert "outside this domain" in day.attrs["comment"]
    assert "had no map of the built-up fraction" in day.attrs["comment"]


def test_wrong_dates_or_a_folder_of_other_things_are_refused_and_nothing_is_written(town, forcing, warm_town, tmp_path):
    with pytest.raises(BadInput, match="No station in town has a reading from 2011-07-05"):
        calibrate_model("baseline", forcing, town, [warm_town], [date(2011, 7, 5)], tmp_path / "bundle")
    assert not list(tmp_path.iterdir())
    with pytest.raises(BadInput, match="not ours to replace"):
        calibrate_model("baseline", forcing, town, [warm_town], DAYS, warm_town)


def test_the_command_takes_several_tables_and_prints_json(town, forcing, tmp_path):
    tables = sorted(made_stations(tmp_path / "s", town, forcing, 2, 0, CELLS[:3]).iterdir())
    options = ("--source", forcing, "--domain", town, "--date", DAYS[0], "--end", DAYS[1], "--out", tmp_path / "bundle")
    said = json.loads(casper_ok("calibrate", "baseline", "--stations", *tables, *options, "--json").stdout)
    assert said["calibrated"]
    assert said["terms"] == {"bias": pytest.approx(2, abs=0.35)}
    assert said["sha256"] == open_bundle(tmp_path / "bundle").sha256
