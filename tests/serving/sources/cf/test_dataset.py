"""Forcing from an `xarray.Dataset` is read as the file that it came from is."""

from datetime import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import casper
from casper.errors import BadInput
from casper.sources.locate import open_source
from tests.support.era5_files import START, hours, old_form, true_tas, weather, write_arco
from tests.support.made import made_domain
from tests.support.psl_files import steps

TOWN, TIMES = made_domain().grid, hours(3)
OPENINGS = {
    "decoded": {},
    "undecoded": {"decode_cf": False},
    "packed": {"mask_and_scale": False},
    "cftime": {"decode_times": xr.coders.CFDatetimeCoder(use_cftime=True)},
    "dask": {"chunks": {}},
    "all coordinates": {"decode_coords": "all", "decode_timedelta": True},
}


def read(given, variable_set="surface", area=TOWN, times=None):
    source = open_source(given)
    times = times or source.times(datetime(1900, 1, 1), datetime(2100, 1, 1), variable_set)[:3]
    return source.read(times, area, variable_set)


def assert_same(window, expected):
    assert (window.times, window.forcing) == (expected.times, expected.forcing)
    assert window.fields.keys() == expected.fields.keys()
    assert window.grid.misplacement_m(*expected.grid.lat_lon()) < 5
    for name, values in expected.fields.items():
        np.testing.assert_allclose(window.fields[name], values, rtol=1e-6, atol=1e-4, err_msg=name)


def cds():
    return xr.merge(weather(TIMES), compat="override")


def forecast():
    """As cfgrib gives one: a start, steps, and their sum."""
    ground = weather(TIMES)[0].drop_vars("expver")
    leads = ground.valid_time.values - np.datetime64(START)
    start = ((), np.datetime64(START), {"standard_name": "forecast_reference_time"})
    return ground.assign_coords(step=("valid_time", leads), time=start).swap_dims(valid_time="step")


def climate_model():
    """Known by standard names alone, each with its own scalar height, on a calendar with no leap days."""
    ground = weather(TIMES)[0].drop_vars(["expver", "number"]).rename(valid_time="time")
    made = ground[["t2m", "u10", "v10"]].rename(t2m="a", u10="b", v10="c").convert_calendar("noleap")
    made = made.assign_coords(height=((), 2.0, {"units": "m"}), height_wind=((), 10.0, {"units": "m"}))
    for name, standard in zip("abc", ("air_temperature", "eastward_wind", "northward_wind"), strict=True):
        made[name].attrs["standard_name"] = standard
        made[name].encoding["coordinates"] = "height" if name == "a" else "height_wind"
    return made


@pytest.mark.parametrize("opening", OPENINGS)
@pytest.mark.parametrize("make", [cds, lambda: old_form(cds()), forecast, climate_model])
def test_however_a_file_was_opened_it_gives_the_files_values_and_provenance(make, opening, tmp_path):
    make().to_netcdf(path := tmp_path / "forcing.nc")
    with xr.open_dataset(path, **OPENINGS[opening]) as dataset:
        assert_same(read(dataset), read(path))


def test_the_old_time_units_still_name_era5_once_they_are_decoded(tmp_path):
    old_form(cds()).drop_attrs(deep=False).to_netcdf(path := tmp_path / "forcing.nc")
    assert read(xr.load_dataset(path)).forcing.name == "era5"


def test_a_selection_is_read_from_its_own_place_and_time():
    cut = cds().sel(valid_time=TIMES[1], latitude=slice(46.25, 44.75), pressure_level=[1000, 850, 500])
    window = read(cut, "column")
    assert list(window.levels_pa) == [100_000, 85_000, 50_000]
    np.testing.assert_allclose(window.fields["tas"], true_tas(TIMES[1:2], *window.grid.lat_lon()), atol=1e-3)


def test_times_with_a_zone_are_read_in_utc():
    local = pd.DatetimeIndex(TIMES, tz="UTC").tz_convert("America/Toronto")
    assert read(cds().assign_coords(valid_time=local)).times == TIMES


