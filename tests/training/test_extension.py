"""A new map layer, and a term that reads it, need only be registered."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import casper
from casper.calibration.job import calibrate_model
from casper.geo.domain import save_domain
from casper.geo.layers import MAP_LAYERS, MapLayer
from casper.models.bundle import open_bundle
from casper.models.calibration import CANDIDATES, Candidate
from casper.models.terms import PLACES, WEATHER, Term
from casper_training.data.dataset import open_dataset
from casper_training.data.prepare import prepare_dataset
from casper_training.exporting.export import export_bundle
from casper_training.fitting.checkpoint import load_trained
from casper_training.fitting.recipe import load_recipe
from casper_training.fitting.train import train_checkpoint
from casper_training.networks.terms import TERMS_OF
from tests.compatibility.test_calibrated_bundle import SAMPLE
from tests.support.made import made_domain
from tests.support.predictions import assert_close, predicted
from tests.support.thermometers import DAYS, made_stations
from tests.support.wrf import made_wrf

# Scattered, so that no other map gives it away.
CANOPY = (np.random.default_rng(0).random((22, 26)) < 0.3).astype("f4")
COOLING_K = 2.0


def register(monkeypatch):
    monkeypatch.setitem(MAP_LAYERS, "canopy", MapLayer("share under trees", "1", 0, 1))
    monkeypatch.setitem(PLACES, "shade", lambda p: p.maps["canopy"])
    monkeypatch.setitem(WEATHER, "steady", lambda p: p.xp.ones_like(p.coarse["sun_noon"]))
    monkeypatch.setitem(TERMS_OF, "tas", (*TERMS_OF["tas"], Term("steady", "shade")))
    monkeypatch.setitem(CANDIDATES, "shade", Candidate("built", "steady", "shade", -4, 0, "under trees {change}"))


@pytest.fixture
def wooded(monkeypatch, tmp_path):
    register(monkeypatch)
    save_domain(replace(made_domain(), layers={"canopy": CANOPY}), tmp_path / "wooded.nc")
    return tmp_path / "wooded.nc"


def served(model, domain, forcing):
    return casper.downscale("2010-07-05", model=model, domain=domain, source=forcing, surface_only=True)


def shading_k(day):
    change = (day.tas - day.source_tas).mean("time").values
    return change[CANOPY == 0].mean() - change[CANOPY == 1].mean()


def test_the_network_trains_exports_and_serves_with_it(wooded, town, dataset, forcing, tmp_path, monkeypatch):
    for path in made_wrf(tmp_path / "wrf", forcing, made_domain(), dataset.times[::2]).iterdir():
        run = xr.load_dataset(path)
        run.assign(T2=run.T2 - COOLING_K * CANOPY).to_netcdf(path)
    prepare_dataset(tmp_path / "wrf", forcing, tmp_path / "data", static=wooded)
    train_checkpoint([open_dataset(tmp_path / "data")], load_recipe("fast", epochs=2), tmp_path / "checkpoint")
    manifest = export_bundle(load_trained(tmp_path / "checkpoint"), bundle := tmp_path / "bundle")
    assert "canopy" in manifest.channels.static and manifest.terms["tas"]["steady x shade"] < -1

    day = served(bundle, wooded, forcing)
    assert shading_k(day) - shading_k(served("starter", wooded, forcing)) == pytest.approx(COOLING_K, abs=0.5)
    assert np.array_equal(day.canopy, CANOPY)
    with pytest.raises(casper.BadInput, match="has no map of the share under trees"):
        served(bundle, town, forcing)
    monkeypatch.undo()
    with pytest.raises(casper.BadInput, match="does not build: canopy"):
        open_bundle(bundle)


def test_a_calibration_fits_and_serves_with_it(wooded, town, forcing, tmp_path):
    cells = [(row, column) for row in (9, 13, 17) for column in range(2, 24, 3)]
    shade = COOLING_K * np.array([CANOPY[cell] for cell in cells])
    stations = made_stations(tmp_path / "s", town, forcing, island_k=0, cells=cells, change=lambda table: table - shade)
    calibrate_model("baseline", forcing, wooded, [stations], DAYS, tmp_path / "bundle")
    own, base = (shading_k(served(model, wooded, forcing)) for model in (tmp_path / "bundle", "baseline"))
    assert own - base > COOLING_K / 2


def test_older_bundles_are_not_disturbed(town, dataset, forcing, monkeypatch):
    def results():
        days = [served(model, town, forcing).tas for model in ("starter", SAMPLE)]
        return days, predicted(load_trained("starter"), dataset.read(9)[0], dataset.domain)

    days, fields = results()
    register(monkeypatch)
    days_after, fields_after = results()
    assert all(map(np.array_equal, days, days_after))
    assert_close(fields, fields_after, 0)
