"""However a file is laid out, each value is read from its own place and time. The weather is synthetic."""

import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import netCDF4
import numpy as np
import pyproj
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from casper.errors import BadInput
from casper.geo.grid import Grid
from casper.sources.locate import open_source
from tests.support.era5_files import START, hours, old_form, save, true_tas, weather
from tests.support.made import made_domain

TOWN, TIMES = made_domain().grid, hours(3)
REFERENCE = "forecast_reference_time"


@pytest.fixture
def ground():
    return weather(TIMES)[0]


def read(path, variable_set="surface", area=TOWN):
    source = open_source(path)
    return source.read(source.times(datetime(1900, 1, 1), datetime(2100, 1, 1), variable_set), area, variable_set)


def assert_true(window, times=TIMES):
    assert list(window.times) == times
    np.testing.assert_allclose(window.fields["tas"], true_tas(times, *window.grid.lat_lon()), atol=2e-3)


@given(
    lon=st.sampled_from([-179.9, -73.6, -0.1, 0.2, 100.0, 179.8]),
    whole=st.booleans(),
    from_zero=st.booleans(),
    ordered=st.booleans(),
    flipped=st.sets(st.sampled_from(["latitude", "longitude", "valid_time"])),
    order=st.permutations(["valid_time", "latitude", "longitude"]),
)
def test_any_order_direction_and_longitude_convention(lon, whole, from_zero, ordered, flipped, order):
    east = np.arange(360.0) if whole else round(lon) + np.arange(-3.0, 4)
    east = east % 360 if from_zero else (east + 180) % 360 - 180
    ground = weather(TIMES, np.arange(-36, -30), np.sort(east) if ordered else east)[0][["t2m"]]
    with tempfile.TemporaryDirectory() as folder:
        save(Path(folder), ground.isel(dict.fromkeys(flipped, slice(None, None, -1))).transpose(*order))
        window = read(folder, area=Grid.around(-33, lon, 60, 60))
    assert_true(window)
    assert window.grid.columns <= 6


def test_a_global_grid_may_repeat_its_first_meridian(tmp_path):
    ground = weather(TIMES, np.arange(40, 50), np.arange(-180, 181))[0]
    assert_true(read(save(tmp_path, ground), area=Grid.around(45, 179.9, 60, 60)))


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning")
@pytest.mark.parametrize("version", [2, 3])
def test_a_zarr_folder(tmp_path, ground, version):
    ground.to_zarr(tmp_path / "any name", zarr_format=version)
    assert_true(read(tmp_path / "any name"))
    assert_true(read(tmp_path))


@pytest.mark.parametrize("version", [2, 3])
def test_a_lost_chunk_of_a_packed_zarr_folder_is_not_read_as_weather(tmp_path, ground, version):
    packing = {"chunks": (1, 9, 6), "dtype": "i2", "scale_factor": 0.001, "add_offset": 290.0, "_FillValue": -32767}
    ground.drop_vars("expver").to_zarr(tmp_path, zarr_format=version, consolidated=False, encoding={"t2m": packing})
    assert_true(read(tmp_path))
    (tmp_path / "t2m" / {2: "1.0.1", 3: "c/1/0/1"}[version]).unlink()
    with pytest.raises(BadInput, match={2: "fill values for tas", 3: "lacks the chunk t2m/c/1/0/1"}[version]):
        read(tmp_path)


def test_standard_names_scalar_heights_and_other_units(tmp_path, ground):
    def one(values, standard_name, units, height):
        named = values.drop_attrs(deep=False).assign_attrs(standard_name=standard_name, units=units)
        return named.assign_coords(height=((), height, {"units": "m"})).to_dataset(name="field")

    save(
        tmp_path,
        one(ground.t2m - 273.15, "air_temperature", "degC", 2),
        one(ground.t2m - 5, "air_temperature", "K", 100),
        one(ground.u10 * 3.6, "eastward_wind", "km h-1", 10),
        one(ground.sp / 100, "surface_air_pressure", "hPa", 0),
        one(ground.lsm * 100, "land_area_fraction", "%", 0),
    )
    window, clean = read(tmp_path), read(save(tmp_path / ".clean", ground))
    assert set(window.fields) == {"tas", "uas", "ps", "land"}
    for name, values in window.fields.items():
        np.testing.assert_allclose(values, clean.fields[name], rtol=1e-5, atol=1e-5)


