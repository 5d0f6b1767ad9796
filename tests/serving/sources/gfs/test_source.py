import json
import math
import shutil
from datetime import date, datetime

import eccodes
import numpy as np
import pytest

from casper.errors import BadInput, CasperError, NotAvailable
from casper.inputs.column import read_day
from casper.sources.gfs.index import needed_spans, parse_index
from casper.sources.gfs.source import GfsSource
from casper.sources.locate import open_source
from casper.sources.settings import Settings
from casper.sources.source import Forcing
from casper.web.remote_file import END
from tests.support.grib_files import gfs_path, gfs_template, write_gfs
from tests.support.http_source import HttpSource
from tests.support.in_process import casper_ok
from tests.support.made import made_domain
from tests.support.psl_files import steps

TOWN = made_domain()
AREA, DAY = TOWN.grid, date(2025, 7, 5)
OLDER, NEWER = datetime(2025, 7, 4, 18), datetime(2025, 7, 5)


@pytest.fixture(scope="module")
def bucket(tmp_path_factory):
    """The older cycle, at 280 K, reaches 06 UTC of the next day. The newer, at 290 K, reaches its 00 UTC."""
    folder = tmp_path_factory.mktemp("gfs")
    write_gfs(folder, OLDER, range(0, 37, 3), tas=280)
    write_gfs(folder, NEWER, range(0, 25, 3), tas=290)
    return folder


@pytest.fixture
def server(bucket, tmp_path):
    with HttpSource(shutil.copytree(bucket, tmp_path / "bucket")) as server:
        yield server


def gfs(server, now=datetime(2025, 7, 5, 7)):
    return GfsSource(Settings(gfs_url=gfs_template(server.files_url), backoff_seconds=0), lambda: now)


def index_of(server, cycle, lead):
    return (path := gfs_path(server.folder, cycle, lead)).with_name(f"{path.name}.idx")


def test_a_day_comes_from_the_newest_cycle_that_covers_it(server):
    day = read_day(gfs(server), DAY, TOWN)
    assert day.forcing == Forcing("gfs", "forecast", NEWER)
    np.testing.assert_allclose(day.climate_sample[:, 0], 290 + np.arange(24) / 10, atol=1e-3)


@pytest.mark.parametrize("absent", [12, 24])
def test_a_cycle_that_is_still_arriving_is_passed_over_until_it_is_whole(server, absent):
    source, index = gfs(server), index_of(server, NEWER, absent)
    away = index.rename(server.folder / "away")
    day = read_day(source, DAY, TOWN)
    assert day.forcing.cycle == OLDER
    np.testing.assert_allclose(day.climate_sample[:, 0], 280.6 + np.arange(24) / 10, atol=1e-3)
    away.rename(index)
    assert read_day(source, DAY, TOWN).forcing.cycle == NEWER


def test_a_day_past_the_forecast_is_not_available_and_the_newest_hour_is_named(server):
    with pytest.raises(NotAvailable, match=r"no GFS cycle at http://127.* newest hour is 2025-07-06 06:00"):
        read_day(gfs(server), date(2025, 7, 9), TOWN)
    assert gfs(server, now=datetime(2026, 1, 1)).newest() is None


def test_the_last_day_of_a_forecast_can_be_partial(server):
    day = read_day(gfs(server), date(2025, 7, 6), TOWN, allow_partial=True)
    assert (len(day.hours), day.forcing.cycle) == (7, OLDER)


def test_only_needed_records_move_and_another_domain_reuses_them(server):
    gfs(server).read([NEWER], AREA)
    indexes = sum(index_of(server, NEWER, lead).stat().st_size for lead in range(0, 25, 3))
    assert server.bytes_sent - indexes < 0.2 * gfs_path(server.folder, NEWER, 0).stat().st_size
    server.reset()
    gfs(server).read([NEWER], made_domain(lat=49, lon=-123).grid)
    assert all(target.endswith(".idx") for target in server.requests)


def test_the_screen_fields_alone_are_fetched_when_asked(server):
    window = gfs(server).read([NEWER], AREA, variable_set="screen")
    records = [line.split(":") for line in index_of(server, NEWER, 0).read_text().splitlines()]
    spans = [asked.removeprefix("bytes=").split("-") for asked in server.ranges_asked if asked]
    fetched = [r[3:5] for r in records if any(int(first) <= int(r[1]) <= int(last) for first, last in spans)]
    assert fetched == [["TMP", "2 m above ground"], ["DPT", "2 m above ground"]]
    assert window.fields["hurs"] == pytest.approx(58.8, abs=0.3)


@pytest.mark.parametrize("ranges", [True, False])
@pytest.mark.parametrize("fault", ["cut", "html", "503", "corrupt"])
def test_a_passing_fault_is_outlasted(server, fault, ranges):
    server.ranges = ranges
    server.fail(fault, match=r"f000\.idx")
    server.fail(fault, times=2, match="f000$")
    assert gfs(server).read([NEWER], AREA).fields["tas"] == pytest.approx(290)


def test_records_of_another_time_are_not_kept(server, cache):
    shutil.copy(gfs_path(server.folder, NEWER, 3), gfs_path(server.folder, NEWER, 0))
    with pytest.raises(CasperError, match="f000: the bytes that its index names hold no fields for 2025-07-05 00:00"):
        gfs(server).read([NEWER], AREA)
    assert not list(cache.glob("*/*.*"))


def test_a_server_that_keeps_failing_is_not_taken_for_a_late_cycle(server):
    server.fail("503", times=math.inf)
    with pytest.raises(CasperError, match="503") as raised:
        gfs(server).times(NEWER, NEWER)
    assert raised.value.exit_code == 1


