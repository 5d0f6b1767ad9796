import logging
import math
import shutil
import socket
import subprocess
import sys
import traceback
from concurrent.futures import ThreadPoolExecutor
from datetime import date, datetime, timedelta
from email.utils import formatdate

import netCDF4
import numpy as np
import pytest

from casper.errors import BadInput, CasperError, NotAvailable
from casper.geo.locate import open_domain
from casper.inputs.column import read_day
from casper.sources.locate import open_source
from tests.support.http_source import HttpSource
from tests.support.made import START, made_domain, made_forcing
from tests.support.programs import assert_refused, run, succeed
from tests.support.psl_files import rewrite, spread_over_narr, steps

TOWN = made_domain()
AREA, DAY = TOWN.grid, START.date()
TAS = "monolevel/air.2m.2010.nc"


def read(source, day=DAY, domain=TOWN):
    return read_day(open_source(source), day, domain).values


def screen(source):
    """The lightest read there is, for tests of faults."""
    return open_source(source).read(steps(START, 9), AREA, variable_set="screen").fields["tas"]


def kept(cache):
    return sorted(path.name for path in cache.glob("*/*.*"))


@pytest.fixture(scope="module")
def expected(forcing):
    return read(forcing)


@pytest.fixture
def waits(monkeypatch):
    """The pauses between attempts, which are recorded and not taken."""
    monkeypatch.setattr("casper.web.client.pause", (taken := []).append)
    return taken


@pytest.mark.parametrize(
    ("address", "abilities"),
    [
        pytest.param("{0.url}", {}, id="THREDDS root"),
        pytest.param("{0.url}/fileServer/Datasets/NARR/", {}, id="THREDDS files"),
        pytest.param("{0.url}", {"subset": False}, id="THREDDS with no subset service"),
        pytest.param("{0.files_url}/", {}, id="plain files"),
        pytest.param("{0.files_url}", {"ranges": False}, id="plain files with no Range"),
    ],
)
def test_a_server_gives_the_same_day_as_its_folder(forcing, expected, address, abilities):
    with HttpSource(forcing, **abilities) as server:
        np.testing.assert_array_equal(read(address.format(server)), expected)
    assert all("/ncss/" in target for target in server.requests) == (not abilities and "files_url" not in address)


def test_a_flat_server_of_classic_files_works(forcing, expected, tmp_path):
    for path in forcing.rglob("*.nc"):
        rewrite(tmp_path / shutil.copy(path, tmp_path), format="NETCDF3_64BIT")
    with HttpSource(tmp_path) as server:
        np.testing.assert_array_equal(read(server.files_url), expected)


def test_narr_means_the_configured_templates(forcing, monkeypatch):
    with HttpSource(forcing) as server:
        monkeypatch.setenv("CASPER_SOURCES_NARR_SUBSET_URL", "")
        monkeypatch.setenv("CASPER_SOURCES_NARR_FILE_URL", server.files_url + "/{path}")
        np.testing.assert_array_equal(screen("narr"), screen(forcing))
    monkeypatch.setenv("CASPER_SOURCES_NARR_FILE_URL", server.files_url)
    with pytest.raises(BadInput, match=r"narr_file_url: .*\{path\}"):
        open_source("narr")


def test_a_day_for_montreal_ottawa_moves_at_most_30_mb(tmp_path, record_property):
    domain = open_domain("montreal-ottawa")
    whole = spread_over_narr(made_forcing(tmp_path / "window", domain=domain), tmp_path / "whole", domain.grid)
    assert sum(path.stat().st_size for path in whole.rglob("*.nc")) > 400e6
    with HttpSource(whole) as server:
        values = read(server.url, domain=domain)
    np.testing.assert_array_equal(values, read(whole, domain=domain))
    shutil.rmtree(whole)
    record_property("bytes_sent", server.bytes_sent)
    assert server.bytes_sent <= 30e6


def test_with_no_subset_service_only_the_chunks_of_the_day_move(tmp_path):
    made_forcing(tmp_path / "all", days=10)
    shutil.copytree(
        tmp_path / "all/monolevel", tmp_path / "2m/monolevel", ignore=lambda _, n: [x for x in n if "2m" not in x]
    )
    whole = spread_over_narr(tmp_path / "2m", tmp_path / "whole", AREA)
    with HttpSource(whole) as server:
        np.testing.assert_array_equal(screen(server.files_url), screen(whole))
    assert server.bytes_sent < 0.15 * sum(path.stat().st_size for path in whole.rglob("*.nc"))


def test_real_files_are_read_by_ranges(reference, tmp_path):
    real = reference / "narr/mackenzie-2017/air.2m.2017.nc"
    (tmp_path / real.name).symlink_to(real)
    rewrite(tmp_path / shutil.copy(real, tmp_path / "dpt.2m.2017.nc"), lambda data: data.rename(air="dpt"))
    area, times = made_domain(rows=8, columns=8, lat=69.2, lon=-134.9).grid, steps(datetime(2017, 6, 30), 16)
    with HttpSource(tmp_path) as server:
        remote, local = (open_source(name).read(times, area, "screen") for name in (server.files_url, tmp_path))
    np.testing.assert_array_equal(remote.fields["tas"], local.fields["tas"])