def test_a_height_axis_gives_its_2_m(tmp_path, ground):
    heights = xr.DataArray([80, 2], dims="height_above_ground", attrs={"units": "m"})
    both = xr.concat([ground.t2m - 3, ground.t2m], heights).assign_attrs(units="K", standard_name="air_temperature")
    assert_true(read(save(tmp_path, both.to_dataset(name="Temperature"))))


def test_the_ensemble_member_with_the_lowest_number_is_used(tmp_path, ground):
    members = [ground.assign(t2m=ground.t2m + number).assign_coords(number=number) for number in (2, 0, 1)]
    for folder in (save(tmp_path / "axis", xr.concat(members, "number")), save(tmp_path / "files", *members)):
        assert_true(window := read(folder))
        assert "lowest number" in " ".join(window.forcing.notes)


def test_a_forecast_takes_each_hour_from_its_newest_run(tmp_path):
    def run(start, error_k):
        one = weather(hours(4, 3, start))[0][["t2m"]].drop_vars("expver")
        one = one.assign(t2m=one.t2m + error_k).assign_coords(step=one.valid_time - np.datetime64(start))
        return one.swap_dims(valid_time="step").assign_coords(time=((), start, {"standard_name": REFERENCE}))

    runs = xr.concat([run(START, 1), run(START + timedelta(hours=6), 0)], "time", coords=["valid_time"])
    for folder in (save(tmp_path / "cfgrib", runs), save(tmp_path / "steps", runs.drop_vars("valid_time"))):
        window = read(folder)
        errors = (window.fields["tas"] - true_tas(hours(6, 3), *window.grid.lat_lon())).mean(axis=(1, 2))
        np.testing.assert_allclose(errors, [1, 1, 0, 0, 0, 0], atol=1e-3)
        assert (window.forcing.name, window.forcing.kind, window.forcing.cycle.hour) == ("ecmwf", "forecast", 6)


@pytest.mark.parametrize(
    ("units", "calendar", "dtype"),
    [
        ("hours since 1-1-1 00:00:0.0", "standard", "f8"),
        ("days since 1900-01-01", "gregorian", "f4"),
        ("minutes since 2010-07-05 02:00 +02:00", "standard", "i4"),
        ("days since 1850-01-01", "noleap", "f8"),
    ],
)
def test_time_units_and_calendars(tmp_path, ground, units, calendar, dtype):
    numbers = netCDF4.date2num(TIMES, units, calendar).astype(dtype)
    window = read(save(tmp_path, ground.assign_coords(valid_time=timed(numbers, units, calendar=calendar))))
    assert_true(window)
    assert ("calendar" in " ".join(window.forcing.notes)) == (calendar == "noleap")


def timed(numbers, units, **more):
    return "valid_time", numbers, {"units": units, **more}


def test_a_file_for_each_hour_and_level_with_terrain_that_has_no_time(tmp_path):
    ground, upper = weather(TIMES[:2])
    parts = [upper.isel(valid_time=time, pressure_level=level) for time in range(2) for level in range(8)]
    parts += [ground.drop_vars(["z", "lsm"]).isel(valid_time=time) for time in range(2)]
    fixed = ground[["z"]].isel(valid_time=0, drop=True), weather([datetime(1979, 1, 1)])[0][["lsm"]]
    window = read(save(tmp_path / "parts", *parts, *fixed), "column")
    whole = read(save(tmp_path / "whole", ground, upper), "column")
    np.testing.assert_equal(window.fields, whole.fields)


def test_one_pressure_level_of_the_old_cds_is_neither_the_surface_nor_the_terrain(tmp_path, ground):
    upper = weather(TIMES)[1].sel(pressure_level=500, drop=True)
    upper["t"].attrs["standard_name"] = "air_temperature"
    upper["z"] = (upper.t * 215).assign_attrs(units="m**2 s**-2")
    window = read(save(tmp_path, old_form(upper), ground.drop_vars("z")))
    assert_true(window)
    assert "orog" not in window.fields and "changes with time" in " ".join(window.forcing.notes)


