import shutil
from datetime import UTC, date, datetime, timedelta

import netCDF4
import numpy as np
import pytest

from casper.errors import BadInput, NotAvailable
from casper.inputs.column import read_day
from casper.physics.humidity import specific_humidity
from casper.sources.locate import open_source
from tests.support.made import START, made_domain, made_forcing
from tests.support.programs import assert_refused, run
from tests.support.psl_files import converted, rewrite, steps

TOWN = made_domain()
AREA, DAY = TOWN.grid, START.date()
TAS, UAS, TA = "monolevel/air.2m.2010.nc", "monolevel/uwnd.10m.2010.nc", "pressure/air.201007.nc"


def read(folder, day=DAY, **options):
    return read_day(open_source(folder), day, TOWN, **options)


def poke(path, index, value):
    with netCDF4.Dataset(path, "a") as file:
        variable = file[path.name.split(".")[0]]
        variable.set_auto_maskandscale(False)
        variable[index] = value


def in_celsius(data):
    data["air"].attrs["valid_range"] = np.float32([151, 400])
    return converted("air", 1, -273.15, "degC")(data)


def with_origin_in_km(data):
    for key in ("false_easting", "false_northing"):
        data["Lambert_Conformal"].attrs[key] /= 1000
    return data


@pytest.mark.parametrize(
    ("pattern", "change"),
    [
        pytest.param("air.*", in_celsius, id="celsius"),
        pytest.param("pressure/*", lambda data: data.isel(level=slice(None, None, -1)), id="levels reversed"),
        pytest.param("pressure/*", converted("level", 100, 0, "Pa"), id="levels in Pa"),
        pytest.param("pres.*", converted("pres", 0.01, 0, "hPa"), id="surface pressure in hPa"),
        pytest.param("shum.*", converted("shum", 1000, 0, "g/kg"), id="g/kg"),
        pytest.param("uwnd.*", lambda data: data.isel(y=slice(None, None, -1)), id="north to south"),
        pytest.param("vwnd.*", lambda data: data.transpose("x", ..., "time"), id="axes in another order"),
        pytest.param("air.*", converted("x", 0.001, 0, "km"), id="x in km"),
        pytest.param("air.*", with_origin_in_km, id="false origin in km"),
        pytest.param("air.*", converted("time", 1 / 24, -73048, "days since 2000-01-01"), id="time in days"),
    ],
)
def test_another_form_of_the_same_forcing_gives_the_same_day(forcing, files, pattern, change):
    paths = list(files.rglob(pattern))
    for path in paths:
        rewrite(path, change)
    assert paths
    np.testing.assert_allclose(read(files).values, read(forcing).values, rtol=1e-6, atol=2e-3)


def test_a_flat_folder_gives_the_same_day_as_the_tree(forcing, tmp_path):
    for path in forcing.rglob("*.nc"):
        shutil.copy(path, tmp_path)
    (tmp_path / "._air.2m.2010.nc").write_bytes(b"left by macOS")
    (tmp_path / "loop").symlink_to(tmp_path)
    np.testing.assert_array_equal(read(tmp_path).values, read(forcing).values)


def test_packed_integers_are_unpacked(forcing, files):
    def pack(data):
        packed = ((data["air"] - 300) / 0.002).round().astype("i2")
        return data.assign(air=packed.assign_attrs(units="K", scale_factor=0.002, add_offset=300.0, _FillValue=-32767))

    rewrite(files / TAS, pack)
    np.testing.assert_allclose(read(files).climate_sample, read(forcing).climate_sample, atol=0.001)