def test_the_screen_fields_alone_are_fetched_when_asked(forcing):
    with HttpSource(forcing) as server:
        open_source(server.url).times(START, START + timedelta(days=1), variable_set="screen")
        screen(server.url)
    assert server.requests and all(".2m." in target for target in server.requests)


@pytest.mark.parametrize("address", ["url", "files_url"])
@pytest.mark.parametrize("fault", ["cut", "stall", "html", "429", "503", "corrupt"])
def test_a_passing_fault_is_outlasted(forcing, monkeypatch, fault, address):
    monkeypatch.setenv("CASPER_SOURCES_TIMEOUT_SECONDS", "0.5" if fault == "stall" else "60")
    with HttpSource(forcing) as server:
        server.fail(fault, times=1 if fault == "stall" else 3, match=r"air\.2m.*nc($|\?)")
        np.testing.assert_array_equal(screen(getattr(server, address)), screen(forcing))
    assert address == "files_url" or all("/ncss/" in target for target in server.requests)


def test_a_subset_service_that_stays_broken_is_left_for_the_files(forcing, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("casper"), "propagate", True)
    with HttpSource(forcing) as server:
        server.fail("500", times=math.inf, match="/ncss/")
        np.testing.assert_array_equal(screen(server.url), screen(forcing))
    assert sum("/ncss/" in target for target in server.requests) == 5
    assert "Using the plain files" in caplog.text


@pytest.mark.parametrize(("fault", "message"), [("html", "HTML page.*5 attempts"), ("503", "503"), ("403", "403")])
def test_a_lasting_fault_is_a_failure_and_nothing_is_kept(forcing, cache, fault, message):
    with HttpSource(forcing) as server, pytest.raises(CasperError, match=f"air.2m.2010.nc: .*{message}") as raised:
        server.fail(fault, times=math.inf, match="air.2m")
        screen(server.url)
    assert raised.value.exit_code == 1
    assert not kept(cache)


def test_pauses_double_and_honour_retry_after(forcing, monkeypatch, waits):
    monkeypatch.setenv("CASPER_SOURCES_BACKOFF_SECONDS", "1")
    with HttpSource(forcing) as server:
        server.fail("429", retry_after="42")
        server.fail("503", retry_after=formatdate(datetime.now().timestamp() + 200, usegmt=True))
        server.fail("503", times=2, retry_after="soon")
        screen(server.url)
    assert waits[0] == 42 and 100 < waits[1] <= 200 and 4 <= waits[2] <= 5 and 8 <= waits[3] <= 9


def test_a_server_that_asks_for_a_long_pause_is_left_alone(forcing, waits):
    with HttpSource(forcing) as server, pytest.raises(CasperError, match="asks for a wait of 7200 s"):
        server.fail("429", retry_after="7200")
        screen(server.url)
    assert (len(server.requests), waits) == (1, [])


@pytest.mark.parametrize("address", ["url", "files_url"])
def test_fill_values_are_refused_by_address_and_not_kept(files, address):
    with HttpSource(files) as server:
        for value in (9.96921e36, 291):
            with netCDF4.Dataset(files / TAS, "a") as file:
                file["air"][3] = value
            if value > 1e30:
                with pytest.raises(BadInput, match=f"^http://127.*{TAS}: has fill values"):
                    screen(getattr(server, address))
        assert (screen(getattr(server, address))[3] == 291).all()


def test_daily_means_on_a_server_are_refused(files):
    rewrite(files / TAS, lambda data: data.isel(time=[0, 8, 16]))
    with HttpSource(files) as server, pytest.raises(BadInput, match=f"^http://127.*{TAS}: holds daily means"):
        read(server.url)


@pytest.mark.parametrize(("address", "ranges"), [("url", True), ("files_url", True), ("files_url", False)])
def test_a_file_that_grows_is_seen_to_grow(tmp_path, address, ranges):
    later = date(2010, 7, 6)
    with HttpSource(made_forcing(tmp_path), ranges=ranges) as server:
        source = open_source(getattr(server, address))
        with pytest.raises(NotAvailable, match=r"lacks 2010-07-06 03:00 UTC.*newest hour is 2010-07-06 00:00"):
            read_day(source, later, TOWN)
        made_forcing(tmp_path, days=2)
        np.testing.assert_array_equal(read_day(source, later, TOWN).values, read(tmp_path, later))


def test_a_day_crosses_the_new_year_on_a_server(tmp_path):
    with HttpSource(made_forcing(tmp_path, start=datetime(2010, 12, 31))) as server:
        np.testing.assert_array_equal(read(server.url, date(2010, 12, 31)), read(tmp_path, date(2010, 12, 31)))


