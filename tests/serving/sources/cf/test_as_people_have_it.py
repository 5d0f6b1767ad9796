"""ERA5-Land on a coast, GRIB beside NetCDF, CDO's dates, and neighbours that differ. The weather is synthetic."""

from datetime import date

import numpy as np
import pytest

from casper.errors import BadInput
from casper.inputs.column import WEATHER_INPUTS, read_day
from casper.inputs.complete import complete
from casper.sources.locate import open_source
from tests.support.era5_files import hours, save, true_tas, weather, write_grib
from tests.support.made import made_domain

TOWN, DAY, TIMES = made_domain(), date(2010, 7, 6), hours(17, 3)
SHORE = -73.55


def columns(folder, variable_set="surface", domain=TOWN):
    return read_day(open_source(folder), DAY, domain, variable_set=variable_set, names=list(WEATHER_INPUTS))


def era5_land():
    """With sea to the west of the town's hill."""
    ground, upper = weather(TIMES, np.arange(460, 449, -1) / 10, np.arange(-742, -729) / 10)
    return ground[["t2m", "d2m", "skt", "sp"]].where(ground.longitude > SHORE), upper.drop_vars(list(upper))


@pytest.mark.parametrize("form", ["netcdf", "grib"])
def test_the_sea_of_era5_land_takes_the_nearest_land_with_its_height(tmp_path, form):
    ground, upper = era5_land()
    path = save(tmp_path / "land", ground) if form == "netcdf" else write_grib(tmp_path / "land.grib", ground, upper)
    window = complete(open_source(path).read(TIMES, TOWN.grid, "surface"), TOWN).window
    lat, lon = window.grid.lat_lon()
    np.testing.assert_allclose(window.fields["tas"], true_tas(TIMES, lat, np.maximum(lon, -73.5)), atol=0.01)
    coast = window.fields["orog"][0][:, lon[0] < -73.45]
    assert coast.shape[1] > 2 and (coast == coast[:, -1:]).all()
    day = columns(path)
    assert np.isfinite(day.values).all() and "nearest land, up to 31 km away" in " ".join(day.forcing.notes)


def test_open_sea_and_a_hole_that_moves_are_refused(tmp_path):
    ground = era5_land()[0]
    with pytest.raises(BadInput, match="ERA5-Land leaves out the sea"):
        columns(save(tmp_path / "sea", ground.where(ground.longitude > -73.05)))
    ground.t2m[10, 5, 8] = np.nan
    with pytest.raises(BadInput, match="fill values for tas"):
        columns(save(tmp_path / "hole", ground))


@pytest.mark.parametrize("as_grib", ["surface", "levels", "first day", "a copy"])
def test_era5_as_grib_beside_netcdf_gives_the_same_day(tmp_path, as_grib):
    ground, upper = both = weather(TIMES)
    early, late = ([one.isel(valid_time=span) for one in both] for span in (slice(11), slice(11, None)))
    grib, netcdf = {
        "surface": ((ground, upper.drop_vars(list(upper))), [upper]),
        "levels": ((ground.drop_vars(list(ground)), upper), [ground]),
        "first day": (early, late),
        "a copy": (both, [ground.assign(t2m=ground.t2m.copy(data=ground.t2m.values + 1))]),
    }[as_grib]
    write_grib(save(tmp_path / "mixed", *netcdf) / "part.grib", *grib)
    mixed, plain = (columns(folder, "column") for folder in (tmp_path / "mixed", save(tmp_path / "plain", *both)))
    np.testing.assert_allclose(mixed.values, plain.values, atol=0.05, rtol=1e-4)
    assert mixed.forcing == plain.forcing


def test_the_absolute_time_axis_of_cdo_is_read(tmp_path):
    ground = weather(hours(49))[0]
    digits = [int(f"{time:%Y%m%d}") + time.hour / 24 for time in hours(49)]
    absolute = ground.assign_coords(valid_time=("valid_time", digits, {"units": "day as %Y%m%d.%f"}))
    assert np.array_equal(*(columns(save(tmp_path / str(id(one)), one)).values for one in (absolute, ground)))


def test_a_six_hourly_day_may_follow_an_hourly_one(tmp_path):
    mixed = save(tmp_path / "mixed", weather(hours(24))[0], weather(hours(9, 6)[4:])[0])
    assert np.array_equal(columns(mixed).values, columns(save(tmp_path / "even", weather(hours(9, 6))[0])).values)


def test_a_smaller_box_of_another_week_leaves_the_day_alone(tmp_path):
    alone = columns(folder := save(tmp_path / "box", weather(TIMES)[0]))
    other = weather(hours(2, 3, TIMES[0].replace(day=20)), [45.75, 45.5, 45.25], [-74, -73.75, -73.5, -73.25])[0]
    assert np.array_equal(columns(save(folder, other=other)).values, alone.values)


def test_a_domain_may_hold_the_pole(tmp_path):
    ground = weather(TIMES, np.arange(-89, -90.1, -0.25), np.arange(0, 360, 5))[0]
    day = columns(save(tmp_path / "pole", ground), domain=made_domain(lat=-89.97, lon=0))
    expected = true_tas(day.hours[:1], *day.grid.lat_lon())[0]
    np.testing.assert_allclose(day["tas"][0], expected, atol=0.01)
