"""What users stored with a released version must open whole, and mean the same."""

import json
import shutil
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pystac
import pytest
import rasterio
import xarray as xr

import casper
from casper.days.period import open_period
from casper.exports.heat_file import write_heat
from casper.files.config import FILE_VARIABLE
from casper.geo.locate import open_domain
from casper.models.baseline import Baseline
from casper.models.network import OnnxDownscaler
from casper.output.reader import read_record, verify_checksums
from casper.report.page import render
from casper.store.download import download_days
from casper.store.locate import find_bundle, open_store
from casper.variables import VARIABLES
from casper.verification.scores import stored_scores
from casper_flows.pending import due
from casper_training.adaptation.finetune import adapt, load_adaptation, split_hours
from casper_training.data.dataset import open_dataset
from casper_training.data.prepare import prepare_dataset
from casper_training.evaluation.evaluate import rmse
from casper_training.exporting.export import export_bundle
from casper_training.fitting.checkpoint import load_trained
from casper_training.fitting.recipe import load_recipe
from casper_training.fitting.train import train_model
from casper_training.scaling.findings import Findings
from tests.compatibility.make_samples import DAY
from tests.support.made import START, made_domain, made_forcing
from tests.support.predictions import assert_close, predicted
from tests.support.programs import succeed
from tests.support.published import FORMER_DEFAULT, configure, made_days
from tests.support.wrf import made_wrf

HERE = Path(__file__).parent


@pytest.fixture(params=sorted(store.parent for store in HERE.glob("v[0-9]*/store")), ids=lambda path: path.name)
def samples(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "samples")


def test_a_stored_bundle_and_domain_still_give_the_stored_day(samples, tmp_path):
    forcing = made_forcing(tmp_path / "forcing", domain=open_domain(samples / "domain.nc"))
    now = casper.downscale("2010-07-05", model=samples / "store", domain=samples / "domain.nc", source=forcing)
    then = xr.load_dataset(samples / f"{DAY}.nc")
    assert float(abs(then.tas - then.source_tas).max()) > 2
    for name in set(VARIABLES) & set(then):
        assert float(abs(now[name] - then[name]).max()) <= VARIABLES[name].step
    for name in ("climate_distance", "reliable_limit", "expected_error_k"):
        assert now.attrs[name] == pytest.approx(then.attrs[name], rel=1e-4)


def test_a_stored_dataset_holds_the_inputs_that_are_built_today(samples, tmp_path):
    stored = open_dataset(samples / "dataset")
    forcing = made_forcing(tmp_path / "forcing", domain=stored.domain)
    prepare_dataset(
        made_wrf(tmp_path / "wrf", forcing, stored.domain, stored.times),
        forcing,
        tmp_path / "now",
        samples / "domain.nc",
    )
    (weather, truth), (weather_now, truth_now) = stored.read(2), open_dataset(tmp_path / "now").read(2)
    for name in stored.index.channels.coarse:
        assert np.allclose(weather[name], weather_now[name], atol=0.13, rtol=1e-5)
    assert_close(truth, truth_now, 0.13)


def test_a_stored_checkpoint_agrees_with_the_bundle_that_was_made_from_it(samples):
    dataset, served = open_dataset(samples / "dataset"), OnnxDownscaler(find_bundle(samples / "store", "town"), "cpu")
    inputs = dataset.read(2)[0], dataset.domain
    assert_close(predicted(load_trained(samples / "checkpoint"), *inputs), predicted(served, *inputs), 1e-3)
    assert served.replay_reference() < 1e-3
    assert Findings.read(samples / "scaling.json").relation == served.info.card.relation


def test_a_stored_day_downloads_with_its_item_scores_and_notes(samples, tmp_path):
    verify_checksums(samples / f"{DAY}.nc")
    succeed(
        "casper",
        "download",
        "--from",
        samples / "store",
        "--date",
        "2010-07-05",
        "--domain",
        samples / "domain.nc",
        "--out",
        tmp_path / "got",
    )
    (got,) = (tmp_path / "got").rglob("*.json")
    assert (
        json.loads(got.read_text())["assets"]["data"]
        == json.loads((samples / f"{DAY}.json").read_text())["assets"]["data"]
    )
    store = open_store(samples / "store")
    assert [station.n for station in stored_scores(store, read_record(samples / f"{DAY}.nc")).stations] == [1]
    assert due(store, "town", date(2010, 7, 5), "other").note.hot
    (collection,) = (samples / "store").rglob("collection.json")
    assert [item.id for item in pystac.Collection.from_file(collection).get_items()] == ["casper_town_20100705"]


def unchanged(heat):
    """Before version 3, a heat file took the low from midnight to midnight for the night of its heat island."""
    return heat.drop_vars("heat_island_night") if heat.format_version < 3 else heat