def test_specific_humidity_stands_in_for_relative_humidity(forcing, files):
    with netCDF4.Dataset(files / TAS) as tas, netCDF4.Dataset(files / "monolevel/pres.sfc.2010.nc") as ps:
        others = tas["air"][:].data, ps["pres"][:].data

    def to_specific(data):
        shum = data["rhum"].copy(data=specific_humidity(data["rhum"].values, *others)).assign_attrs(units="kg/kg")
        return data.drop_vars("rhum").assign(shum=shum)

    rewrite((files / "monolevel/rhum.2m.2010.nc").rename(files / "monolevel/shum.2m.2010.nc"), to_specific)
    np.testing.assert_allclose(read(files).climate_sample, read(forcing).climate_sample, atol=0.01)


@pytest.mark.parametrize("day", [date(2010, 7, 31), date(2010, 12, 31), date(2012, 2, 29)])
def test_a_day_takes_its_last_hours_from_the_next_file(tmp_path, day):
    made_forcing(tmp_path, start=datetime(day.year, day.month, day.day))
    for path in tmp_path.rglob("air.2m.*"):
        with netCDF4.Dataset(path, "a") as file:
            since = file["time"][:] - netCDF4.date2num(datetime(day.year, day.month, day.day), file["time"].units)
            file["air"][:] = np.broadcast_to(280 + since[:, None, None], file["air"].shape)
    np.testing.assert_allclose(read(tmp_path, day).climate_sample[:, 0], 280 + np.arange(24), atol=1e-3)


def test_a_day_whose_next_year_is_absent_is_not_available_and_can_be_partial(tmp_path):
    made_forcing(tmp_path, start=datetime(2010, 12, 31))
    for path in tmp_path.rglob("*.2011*"):
        path.unlink()
    with pytest.raises(NotAvailable, match=r"no air\.2m\.2011\.nc.*newest hour is 2010-12-31 21:00"):
        read(tmp_path, date(2010, 12, 31))
    assert len(read(tmp_path, date(2010, 12, 31), allow_partial=True).hours) == 22


def test_a_recent_month_that_lacks_a_file_is_still_arriving(tmp_path):
    today = datetime.now(UTC).date()
    made_forcing(tmp_path, start=datetime(today.year, today.month, 1) - timedelta(days=1), days=2)
    max(tmp_path.glob("pressure/vwnd.*")).unlink()
    with pytest.raises(NotAvailable, match=r"has no vwnd\."):
        read(tmp_path, today.replace(day=1))


@pytest.mark.parametrize("fill", [9.96921e36, -9.96921e36, np.nan])
@pytest.mark.parametrize(("name", "index"), [(UAS, (2, 2, 2)), (TA, (2, 10, 2, 2))])
def test_fill_values_of_either_sign_are_refused(files, name, index, fill):
    poke(files / name, index, fill)
    with pytest.raises(BadInput, match=rf"{name}: has fill values for \w+ at 2010-07-05 06:00"):
        read(files)


def test_a_fill_on_another_day_or_below_ground_does_no_harm(forcing, files):
    poke(files / TAS, 12, 9.96921e36)
    poke(files / "monolevel/pres.sfc.2010.nc", ..., 98_000)
    before = read(files).values
    poke(files / TA, (slice(None), 0), -9.96921e36)
    np.testing.assert_array_equal(read(files).values, before)


def test_celsius_labelled_as_kelvin_is_impossible(files):
    rewrite(files / TAS, converted("air", 1, -273.15, "K"))
    with pytest.raises(BadInput, match=f"{TAS}: has the impossible value 2"):
        read(files)


