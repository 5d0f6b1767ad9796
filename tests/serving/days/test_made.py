"""Days that `casper.downscale` makes as a Dataset."""

import tempfile

import numpy as np
import pytest
import xarray as xr

import casper
from casper.days import made
from tests.support.made import made_domain

FIRST, LAST = "2010-07-05", "2010-07-06"
OF_THE_RUN = {"run_id", "date_created", "history", "chunk_crc32"}


@pytest.fixture
def options(town, forcing):
    return {"domain": town, "source": forcing}


def without_the_run(day):
    for holder in (day, *day.variables.values()):
        holder.attrs = {key: value for key, value in holder.attrs.items() if key not in OF_THE_RUN}
        holder.attrs.pop("least_significant_digit", None)
    return day


def test_a_day_in_memory_is_the_day_that_would_be_published(options, tmp_path):
    returned = casper.downscale(FIRST, out=tmp_path, **options)
    stored = without_the_run(xr.load_dataset(next(tmp_path.rglob("*.nc"))))
    for day in (returned, casper.downscale(FIRST, **options)):
        xr.testing.assert_identical(without_the_run(day), stored)


def test_no_file_is_made_without_out(options, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    monkeypatch.chdir(tmp_path)
    assert casper.downscale(FIRST, surface_only=True, **options).tas.shape == (24, 22, 26)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("published", [False, True])
def test_a_range_is_its_days_end_to_end(options, tmp_path, published):
    days = casper.downscale(FIRST, LAST, out=tmp_path if published else None, surface_only=True, **options)
    each = [casper.downscale(day, surface_only=True, **options) for day in (FIRST, LAST)]
    assert np.array_equal(days.tas, np.concatenate([day.tas for day in each]))
    assert days.day_context_hours_before.values[[0, 24]].tolist() == [0, 24]
    assert len(list(tmp_path.rglob("*.nc"))) == 2 * published


def test_a_range_too_large_for_memory_is_refused_before_any_is_read(options, monkeypatch):
    monkeypatch.setattr(made, "MAX_GB", 0.01)
    with pytest.raises(casper.BadInput, match=r"past the limit.*`out`"):
        casper.downscale("2001-01-01", "2001-01-31", **options)


def test_a_position_is_a_domain(forcing, monkeypatch):
    monkeypatch.setattr("casper.geo.maps.city.city_domain", lambda place: made_domain(place.name, lat=place.lat))
    day = casper.downscale(FIRST, domain=(45.5, -73.6), source=forcing, model="baseline", surface_only=True)
    assert day.attrs["domain"] == "45.5n-73.6w"
    with pytest.raises(casper.BadInput, match="of the equator"):
        casper.downscale(FIRST, domain=(95, 0), source=forcing)


def test_a_day_from_another_model_in_out_is_returned_with_a_warning(options, tmp_path, caplog):
    casper.downscale(FIRST, model="baseline", out=tmp_path, **options)
    assert casper.downscale(FIRST, out=tmp_path, **options).attrs["model_id"] == "baseline"
    (warning,) = [entry.getMessage() for entry in caplog.records if entry.levelname == "WARNING"]
    assert "baseline" in warning and "force=True" in warning
