"""Days that other tools saved again are read by their own coordinates and units, or refused with the cause."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from casper.days.period import open_period
from casper.errors import BadInput
from casper.exports.extract import extract
from casper.exports.heat_file import write_heat
from casper.geo.locate import open_domain
from casper.report.page import render
from casper.variables import VARIABLES, Variable
from casper.verification.scores import score_against
from tests.support.published import made_days

BACKWARDS = slice(None, None, -1)


@pytest.fixture(scope="module")
def days(tmp_path_factory):
    return made_days(tmp_path_factory.mktemp("days"), 2, model="starter")


@pytest.fixture(scope="module")
def day(days):
    return xr.load_dataset(days[0])[["tas", "hurs", "humidex", "source_tas", "orog", "landuse", "crs"]].drop_encoding()


def saved(dataset, folder, name="again.nc", **options):
    dataset.to_netcdf(folder / name, **options)
    return folder / name


def converted(day, name, values, units):
    return day.assign({name: values.assign_attrs(units=units)})


def timed(day, units, kind="f8"):
    day = day.copy()
    day.time.encoding = {"units": units, "dtype": kind}
    return day


FORMS = {
    "north first": lambda day: day.isel(y=BACKWARDS),
    "all reversed": lambda day: day.isel(y=BACKWARDS, x=BACKWARDS, time=BACKWARDS),
    "transposed": lambda day: day.transpose("x", "time", "y"),
    "rolled": lambda day: day.roll(x=5, roll_coords=True),
    "renamed": lambda day: day.rename(x="easting", y="northing", time="valid_time"),
    "x and y alone": lambda day: day.drop_vars(["lat", "lon"]).isel(y=BACKWARDS),
    "lat and lon alone": lambda day: day.drop_vars(["x", "y"]).isel(y=BACKWARDS),
    "0 to 360": lambda day: day.assign_coords(lon=day.lon % 360),
    "an added dimension": lambda day: day.expand_dims("member"),
    "terrain by the hour": lambda day: day.assign(orog=day.orog.broadcast_like(day.tas)),
    "celsius": lambda day: converted(day, "tas", day.tas - 273.15, "°C"),
    "fahrenheit": lambda day: converted(day, "tas", day.tas * 1.8 - 459.67, "degF"),
    "fractions": lambda day: converted(day, "hurs", day.hurs / 100, "1"),
    "fractions of days": lambda day: timed(day, "days since 2010-01-01", "f4"),
    "seconds": lambda day: timed(day, "seconds since 1970-01-01"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_day_saved_again_reads_the_same(day, days, tmp_path, form):
    clean, again = open_period(days[:1]), open_period([saved(FORMS[form](day), tmp_path)])
    assert (again.hours, again.domain.grid) == (clean.hours, clean.domain.grid)
    np.testing.assert_array_equal(again.domain.orog, day.orog)
    np.testing.assert_allclose(again.read("tas", again.hours), day.tas - 273.15, atol=1e-3)
    np.testing.assert_allclose(again.read("hurs", again.hours[3:9:2]), day.hurs[3:9:2], atol=1e-3)


def test_every_product_of_a_flipped_day_is_that_of_the_day(day, days, tmp_path):
    (table := tmp_path / "s.csv").write_text("name,lat,lon,time,temperature\nHill,45.55,-73.52,2010-07-05T18:00Z,30\n")
    (clean := tmp_path / "clean").mkdir()
    flipped, made = saved(day.isel(y=BACKWARDS).transpose("time", "x", "y"), tmp_path, format="NETCDF3_64BIT"), []
    for path in (saved(day, clean), flipped):
        period = open_period([path])
        extract(period, tmp_path / "series.csv", points=table)
        scores = score_against(period, [table])
        maps = render(period).decode().partition('<script id="data"')[2]
        made.append([(tmp_path / "series.csv").read_text(), write_heat(period, tmp_path / "heat.nc"), scores, maps])
    assert made[0] == made[1]
    np.testing.assert_array_equal(open_domain(flipped).landuse, day.landuse)


@given(st.integers(0, 8), st.integers(0, 8), st.sampled_from([1, 2, 3]), st.sampled_from([1, -1]), st.integers(0, 23))
def test_any_box_and_stride_keeps_each_value_in_its_place(day, tmp_path_factory, row, column, stride, way, hour):
    part = day[["tas", "orog", "landuse"]].isel(y=slice(row, None, stride), x=slice(column, 22), time=hour)
    period = open_period([saved(part.isel(y=slice(None, None, way)), tmp_path_factory.mktemp("part"))])
    assert ([time.hour for time in period.hours], period.records[0].completeness) == ([hour], "partial")
    assert period.domain.grid.misplacement_m(part.lat.values, part.lon.values) < 2
    np.testing.assert_allclose(period.read("tas", period.hours)[0], part.tas - 273.15, atol=1e-3)


def test_a_difference_of_temperatures_is_not_shifted_to_celsius(day, tmp_path, monkeypatch):
    monkeypatch.setitem(VARIABLES, "spread", Variable("a difference", None, "K", 0, 30, 1 / 32))
    for value, units in ((2, "K"), (2, "degC"), (3.6, "degF")):
        period = open_period([saved(converted(day, "spread", xr.full_like(day.tas, value), units), tmp_path)])
        np.testing.assert_allclose(period.read("spread", period.hours), 2, atol=1e-3)


def later(day, minutes):
    return day.assign_coords(time=day.time + np.timedelta64(minutes, "m"))


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda day: later(day, -240), "were shifted"),
        (lambda day: later(day, 30), "off the hour"),
        (lambda day: xr.concat([day, later(day, 1440)], "time", data_vars="all"), "days were joined"),
        (lambda day: day.isel(time=[0, 1, 1]), "some are repeated"),
        (lambda day: day.mean("time", keep_attrs=True), "has no times"),
        (
            lambda day: day.assign(tas=day.tas.assign_attrs(cell_methods="time: mean")).isel(time=[12]),
            "a mean over time",
        ),
        (lambda day: day.assign(tas=day.tas.max("time")), "lost its time dimension"),
        (lambda day: day.coarsen(x=2, y=2).mean(keep_attrs=True), "was regridded"),
        (lambda day: day.isel(x=[0, 1, 2, 5, 9]), "unevenly spaced"),
        (lambda day: day.isel(x=3), "no longer a map"),
        (lambda day: day.drop_vars(["x", "y", "lat", "lon"]), "nothing tells where"),
        (lambda day: day[["tas"]], "has lost orog and landuse"),
        (lambda day: day.drop_attrs(deep=False), "dropped its global attributes"),
        (lambda day: day.assign(tas=day.tas.where(day.landuse != 17)), "Was it masked"),
        (lambda day: converted(day, "tas", day.tas - 273.15, "K"), "Was it converted"),
        (lambda day: converted(day, "tas", day.tas, "W m-2"), "not known for temperature"),
        (lambda day: day.assign(tas=day.tas.expand_dims(member=2)), "tas has the dimensions"),
    ],
)
def test_what_is_no_longer_the_day_is_refused_with_the_cause(day, tmp_path, spoil, cause):
    path = saved(spoil(day), tmp_path)
    with pytest.raises(BadInput, match=cause):
        write_heat(open_period([path]), tmp_path / "heat.nc")


def test_cuts_must_agree_and_the_whole_day_wins_over_a_part(day, days, tmp_path):
    morning, evening = (saved(day.isel(time=slice(at, at + 12)), tmp_path, f"{at}.nc") for at in (0, 12))
    assert len(open_period([morning, days[0], evening]).hours) == 24
    with pytest.raises(BadInput, match="two different parts"):
        open_period([morning, evening])
    west = saved(xr.load_dataset(days[1]).isel(x=slice(25)), tmp_path, "west.nc")
    with pytest.raises(BadInput, match="cut to other cells"):
        open_period([saved(day.isel(x=slice(1, 26)), tmp_path), west])


def test_a_real_flipped_day_gives_the_peak_its_own_temperature(reference, tmp_path):
    folder = reference / "faults" / "day-flipped"
    extract(open_period([folder / "flipped.nc"]), tmp_path / "peak.csv", points=folder / "peak.csv", variables="tas")
    (row,) = [line for line in (tmp_path / "peak.csv").read_text().splitlines() if "T18:00:00Z" in line]
    assert ",1.66," in row
