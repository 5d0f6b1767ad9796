"""Real downloads, and the same hours in each form that ERA5 comes in."""

from datetime import date, datetime, timedelta

import numpy as np
import pytest
import xarray as xr
from scipy.ndimage import map_coordinates

import casper
from casper.dates import midnight
from casper.errors import BadInput
from casper.geo.domain import Domain, save_domain
from casper.geo.grid import Grid
from casper.inputs.column import read_day
from casper.physics.humidity import specific_humidity
from casper.sources.locate import open_source
from tests.support.era5_files import as_cds, hours, old_form, save, weather, write_arco, write_grib
from tests.support.http_source import HttpSource
from tests.support.in_process import casper_ok
from tests.support.made import made_domain


def assert_forms_agree(folder, ground, upper, domain, day):
    hourly = np.array(hours(25, 1, midnight(day)), ground.valid_time.dtype)
    ground = ground.drop_vars("expver").interp(valid_time=hourly).astype("f4")
    forms = [save(folder / "old", old_form(ground), old_form(upper)), write_grib(folder / "era5.grib", ground, upper)]
    for name, dataset in (("surface", ground), ("levels", upper)):
        dataset.drop_vars("expver", errors="ignore").to_zarr(folder / "zarr" / name, consolidated=False)
    write_arco(folder / "arco.zarr", ground, upper, final=f"{day + timedelta(days=1)}T00:00")
    new = read_day(open_source(save(folder / "new", ground, upper)), day, domain)
    # Packing to 16 bits is all that may differ.
    allowed = np.array([0.5 if name == "ps" else 0.3 if name.startswith("hur") else 0.02 for name in new.names])
    with HttpSource(folder) as server:
        for form in (*forms, folder / "zarr", f"{server.files_url}/arco.zarr"):
            columns = read_day(open_source(form), day, domain)
            assert (columns.forcing.name, columns.derived, len(columns.hours)) == ("era5", {}, 24)
            assert columns.grid.misplacement_m(*new.grid.lat_lon()) < 1
            assert (np.abs(columns.values - new.values).max(axis=(0, 2, 3)) <= allowed).all(), form


def test_synthetic_hours_give_the_same_column_in_every_form(tmp_path):
    assert_forms_agree(tmp_path, *weather(hours(9, 3)), made_domain(), date(2010, 7, 5))


def test_a_wrf_stand_in_gives_the_same_column_in_every_form(tmp_path, reference):
    times = hours(9, 3, datetime(2018, 7, 2))
    window = open_source(reference / "sim/montreal-hot/narr").read(times, Grid.around(45.5, -73.6, 300, 300))
    lat, lon = np.arange(46.25, 44.7, -0.25), np.arange(-74.5, -72.7, 0.25)
    at = window.grid.locate(*np.meshgrid(lat, lon, indexing="ij"))
    moved = np.vectorize(lambda field: map_coordinates(field, at, order=1), signature="(a,b)->(c,d)")
    given = {name: moved(values) for name, values in window.fields.items()}
    ground = {cds: given[name] for cds, name in [("t2m", "tas"), ("u10", "uas"), ("v10", "vas"), ("sp", "ps")]}
    ground |= {"skt": given["ts"], "lsm": given["land"], "z": 9.80665 * given["orog"]}
    ground["d2m"] = given["tas"] - (100 - given["hurs"]) / 5
    q = specific_humidity(given["hur"], given["ta"], window.levels_pa[:, None, None, None])
    upper = {k: v.swapaxes(0, 1) for k, v in {"t": given["ta"], "q": q, "u": given["ua"], "v": given["va"]}.items()}
    datasets = as_cds(ground, upper, times, window.levels_pa / 100, lat, lon)
    assert_forms_agree(tmp_path, *datasets, made_domain(), date(2018, 7, 2))


def whole_day(folder, source, day, lat, lon, height_m):
    """On a small, flat domain whose middle cell is at the point."""
    flat = Domain("flat", Grid.around(lat, lon, 17, 17), np.full((17, 17), height_m, "f4"), np.full((17, 17), 12, "u1"))
    save_domain(flat, folder / "flat.nc")
    made = casper.downscale(day, domain=folder / "flat.nc", source=source, surface_only=True, model="baseline")
    assert made.attrs["completeness"] == "complete" and np.isfinite(made.tas).all() and len(made.time) == 24
    return made


def test_a_week_of_davos(tmp_path, reference):
    source = reference / "era5/davos-2020-01"
    day = whole_day(tmp_path, source, "2020-01-15", 46.8, 9.8, 1933)
    assert float(day.source_tas[12, 8, 8]) == pytest.approx(272.9, abs=0.7)
    forcing, start = open_source(source), datetime(2020, 1, 12)
    times = forcing.times(start, start + timedelta(7), "surface")
    week = forcing.read(times, Grid.around(46.8, 9.8, 17, 17), "surface")
    assert (day.attrs["forcing"], week.forcing.name, week.times[:168]) == ("era5", "era5", hours(168, 1, start))


def test_davos_on_the_real_elevation_model(tmp_path, reference):
    maps = ["--terrain", reference / "terrain/davos-srtm-30m.tif", "--legend", "igbp"]
    maps += ["--land-cover", f"{reference}/terrain/maps-davos.nc:igbp_class"]
    casper_ok("domain", "--centre", "46.8,9.9", "--size", "13", *maps, "--out", tmp_path / "davos.nc")
    source = reference / "era5/davos-2020-01"
    day = casper.downscale("2020-01-15", domain=tmp_path / "davos.nc", source=source, surface_only=True)
    assert len(day.time) == 24 and float(day.source_tas[12, 6, 0]) == pytest.approx(272.9, abs=0.7)
    assert np.corrcoef(day.tas[12].values.ravel(), day.orog.values.ravel())[0, 1] < -0.8


def test_six_hourly_scandinavia_over_oslo(tmp_path, reference):
    day = whole_day(tmp_path, reference / "era5/scandinavia-2025-06", "2025-06-03", 60, 10.75, 247)
    assert float(day.source_tas[12, 8, 8]) == pytest.approx(288.8, abs=0.7)
    assert day.attrs["forcing"] == "era5" and "6-hourly" in day.attrs["comment"]


@pytest.mark.parametrize(
    ("city", "day", "place"), [("berlin", "2020-08-08", (52.5, 13.4)), ("bern", "2019-07-24", (47, 7.4))]
)
def test_the_cities_stand_ins(tmp_path, reference, city, day, place):
    made = whole_day(tmp_path, reference / "cities" / city, day, *place, 100)
    with xr.open_dataset(reference / "cities" / city / "forcing.nc") as file:
        np.testing.assert_allclose(made.source_tas[:, 8, 8], file.t2m.sel(valid_time=day)[:, 0, 0], atol=0.05)
    assert made.attrs["forcing"] == "era5-stand-in"


def test_each_incomplete_download_says_what_it_lacks(reference):
    for path in (reference / "era5/forms").iterdir():
        with pytest.raises(BadInput, match=r"has no 2 m temperature|--surface-only") as refusal:
            source = open_source(path)
            read_day(source, source.newest("screen").date(), made_domain(), allow_partial=True)
        assert path.name in str(refusal.value)
