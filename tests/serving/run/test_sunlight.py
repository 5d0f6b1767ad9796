"""`rsds` from every kind of source, against synthetic sunlight that is known at each instant, and from real files."""

import shutil
from datetime import date, datetime, timedelta

import eccodes
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import casper
from casper.geo.domain import save_domain
from casper.sources.footprint import footprint
from casper.sources.narr.file import NARR_GRID
from casper.sources.narr.synthetic import write_psl
from tests.support import sunshine
from tests.support.era5_files import START, hours, old_form, save, weather, write_arco, write_grib
from tests.support.grib_files import box_message, gfs_template, over_time, parameter, surface, write_gfs
from tests.support.http_source import HttpSource
from tests.support.made import made_domain, made_forcing
from tests.support.psl_files import steps
from tests.support.stored import serve
from tests.support.sunshine import HOUR, elevation, joules

TIMES, STEP = hours(31, start=START - 3 * HOUR), 3 * HOUR
FLUX = {"units": "W m-2", "standard_name": "surface_downwelling_shortwave_flux_in_air"}
pytestmark = pytest.mark.usefixtures("cache")


@pytest.fixture
def make(town, tmp_path):
    def day(source, **options):
        return xr.load_dataset(serve(town, source, tmp_path / "out", surface_only=True, **options).url)

    return day


def assert_true_sunlight(day):
    truth, got = sunshine.flux(day.time.values), day.rsds.values[:, 11, 13]
    np.testing.assert_allclose(got, truth, atol=20)
    assert got.sum() == pytest.approx(truth.sum(), rel=0.02)
    assert not day.rsds.values[elevation(day.time.values) < -0.01].any()
    assert "sunlight_fault" not in day.attrs


def with_sunlight(ground, values, name="ssrd", units="J m**-2", **attributes):
    field = np.broadcast_to(np.reshape(values, (-1, 1, 1)), ground.t2m.shape).astype("f4")
    return ground.assign({name: (ground.t2m.dims, field, attributes | {"units": units})})


def era5(times=TIMES):
    return with_sunlight(weather(times)[0], [joules(time - HOUR, time) for time in times])


def land(values):
    ground = weather(TIMES, np.linspace(46, 45, 11), np.linspace(-74.2, -73, 13))[0]
    return with_sunlight(ground, values)


def since_midnight():
    return [joules(datetime.combine((time - HOUR).date(), datetime.min.time()), time) for time in TIMES]


def era5_land_by_the_sea():
    ground = land(since_midnight())
    return ground.where(ground.longitude < -73.55)


def forecast(values, name, units, **attributes):
    """As cfgrib opens one."""
    ground = with_sunlight(weather(hours(28))[0], values, name, units, **attributes)
    leads = ("valid_time", np.arange(28), {"units": "hours", "standard_name": "forecast_period"})
    start = ((), np.datetime64(START, "s"), {"standard_name": "forecast_reference_time"})
    return ground.assign_coords(step=leads, time=start)