def test_a_store_in_arcos_layout_gives_what_its_folder_does(tmp_path):
    write_arco(tmp_path, *weather(hours(24)), final="2010-07-05")
    day = xr.open_zarr(tmp_path, chunks=None).sel(time="2010-07-05")
    assert_same(read(day, "column"), read(tmp_path, "column"))


def test_psls_files_merged_give_what_their_folder_does(forcing):
    names = {"air.2m.2010": "a", "air.sfc.2010": "b", "air.201007": "c", "uwnd.201007": "d", "vwnd.201007": "e"}
    parts = []
    for path in forcing.glob("*/*.nc"):
        part = xr.load_dataset(path).rename({(own := path.name.split(".")[0]): names.get(path.stem, own)})
        parts.append(part.squeeze(drop=True))
    merged, times = xr.merge(parts, compat="override"), steps(START, 3)
    assert_same(read(merged, "column", times=times), read(forcing, "column", times=times))


def test_a_false_origin_in_kilometres_is_read_as_psl_means_it(forcing):
    subset = xr.load_dataset(path := forcing / "monolevel/air.2m.2010.nc").drop_vars(["lat", "lon"])
    for key in ("false_easting", "false_northing"):
        subset.Lambert_Conformal.attrs[key] /= 1000
    assert_same(read(subset), read(path, times=steps(START, 3)))


def test_downscale_gives_the_day_that_the_file_gives(town, tmp_path):
    xr.merge(weather(), compat="override").to_netcdf(path := tmp_path / "forcing.nc")
    with xr.open_dataset(path, chunks={"valid_time": 6}) as dataset:
        day, expected = (casper.downscale(START.date(), source=one, domain=town) for one in (dataset, path))
    xr.testing.assert_equal(day, expected)
    assert (day.forcing, day.comment) == (expected.forcing, expected.comment)


def test_the_callers_dataset_is_not_changed_loaded_or_closed(tmp_path):
    climate_model().to_netcdf(path := tmp_path / "forcing.nc")
    with xr.open_dataset(path) as dataset:
        path.unlink()  # So that it could not be opened again.
        read(dataset)
        assert not dataset.a.variable._in_memory
        climate_model().to_netcdf(path := tmp_path / "same.nc")
        xr.testing.assert_identical(dataset, xr.load_dataset(path))


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda dataset: dataset.t2m, "DataArray.*to_dataset"),
        (lambda dataset: [dataset], "source.*list"),
        (lambda dataset: xr.Dataset(), "the Dataset.*no 2 m temperature"),
        (lambda dataset: dataset.drop_vars("t2m"), "the Dataset.*no 2 m temperature.*xarray.merge"),
        (lambda dataset: dataset.assign(t2m=dataset.t2m.drop_attrs(deep=False)), "the Dataset.*no units"),
        (lambda dataset: dataset.where(dataset.latitude != 45.5), "the Dataset.*fill values"),
        (lambda dataset: dataset.isel(latitude=0, longitude=0), "the Dataset.*one point"),
    ],
)
def test_what_cannot_be_forcing_is_refused_by_name(spoil, words):
    with pytest.raises(BadInput, match=words):
        read(spoil(weather(TIMES)[0]))


@pytest.mark.filterwarnings("ignore:.*multiple fill values")
@pytest.mark.parametrize(
    "name", ["narr/mackenzie-2017/air.2m.2017.nc", "era5/davos-2020-01/SURF_202001.nc", "cities/bern/forcing.nc"]
)
def test_real_files_give_the_same_through_xarray(reference, name):
    with xr.open_dataset(reference / name) as dataset:
        lat, lon = (dataset[key if key in dataset.variables else key[:3]].mean() for key in ("latitude", "longitude"))
        area = made_domain(rows=4, columns=4, lat=float(lat), lon=float(lon)).grid
        assert_same(read(dataset, area=area), read(reference / name, area=area))