def test_an_index_is_matched_by_name_level_and_step():
    lines = [
        "1:0:d=2025070500:TMP:0.4 mb:6 hour fcst:",
        "2:10:d=2025070500:TMP:850 mb:6 hour fcst:",
        "3:20:d=2025070500:RH:850 mb:6 hour fcst:",
        "4:30:d=2025070500:SPFH:850 mb:6 hour fcst:",
        "5.1:40:d=2025070500:UGRD:850 mb:6 hour fcst:",
        "5.2:40:d=2025070500:VGRD:850 mb:6 hour fcst:",
        "6:50:d=2025070500:TMP:2 m above ground:0-6 hour ave fcst:",
        "7:60:d=2025070500:TMP:30-0 mb above ground:6 hour fcst:",
        "8:70:d=2025070500:LAND:surface:6 hour fcst:",
    ]
    assert needed_spans(parse_index("\n".join(lines), "index"), "column") == [(10, 20), (30, 50), (70, END)]


def test_a_real_file_gives_the_same_by_ranges_as_from_disk(reference, tmp_path):
    real, cycle, time = (
        reference / "forcing/gfs.t12z.pgrbf120.2p5deg.grib2",
        datetime(2011, 1, 10, 12),
        datetime(2011, 1, 15, 12),
    )
    (path := gfs_path(tmp_path, cycle, 120)).parent.mkdir(parents=True)
    path.symlink_to(real)
    path.with_name(f"{path.name}.idx").write_text(_index_by_eccodes(real))
    # A cycle is taken for a day only if it starts that day.
    gfs_path(tmp_path, cycle, 108).with_suffix(".f108.idx").symlink_to(f"{path}.idx")
    with HttpSource(tmp_path) as server:
        remote = gfs(server).read([time], AREA)
    local = open_source(real).read([time], AREA)
    np.testing.assert_equal(remote.fields, local.fields)
    assert server.bytes_sent < real.stat().st_size / 2


def _index_by_eccodes(path):
    """Without multi-field support ecCodes shows the U of each wind message, whose V is listed here beside it."""
    names = {"t": "TMP", "2t": "TMP", "r": "RH", "2r": "RH", "2sh": "SPFH", "u": "UGRD VGRD", "10u": "UGRD VGRD"}
    names |= {"sp": "PRES", "orog": "HGT", "lsm": "LAND"}
    levels = {"isobaricInhPa": "{} mb", "heightAboveGround": "{} m above ground", "surface": "surface"}
    lines = []
    with path.open("rb") as file:
        while handle := eccodes.codes_grib_new_from_file(file):
            name, kind, level, offset = (
                eccodes.codes_get(handle, k) for k in ("shortName", "typeOfLevel", "level", "offset")
            )
            place = levels.get(kind, kind).format(level)
            lines += [
                f"1:{offset:.0f}:d=2011011012:{one}:{place}:120 hour fcst:" for one in names.get(name, "OTHER").split()
            ]
            eccodes.codes_release(handle)
    return "\n".join(lines)


def test_the_output_records_the_forcing_cycle_and_lead(server, town, tmp_path, monkeypatch):
    monkeypatch.setenv("CASPER_SOURCES_GFS_URL", gfs_template(server.files_url))
    index_of(server, NEWER, 24).unlink()
    options = ("--date", DAY, "--source", "gfs", "--model", "baseline", "--domain", town, "--out", tmp_path, "--json")
    result = casper_ok("serve", *options)
    (day,) = json.loads(result.stdout)["days"]
    assert (day["forcing"], day["forcing_cycle"], day["forcing_lead_hours"]) == ("gfs", OLDER.isoformat(), "6 to 29")


@pytest.mark.parametrize("template", ["http://127.0.0.1/{cycle}", "http://127.0.0.1/{cycle}{lead}{x}", "{cycle}{lead}"])
def test_a_template_that_cannot_name_each_file_is_refused(monkeypatch, template):
    monkeypatch.setenv("CASPER_SOURCES_GFS_URL", template)
    with pytest.raises(BadInput, match="gfs_url"):
        open_source("gfs")


def test_several_days_are_listed_each_from_its_own_cycle(server):
    assert gfs(server).times(NEWER, datetime(2025, 7, 8), variable_set="screen") == steps(NEWER, 11)


@pytest.fixture
def hourly(server):
    """The newer cycle's hours between the steps are 1 K warmer than interpolation would make them."""
    write_gfs(server.folder, NEWER, [lead for lead in range(24) if lead % 3], tas=291)
    return server


@pytest.mark.parametrize("variable_set", ["surface", "column"])
def test_the_surface_is_read_every_hour(hourly, variable_set):
    day = read_day(gfs(hourly), DAY, TOWN, variable_set=variable_set)
    np.testing.assert_allclose(day.climate_sample[:, 0], 290 + np.arange(24) / 10 + (np.arange(24) % 3 > 0), atol=1e-3)


def test_the_surface_fetches_no_level(hourly):
    gfs(hourly).read([NEWER.replace(hour=1)], AREA, "surface")
    records = [line.split(":") for line in index_of(hourly, NEWER, 1).read_text().splitlines()]
    first = min(int(asked.removeprefix("bytes=").split("-")[0]) for asked in hourly.ranges_asked if asked)
    assert first > max(int(record[1]) for record in records if record[4].endswith("mb"))


def test_a_days_surface_keeps_the_cycle_of_its_levels_whatever_else_is_read(server):
    source, index = gfs(server), index_of(server, NEWER, 24)
    away = index.rename(server.folder / "away")
    times = source.times(NEWER, datetime(2025, 7, 6))
    away.rename(index)
    assert not source.times(datetime(2025, 7, 4), NEWER, "surface")
    assert source.times(NEWER, datetime(2025, 7, 6), "surface") == times
    assert source.read(times[:2], AREA, "surface").forcing.cycle == OLDER