def test_derived_files_are_still_made_as_they_were(samples, monkeypatch, tmp_path):
    if read_record(samples / f"{DAY}.nc").format_version == 1:
        configure(monkeypatch, tmp_path, FORMER_DEFAULT)
    succeed("casper", "heat", f"{DAY}.nc", "--out", "now.nc", cwd=samples)
    succeed("casper", "extract", f"{DAY}.nc", "--daily", "--out", "now.tif", cwd=samples)
    succeed("casper", "extract", f"{DAY}.nc", "--points", "station.csv", "--out", "now.csv", cwd=samples)
    then = unchanged(xr.load_dataset(samples / "heat.nc"))
    xr.testing.assert_allclose(xr.load_dataset(samples / "now.nc")[list(then)], then.transpose("time", ...))
    with rasterio.open(samples / "heat.tif") as old, rasterio.open(samples / "now.tif") as new:
        np.testing.assert_allclose(new.read(), old.read())
    lines = ((samples / name).read_text().splitlines() for name in ("now.csv", "series.csv"))
    assert all(f"{now},".startswith(f"{old},") for now, old in zip(*lines, strict=True))


def test_a_heat_file_of_version_2_is_still_made_as_it_was(tmp_path, monkeypatch):
    configure(monkeypatch, tmp_path, FORMER_DEFAULT)
    write_heat(open_period([HERE / "v1" / f"{DAY}.nc"]), tmp_path / "now.nc")
    then = unchanged(xr.load_dataset(HERE / "v2" / "heat-of-v1-day.nc"))
    assert (then.format_version, then.rule_met.dims) == (2, ("time", "rule", "y", "x"))
    xr.testing.assert_allclose(xr.load_dataset(tmp_path / "now.nc")[list(then)], then)
    assert open_domain(HERE / "v2" / "heat-of-v1-day.nc").grid == open_domain(HERE / "v1" / "domain.nc").grid


def test_days_of_every_release_make_one_report(samples):
    new = made_days(samples / "store", start=START + timedelta(1), domain=open_domain(samples / "domain.nc"))
    period = open_period([samples / "store"])
    assert [file.path for file in period.files.values()] == [samples / f"{DAY}.nc", *new]
    page = render(period).decode()
    assert all(record.run_id[:8] in page for record in period.records)
    assert [day.hours for day in write_heat(period, samples / "both.nc")] == [4, 24, 20]
    store = open_store(samples / "store")
    for fetched in download_days(store, [("town", day) for day in period.files], samples / "got", ["tas", "uas"]):
        part, whole = xr.load_dataset(fetched.path), xr.load_dataset(period.files[fetched.date].path)
        assert part.encoding["unlimited_dims"] == {"time"}
        assert ("uas" in part) == ("uas" in whole)
        xr.testing.assert_equal(part.tas, whole.tas)


def test_a_stored_configuration_is_read(samples, monkeypatch):
    monkeypatch.setenv(FILE_VARIABLE, str(samples / "casper.toml"))
    assert load_recipe("fast").network.width == 4


def test_a_stored_checkpoint_adapts_and_exports_with_its_own_outputs(samples, tmp_path):
    parent, dataset = load_trained(samples / "checkpoint"), open_dataset(samples / "dataset")
    settings = load_adaptation("fast", epochs=2)
    child = adapt(parent, split_hours(dataset, settings), 1, "coverage", settings, "child")
    assert export_bundle(child, tmp_path / "child").channels == parent.card.channels
    inputs = dataset.read(1)[0], dataset.domain
    served = predicted(OnnxDownscaler(find_bundle(tmp_path / "child"), "cpu"), *inputs)
    assert served.keys() == predicted(parent, *inputs).keys()
    assert_close(served, predicted(child, *inputs), 1e-3)


def test_a_stored_dataset_trains_and_scores_todays_fast_network(samples):
    dataset = open_dataset(samples / "dataset")
    model = train_model([dataset], load_recipe("fast", epochs=3, validation_fraction=0), "new")
    assert rmse(model, dataset)["tas"] < 0.8 * rmse(Baseline(), dataset)["tas"]


@pytest.mark.parametrize("hill_m", [120, 300])
def test_a_stored_day_is_told_from_one_on_other_maps_of_the_same_name(samples, caplog, hill_m):
    stored = open_domain(samples / "domain.nc")
    made_days(samples / "store", start=START + timedelta(1), domain=made_domain(rows=8, columns=9, hill_m=hill_m))
    casper.open_days(samples / "store")
    assert ("different maps" in caplog.text) == (hill_m != 120)
    assert open_period([samples / "store"]).records[0].domain_fingerprint == stored.fingerprint