def running_means():
    return [np.nan, *(sunshine.mean(START + (lead - 1) // 6 * 6 * HOUR, START + lead * HOUR) for lead in range(1, 28))]


def bounded():
    times = hours(11, 3, START - STEP)
    means = [sunshine.mean(time - STEP, time) for time in times]
    ground = with_sunlight(weather(times)[0], means, "sun", cell_methods="time: mean", **FLUX)
    ground.valid_time.attrs["bounds"] = "bounds"
    return ground.assign(bounds=(("valid_time", "end"), np.array([(time - STEP, time) for time in times], "M8[s]")))


FORMS = {
    "era5": era5,
    "era5, packed": lambda: old_form(era5()),
    "era5, every third hour": lambda: era5(hours(9, 3)),
    "era5-land": lambda: land(since_midnight()),
    "era5-land, by the sea": era5_land_by_the_sea,
    "era5-land, already undone": lambda: land([joules(time - HOUR, time) for time in TIMES]),
    "ecmwf": lambda: forecast([joules(START, time) for time in hours(28)], "ssrd", "J m**-2"),
    "ecmwf, with no start": lambda: with_sunlight(
        weather(TIMES)[0].assign_attrs(source="IFS"), [joules(START - 9 * HOUR, time) for time in TIMES]
    ),
    "gfs": lambda: forecast(running_means(), "sdswrf", "W m**-2", GRIB_stepType="avg"),
    "instants": lambda: with_sunlight(weather(TIMES)[0], sunshine.flux(TIMES), "sun", **FLUX),
    "bounds": bounded,
}


@pytest.mark.parametrize("form", FORMS)
def test_a_netcdf_file_and_its_dataset_give_the_sunlight_of_each_instant(make, tmp_path, form):
    folder = save(tmp_path / "in", FORMS[form]())
    assert_true_sunlight(from_file := make(folder))
    from_dataset = make(xr.load_dataset(next(folder.iterdir())), force=True)
    np.testing.assert_allclose(from_dataset.rsds, from_file.rsds, atol=0.5)


def ecmwf_1(value, cycle, kind="ea", **steps):
    keys = {"marsClass": kind, "marsType": "fc", "indicatorOfParameter": 169}
    return box_message(1, value, **keys, dataDate=int(f"{cycle:%Y%m%d}"), dataTime=100 * cycle.hour, **steps)


def era5_grib():
    """ERA5's sums come from forecasts that start at 06 and 18 UTC."""
    for time in TIMES:
        lead = (time.hour - 7) % 12 + 1
        yield ecmwf_1(joules(time - HOUR, time), time - lead * HOUR, timeRangeIndicator=4, P1=lead - 1, P2=lead)


def edition_2(code, keys):
    for lead in range(0, 25):
        when = {"dataDate": 20100705, "dataTime": 0, "forecastTime": lead}
        yield box_message(**when, values=290)
        if more := keys(lead, START + lead * HOUR):
            yield box_message(**when | parameter(*code) | surface(1) | more)


def edition_1(kind):
    for lead, time in enumerate(hours(25)):
        yield box_message(1, 290, marsClass=kind, marsType="fc", dataDate=20100705, dataTime=0, P1=lead)
        yield ecmwf_1(joules(START, time), START, kind, P1=lead)


def temperatures():
    return (box_message(1, 290, dataDate=int(f"{time:%Y%m%d}"), dataTime=100 * time.hour) for time in TIMES)


GRIB = {
    "era5": lambda: [*temperatures(), *era5_grib()],
    "era5-land": lambda: edition_1("l5"),
    "ifs": lambda: edition_1("od"),
    "hrrr": lambda: edition_2((0, 4, 7), lambda _, time: {"values": sunshine.flux([time])}),
    "open data": lambda: edition_2(
        (0, 4, 7), lambda lead, time: not lead % 3 and over_time(1, 0, lead) | {"values": joules(START, time)}
    ),
}


@pytest.mark.parametrize("form", GRIB)
def test_grib_gives_the_sunlight_of_each_instant(make, tmp_path, form):
    (path := tmp_path / "in.grib").write_bytes(b"".join(GRIB[form]()))
    assert_true_sunlight(make(path))


def test_era5_may_have_its_sunlight_in_the_other_kind_of_file(make, tmp_path):
    ground, upper = weather(TIMES)
    (save(tmp_path / "one", ground) / "sun.grib").write_bytes(b"".join(era5_grib()))
    assert_true_sunlight(make(tmp_path / "one"))
    write_grib(save(tmp_path / "other", era5()[["ssrd"]]) / "weather.grib", ground, upper)
    assert_true_sunlight(make(tmp_path / "other", force=True))


def narr(folder):
    made_forcing(folder, days=2)
    grid, times = footprint(NARR_GRID, made_domain().grid, "").grid, steps(START - STEP, 11)
    means = np.reshape([sunshine.mean(time, time + STEP) for time in times], (-1, 1, 1))
    write_psl(folder / "monolevel/dswrf.2010.nc", grid, times, means * np.ones(grid.shape), "W/m^2")
    return folder


def test_narrs_means_start_at_their_stamps(make, tmp_path):
    assert_true_sunlight(day := make(narr(tmp_path / "in")))
    assert day.sunlight_step_hours == 3


@pytest.fixture(params=["narr", "era5", "gfs"])
def service(request, tmp_path, monkeypatch):
    """A source's name and its server."""
    (folder := tmp_path / "served").mkdir()
    with HttpSource(folder) as server:
        if request.param == "narr":
            narr(folder)
            monkeypatch.setenv("CASPER_SOURCES_NARR_FILE_URL", server.files_url + "/{path}")
            monkeypatch.setenv("CASPER_SOURCES_NARR_SUBSET_URL", "")
        elif request.param == "era5":
            write_arco(folder, era5(), weather(TIMES)[1], final="2010-07-06")
            monkeypatch.setenv("CASPER_SOURCES_ERA5_URL", server.files_url)
        else:
            write_gfs(folder, START - 6 * HOUR, range(34), sunlight=sunshine.mean)
            monkeypatch.setenv("CASPER_SOURCES_GFS_URL", gfs_template(server.files_url))
        yield request.param, server


def downloads(server):
    """What was asked for, but for the indexes and descriptions that every run reads."""
    asked = zip(server.requests, server.ranges_asked, strict=True)
    return {(target, span) for target, span in asked if not target.endswith((".idx", ".zmetadata"))}


def test_a_server_is_asked_for_sunlight_only_with_radiation(make, service):
    name, server = service
    plain = make(name)
    assert "rsds" not in plain and "sunlight_fault" not in plain.attrs
    before = downloads(server)
    assert not any("dswrf" in target or "solar" in target for target, _ in before)
    server.reset()
    assert_true_sunlight(day := make(name, radiation=True))
    assert downloads(server) - before
    xr.testing.assert_equal(day.tas, plain.tas)


def test_a_server_that_fails_for_the_sunlight_alone_still_gives_the_day(make, tmp_path, caplog):
    with HttpSource(narr(tmp_path / "in")) as server:
        server.fail("503", times=99, match="dswrf")
        day = make(server.files_url, radiation=True)
    assert ("rsds" in day, day.sunlight_fault, day.hours) == (False, "unusable", 24)
    assert "goes without rsds" in caplog.text and "503" in caplog.text


def test_radiation_from_a_source_that_has_none_is_said(make, forcing):
    assert "sunlight" not in make(forcing).comment
    assert "sunlight is missing" in make(forcing, radiation=True, force=True).comment


FAULTS = {
    "units": (lambda field: field.assign_attrs(units="lux"), "unusable", "lux"),
    "a sum called a flux": (lambda field: field.assign_attrs(units="W m-2"), "unusable", "where the sun gives"),
    "a flux called a sum": (lambda field: field.copy(data=field.values / 3600), "unusable", "next to nothing"),
    "local time": (lambda field: field.roll(valid_time=-4), "unusable", "where the sun gives"),
    "a hole in the map": (lambda field: field.where(field.latitude != 45.5), "unusable", "fill values"),
    "no afternoon": (lambda field: field.where(field.valid_time.dt.hour < 15), "missing", "no sunlight for"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_in_the_sunlight_is_said_and_does_not_cost_the_day(make, tmp_path, caplog, fault):
    change, kind, words = FAULTS[fault]
    ground = era5()
    day = make(save(tmp_path / "in", ground.assign(ssrd=change(ground.ssrd))))
    assert ("rsds" in day, day.sunlight_fault, day.hours) == (False, kind, 24)
    assert "rsds is left out" in day.comment and words in caplog.text


def test_an_empty_hour_is_bridged(make):
    ground = era5()
    ground["ssrd"] = ground.ssrd.where(ground.valid_time.dt.hour != 16).assign_attrs(ground.ssrd.attrs)
    assert_true_sunlight(make(ground))


def test_a_day_with_sunlight_replaces_an_equal_one_without_and_then_stands(town, forcing, tmp_path):
    sunny, out = narr(tmp_path / "in"), tmp_path / "out"
    statuses = [serve(town, source, out).status for source in (forcing, sunny, sunny, forcing)]
    assert statuses == ["written", "replaced", "skipped", "skipped"]


def test_sunlight_replaces_a_final_day_but_not_one_with_more_of_the_day_before(town, tmp_path):
    options, out = {"model": "starter", "surface_only": True}, tmp_path / "out"
    times = hours(52, start=START - timedelta(days=1))
    assert serve(town, weather(times)[0], out, **options).record.is_final
    assert serve(town, era5(), out, **options).status == "skipped"
    assert serve(town, era5(times), out, **options).status == "replaced"


def test_a_polar_night_has_no_sunlight_and_no_fault(tmp_path):
    times = hours(25, start=datetime(2010, 12, 21))
    ground = with_sunlight(weather(times, np.arange(79, 77, -0.25), np.arange(13, 18, 0.25))[0], np.zeros(25))
    save_domain(made_domain(lat=78.2, lon=15.6), place := tmp_path / "north.nc")
    day = casper.downscale("2010-12-21", source=ground, domain=place, model="baseline", surface_only=True)
    assert float(day.rsds.max()) == 0


def test_sunlight_stays_with_its_own_model(make, tmp_path):
    other = list(edition_1("od"))[1::2]
    (path := tmp_path / "in.grib").write_bytes(b"".join([*temperatures(), *other]))
    assert "rsds" not in make(path)


REAL = {
    "cornwall": ("pairs/cornwall-2018-05/era5_-7_-3_49.5_51.5_may_2018.nc", 50.3, -5.1, "2018-05-01", "2018-05-30"),
    "bern": ("cities/bern/forcing.nc", 46.95, 7.45, "2019-07-20", "2019-07-26"),
}


@pytest.mark.parametrize("name", REAL)
def test_real_sunlight_keeps_its_daily_total_peaks_at_noon_and_is_zero_at_night(reference, tmp_path, name):
    file, lat, lon, first, last = REAL[name]
    save_domain(made_domain(lat=lat, lon=lon), place := tmp_path / "place.nc")
    days = casper.downscale(first, last, source=reference / file, domain=place, model="baseline", surface_only=True)
    sums = xr.load_dataset(reference / file).ssrd.interp(latitude=days.lat, longitude=days.lon).mean(("y", "x"))
    sums = sums.to_series()[first:last].resample("D").sum()
    rsds = days.rsds.mean(("y", "x")).to_series()
    np.testing.assert_allclose(rsds.resample("D").sum() * 3600, sums, rtol=0.01)
    assert not days.rsds.values[elevation(rsds.index, lat, lon) < -0.01].any()
    clearest = rsds[f"{sums.idxmax():%Y-%m-%d}"]
    minutes = pd.date_range(clearest.index[0], periods=1440, freq="min")
    around = clearest.argmax() + np.arange(-1, 2)
    curvature, slope, _ = np.polyfit(around, clearest.iloc[around], 2)
    assert -slope / (2 * curvature) == pytest.approx(elevation(minutes, lat, lon).argmax() / 60, abs=0.5)


def test_hrrrs_instants_are_kept(reference, tmp_path):
    save_domain(made_domain(rows=8, columns=8, lat=43.559, lon=-116.212), place := tmp_path / "place.nc")
    (folder := tmp_path / "in").mkdir()
    for path in sorted((reference / "hrrr-boise").glob("*.20180722.t1[7-9]z*")):
        shutil.copy(path, folder)
    options = {"model": "baseline", "surface_only": True, "allow_partial": True}
    rsds = casper.downscale(date(2018, 7, 22), source=folder, domain=place, **options).rsds[:, 4, 4]
    assert rsds.values == pytest.approx([_nearest(path, 43.559, -116.212) for path in sorted(folder.iterdir())], abs=5)


def _nearest(path, lat, lon):
    with path.open("rb") as file:
        while handle := eccodes.codes_grib_new_from_file(file):
            if eccodes.codes_get(handle, "shortName") == "sdswrf":
                value = eccodes.codes_grib_find_nearest(handle, lat, lon)[0].value
            eccodes.codes_release(handle)
    return value