def test_racing_readers_fetch_each_part_once_and_a_damaged_entry_is_fetched_again(forcing, cache):
    with HttpSource(forcing) as server, ThreadPoolExecutor(6) as pool:
        results = list(pool.map(screen, [server.url] * 6))
        assert sum("var=" in target for target in server.requests) == 2
        next(cache.glob("*/air.2m.*")).write_bytes(b"\x89HDF")
        results.append(screen(server.url))
        assert sum("var=" in target for target in server.requests) == 3
    np.testing.assert_array_equal(results, [screen(forcing)] * 7)


@pytest.mark.parametrize("fault", ["503", "403", "cut", "html", "404"])
def test_no_secret_reaches_a_log_a_message_or_the_cache(forcing, cache, caplog, monkeypatch, fault):
    caplog.set_level(logging.DEBUG)
    monkeypatch.setattr(logging.getLogger("casper"), "propagate", True)
    with HttpSource(forcing) as server, pytest.raises(CasperError) as raised:
        server.fail(fault, times=math.inf, match="uwnd")
        read(server.url.replace("//", "//someone:hunter2@") + "?token=swordfish")
    assert all("token=swordfish" in target for target in server.requests)
    assert "HTTP Request" in caplog.text
    seen = caplog.text + "".join(traceback.format_exception(raised.value.with_traceback(None))) + str(kept(cache))
    assert not [secret for secret in ("someone", "hunter2", "swordfish") if secret in seen]


@pytest.mark.parametrize(
    "url", ["ftp://me:hunter2@127.0.0.1/x", "http://me:hunter2/x@127.0.0.1", "http://me:hunter2?@"]
)
def test_a_malformed_address_is_refused_without_its_secret(url):
    with pytest.raises(BadInput, match="not a well-formed") as raised:
        open_source(url)
    assert "hunter2" not in str(raised.value)


def test_a_server_that_is_down_is_a_failure_and_not_a_missing_day():
    with socket.socket() as closed, pytest.raises(CasperError, match=r"cannot connect.*--source PATH") as raised:
        closed.bind(("127.0.0.1", 0))
        read(f"http://127.0.0.1:{closed.getsockname()[1]}")
    assert raised.value.exit_code == 1


def test_a_published_day_is_skipped_with_no_request_and_a_future_one_is_exit_3(forcing, town, tmp_path):
    for path in shutil.copytree(forcing, tmp_path / "narr").rglob("*.nc"):
        with netCDF4.Dataset(path, "a") as file:
            file.title = "8x Daily NARR"  # Only a day of real forcing is final.
    with HttpSource(tmp_path / "narr") as server:
        options = ("--model", "baseline", "--domain", town, "--source", server.url, "--out", tmp_path / "out")
        assert "written" in succeed("casper-serve", "--date", DAY, *options).stdout
        server.reset()
        assert "skipped" in succeed("casper-serve", "--date", DAY, *options).stdout
        assert not server.requests
        late = run("casper-serve", "--date", "2010-08-01", *options)
    assert_refused(late, "2010-08-01 is not available", "newest hour is 2010-07-07 00:00", codes=(3,))


def test_a_local_source_loads_no_http_library(forcing):
    code = f"import sys, casper.sources.locate as s; s.open_source({str(forcing)!r}); sys.exit('httpx' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize("shape", ["{}", "{},", "[{}]"])
def test_each_spelling_of_a_length_keeps_to_the_subset_service(forcing, shape):
    with HttpSource(forcing, shape=shape) as server:
        assert len(open_source(server.url).times(START, START + timedelta(days=1))) == 9
    assert all("/ncss/" in target for target in server.requests)


@pytest.mark.parametrize(("retry_after", "first"), [(None, 30), ("5", 5)])
def test_a_lasting_429_is_waited_out_for_minutes_on_the_same_route(forcing, monkeypatch, waits, retry_after, first):
    monkeypatch.setenv("CASPER_SOURCES_BACKOFF_SECONDS", "1")
    with HttpSource(forcing) as server, pytest.raises(CasperError, match=r"429.*Try again in an hour"):
        server.fail("429", times=math.inf, match="/ncss/", retry_after=retry_after)
        screen(server.url)
    assert waits == [first, 120, 300, 300]
    assert len(server.requests) == 5 and all("/ncss/" in target for target in server.requests)


def test_the_surface_asks_for_no_levels_and_does_without_absent_files(files):
    for name in ("monolevel/air.sfc.2010.nc", "time_invariant/land.nc"):
        (files / name).unlink()
    with HttpSource(files) as server:
        assert set(read_day(open_source(server.url), DAY, TOWN, variable_set="surface").derived) == {"ts", "land"}
    assert not any("/pressure/" in target for target in server.requests)


def test_a_domain_outside_narr_is_sent_to_era5_with_no_request(forcing):
    berlin = made_domain(lat=52.5, lon=13.4).grid
    with HttpSource(forcing) as server:
        for source in (server.url, forcing):
            with pytest.raises(BadInput, match=r"NARR covers North America.*--source era5"):
                open_source(source).read([START], berlin)
    assert not server.requests