@pytest.mark.parametrize("unlimited", [[], ["time"]])
@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF3_64BIT_DATA", "NETCDF4"])
def test_a_file_is_read_whole_and_refused_when_cut_off(forcing, files, form, unlimited):
    """Wind, because the zeros that netCDF-C reads past the end would pass for a calm."""
    rewrite(path := files / UAS, format=form, unlimited_dims=unlimited)
    np.testing.assert_array_equal(read(files).values, read(forcing).values)
    content = path.read_bytes()
    for length in (len(content) - 1, len(content) // 2, 40):
        path.write_bytes(content[:length])
        with pytest.raises(BadInput, match=f"{UAS}: is cut off"):
            read(files)


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        (TAS, lambda data: data.rename(air="t2m"), "air.2m.2010.nc: has no variable 'air'"),
        (TA, lambda data: data.drop_isel(time=4), "missing hour: .*air.201007.nc lacks 2010-07-05 12:00"),
        (TAS, lambda data: data.isel(time=[0, 8, 16]), "air.2m.2010.nc: holds daily means"),
        (TAS, lambda data: data.isel(time=[0, 1, 1, 2]), "air.2m.2010.nc: holds one time twice"),
        (TAS, converted("air", 1, 0, "furlongs"), "air.2m.2010.nc: gives the units 'furlongs'"),
        (TA, lambda data: data.isel(level=slice(0, 20)), "does not have the same levels as .*air.201007.nc"),
        (UAS, converted("lat", 1, 0.5, "degrees_north"), "uwnd.10m.2010.nc: its lat and lon contradict its x and y"),
    ],
)
def test_a_wrong_file_is_named_with_its_fault(files, name, change, message):
    rewrite(files / name, change)
    with pytest.raises(BadInput, match=message):
        read(files)


def test_a_missing_level_variable_is_named_and_the_surface_does_without_it(files):
    (files / "pressure/shum.201007.nc").unlink()
    with pytest.raises(BadInput, match=r"has no shum\.201007\.nc.*--surface-only"):
        read(files)
    assert open_source(files).read(steps(START, 9), AREA, "surface").fields.keys() & {"ta", "hur"} == {"ta"}


@pytest.mark.parametrize(
    ("pattern", "derived"), [("rhum.*", "hurs"), ("land.*", "land"), ("hgt.*", "orog"), ("pres.*", "ps")]
)
def test_a_missing_surface_file_is_made_up_for(files, pattern, derived):
    next(files.rglob(pattern)).unlink()
    assert list(read(files).derived) == [derived]


def test_a_surface_file_that_lacks_an_hour_is_left_out_with_a_note(files):
    rewrite(files / "monolevel/air.sfc.2010.nc", lambda data: data.drop_isel(time=4))
    day = read(files)
    assert list(day.derived) == ["ts"] and "air.sfc lacks some of the times" in " ".join(day.forcing.notes)


def test_the_surface_takes_the_levels_at_hand_and_never_fails_on_them(files):
    def levels():
        return len(open_source(files).read(steps(START, 9), AREA, "surface").levels_pa)

    rewrite(files / TA, lambda data: data.isel(level=slice(0, 20)))
    assert levels() == 20
    (files / TA).write_text("<html>")
    assert levels() == 0


def test_levels_alone_are_refused_for_what_they_lack(files):
    with pytest.raises(BadInput, match="has no 2 m temperature"):
        read(files / "pressure")


def test_the_screen_fields_need_no_other_file(files):
    for path in files.rglob("*.nc"):
        if ".2m." not in path.name:
            path.unlink()
    source = open_source(files)
    assert source.times(START, datetime(2010, 7, 5, 7), variable_set="screen") == steps(START, 3)
    assert source.read(steps(START, 3), AREA, variable_set="screen").fields.keys() == {"tas", "hurs"}


def test_a_domain_outside_the_files_is_refused(forcing):
    with pytest.raises(BadInput, match=r"does not cover the domain around 49\.00, -123\.00"):
        read_day(open_source(forcing), DAY, made_domain(lat=49, lon=-123))


def test_an_html_page_gets_one_message_and_leaves_no_output(files, town, tmp_path):
    (files / TA).write_text("\n<!DOCTYPE html><html>503</html>")
    arguments = ("--date", DAY, "--model", "baseline", "--domain", town, "--source", files, "--out", tmp_path / "out")
    assert_refused(run("casper-serve", *arguments), "air.201007.nc", "HTML")
    assert not list(tmp_path.glob("out/**/*.*"))