@pytest.mark.parametrize(
    "mapping",
    [
        {"grid_mapping_name": "lambert_conformal_conic", "standard_parallel": [30.0, 60.0]}
        | {"longitude_of_central_meridian": -100.0, "latitude_of_projection_origin": 40.0},
        {"grid_mapping_name": "polar_stereographic", "scale_factor_at_projection_origin": 0.933}
        | {"straight_vertical_longitude_from_pole": -105.0, "latitude_of_projection_origin": 90.0},
        {"grid_mapping_name": "mercator", "standard_parallel": 20.0, "longitude_of_projection_origin": -60.0},
    ],
)
def test_a_projected_grid_is_placed_and_its_winds_are_turned(tmp_path, mapping):
    mapping = mapping | {"earth_radius": 6_371_229.0}
    to_map = pyproj.Proj(pyproj.CRS.from_cf(mapping))
    x, y = (centre + 20_000 * np.arange(-4, 5) for centre in to_map(-73.6, 45.5))
    lon, lat = to_map(*np.meshgrid(x, y), inverse=True)
    north = np.array(to_map(lon, lat + 1e-4)) - np.meshgrid(x, y)
    u, v = np.broadcast_to((5 * north / np.hypot(*north))[:, None], (2, 3, 9, 9))
    fields = {"tas": (true_tas(TIMES, lat, lon), "K", ""), "uas": (u, "m/s", "x_wind"), "vas": (v, "m/s", "y_wind")}
    made = xr.Dataset(
        {
            name: (("time", "y", "x"), values, {"units": units, "standard_name": standard, "grid_mapping": "crs"})
            for name, (values, units, standard) in fields.items()
        }
        | {"crs": ((), 0, mapping | {"false_easting": 700.0})},
        {"time": TIMES, "y": ("y", y / 1000, {"units": "km"}), "x": ("x", x / 1000 + 700, {"units": "km"})},
    )
    assert_true(window := read(save(tmp_path, made)))
    np.testing.assert_allclose(window.fields["uas"], 0, atol=0.01)
    np.testing.assert_allclose(window.fields["vas"], 5, atol=0.01)
    with pytest.raises(BadInput, match="contradict its grid_mapping"):
        read(save(tmp_path, made.assign_coords(lat=(("y", "x"), lat + 0.2), lon=(("y", "x"), lon))))


REFUSALS = {
    "every 24 hours, as daily means": lambda _: weather(hours(3, 24))[0],
    "monthly means": lambda _: weather([datetime(2010, month, 1, hour) for month in (7, 8) for hour in (0, 1)])[0],
    r"statistic over time \(maximum\)": lambda g: g.assign(t2m=g.t2m.assign_attrs(cell_methods="time: maximum")),
    r"statistic over time \(avgua\)": lambda g: g.assign(t2m=g.t2m.assign_attrs(GRIB_stepType="avgua")),
    "calendar is 360_day": lambda g: g.assign_coords(
        valid_time=timed([0, 1, 2], "hours since 2010-1-1", calendar="360_day")
    ),
    "no time coordinate": lambda g: g.drop_vars("valid_time"),
    "2 values along scenario": lambda g: g.expand_dims(scenario=2),
    "latitudes are not evenly spaced": lambda g: g.isel(latitude=[0, 1, 2, 4, 5, 8]),
    "one point": lambda g: g.isel(latitude=0, longitude=0),
    "not degrees north": lambda g: g.assign_coords(latitude=g.latitude.assign_attrs(units="radians")),
    "'furlongs'": lambda g: g.assign(t2m=g.t2m.assign_attrs(units="furlongs")),
    "impossible value": lambda g: g.assign(t2m=(g.t2m - 273).assign_attrs(units="K")),
    "fill values for tas": lambda g: old_form(g.assign(t2m=g.t2m.where(g.latitude != 45.5))),
    "span latitudes 45.50 to 46.50.*larger box": lambda g: g.isel(latitude=slice(5)),
    "no 2 m temperature .*only 2 m dew point": lambda g: g.drop_vars("t2m"),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_what_cannot_be_read_rightly_is_refused_with_its_cause(tmp_path, ground, message):
    with pytest.raises(BadInput, match=message):
        read(save(tmp_path, REFUSALS[message](ground)))


@pytest.mark.parametrize(
    ("attributes", "name"),
    [
        ({"GRIB_centre": "ecmf"}, "era5"),
        ({"GRIB_centre": "kwbc"}, "cf"),
        ({"title": "A regional hindcast"}, "cf"),
        ({"history": "grib_to_netcdf -o interim.nc"}, "ecmwf"),
        ({"title": "ERA5-Land hourly"}, "era5-land"),
        ({"title": "Stand-in for ERA5. Not ERA5."}, "era5-stand-in"),
        ({"title": "Synthetic weather", "GRIB_centre": "ecmf"}, "synthetic"),
    ],
)
def test_only_era5_is_named_and_credited_as_era5(tmp_path, ground, attributes, name):
    forcing = read(save(tmp_path, ground.drop_attrs(deep=False).assign_attrs(attributes))).forcing
    assert (forcing.name, forcing.kind) == (name, "reanalysis")
    assert ("Copernicus" in forcing.credit) == (name in ("era5", "era5-land"))
