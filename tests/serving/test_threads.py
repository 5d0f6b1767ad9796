"""Calls that run side by side, and calls that are interrupted."""

import math
import signal
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pytest
import xarray as xr

import casper
from casper.files.cache import locked
from casper.files.ranges import RangeReader, open_hdf5
from casper.parallel import workers
from casper.sources.era5.source import ArcoSource
from casper.sources.settings import Settings
from casper.threads import Stopped, ignoring
from tests.support import side_by_side
from tests.support.era5_files import hours, save, weather, write_arco, write_grib
from tests.support.http_source import HttpSource
from tests.support.made import made_forcing

DAY = "2010-07-05"
LONG_S = 40
"""Far more than anything here needs, and far less than a stall or a pause between attempts would last."""


def eight_days(form, folder):
    if form == "narr":
        return made_forcing(folder, days=8)
    if form == "cf":
        return save(folder, *weather(hours(65, step=3)))
    write_grib(folder, *weather(hours(65, step=3)))
    return folder


def run_side_by_side(form, town, folder, model, rounds):
    arguments = [eight_days(form, folder / form), town, folder, model, rounds]
    command = [sys.executable, "-X", "faulthandler", "-P", side_by_side.__file__, *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=120 * rounds)
    assert result.returncode == 0, result.stderr


def test_eight_days_under_dasks_threads_equal_the_same_days_one_by_one(town, tmp_path):
    run_side_by_side("cf", town, tmp_path, "baseline", rounds=2)


@pytest.mark.slow
@pytest.mark.parametrize("form", ["narr", "grib", "cf"])
def test_eight_days_under_dasks_threads_are_right_ten_times_running(form, town, tmp_path):
    run_side_by_side(form, town, tmp_path, "starter", rounds=10)


def test_blocks_that_mute_warnings_may_overlap_and_leave_no_filter_behind():
    before, first, second = list(warnings.filters), ignoring(UserWarning), ignoring(FutureWarning)
    first.__enter__()
    second.__enter__()
    first.__exit__(None, None, None)
    with pytest.warns(UserWarning):
        warnings.warn("heard", UserWarning, stacklevel=1)
    second.__exit__(None, None, None)
    assert warnings.filters == before


def wait_until(condition):
    end = time.monotonic() + LONG_S
    while not condition():
        assert time.monotonic() < end
        time.sleep(0.01)


@contextmanager
def interrupted(when):
    """The block must end in the Ctrl-C that comes once `when()` holds, and its threads must then end too."""

    def interrupt():
        wait_until(when)
        time.sleep(0.2)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    before, handler = set(threading.enumerate()), signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=interrupt, daemon=True).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            yield
    finally:
        signal.signal(signal.SIGINT, handler)
    wait_until(lambda: not any(one.name.startswith("casper") for one in set(threading.enumerate()) - before))


@pytest.fixture(params=["narr subsets", "narr ranges", "era5"])
def remote(request, forcing, tmp_path, cache, monkeypatch):
    """A server, the source that it is, and a word in the requests for a field."""
    monkeypatch.setenv("CASPER_SOURCES_BACKOFF_SECONDS", "60")
    if request.param == "era5":
        write_arco(forcing := tmp_path / "arco", *weather(hours(48)), final="2010-07-06")
    with HttpSource(forcing) as server:
        monkeypatch.setenv("CASPER_SOURCES_ERA5_URL", server.files_url)
        if request.param == "era5":
            yield server, "era5", "2m_temperature"
        else:
            yield server, server.url if request.param == "narr subsets" else server.files_url, "air.2m"


def spoil(server, fault, word):
    """Fail every request for the field but the first. Returns a test of whether one has failed."""
    server.spare(1, word)
    server.fail(fault, math.inf, word)
    return lambda: sum(word in target for target in server.requests) > 1


def baseline(town, source, **options):
    return casper.downscale(DAY, source=source, domain=town, model="baseline", surface_only=True, **options)


@pytest.mark.parametrize("fault", ["stall", "503"])
def test_an_interrupted_download_leaves_nothing_in_the_way_of_a_later_call(remote, fault, town, tmp_path):
    server, source, word = remote
    with interrupted(when=spoil(server, fault, word)):
        baseline(town, source, out=tmp_path / "out")
    assert not list(tmp_path.glob("out/**/*.*"))
    server.reset()
    start = time.monotonic()
    assert baseline(town, source).tas.notnull().all()
    assert time.monotonic() - start < LONG_S


def test_an_interrupt_does_not_disturb_a_call_on_another_thread(forcing, town, cache, monkeypatch):
    monkeypatch.setenv("CASPER_SOURCES_BACKOFF_SECONDS", "1")
    with HttpSource(forcing) as stalled, HttpSource(forcing) as busy, ThreadPoolExecutor(1) as thread:
        busy.fail("503")
        other = thread.submit(baseline, town, busy.url)
        wait_until(lambda: busy.requests)
        with interrupted(when=spoil(stalled, "stall", "air.2m")):
            baseline(town, stalled.url)
        xr.testing.assert_equal(other.result().tas, baseline(town, forcing).tas)


def test_a_stalled_era5_store_does_not_hold_up_a_call_to_another(tmp_path, cache):
    write_arco(tmp_path, *weather(hours(24)), final=DAY)
    with HttpSource(tmp_path) as stalled, HttpSource(tmp_path) as sound, workers(2) as pool:
        stalled.fail("stall")
        pool.submit(ArcoSource(stalled.files_url, Settings()).newest)
        wait_until(lambda: stalled.requests)
        assert pool.submit(ArcoSource(sound.files_url, Settings()).newest).result(LONG_S)


_CALL = f"import sys, casper; day = lambda: casper.downscale({DAY!r}, source=sys.argv[1], domain=sys.argv[2])"


@pytest.mark.parametrize("way", ["casper-serve", "day()", "import dask; dask.delayed(day)().compute()"])
def test_a_program_that_waits_on_a_stalled_server_exits_on_an_interrupt(way, forcing, town, tmp_path, cache):
    with HttpSource(forcing) as server:
        has_stalled = spoil(server, "stall", "air.2m")
        command = [sys.executable, "-c", f"{_CALL}; {way}", server.files_url, town]
        if way == "casper-serve":
            command = [Path(sys.executable).parent / way, "--date", DAY, "--source", server.files_url, "--domain", town]
        # A process inherits an ignored signal, but not a handler.
        handler = signal.signal(signal.SIGINT, signal.default_int_handler)
        process = subprocess.Popen(command, cwd=tmp_path)
        signal.signal(signal.SIGINT, handler)
        try:
            wait_until(has_stalled)
            process.send_signal(signal.SIGINT)
            assert process.wait(LONG_S) in (-signal.SIGINT, 128 + signal.SIGINT)
        finally:
            process.kill()
    assert not list(tmp_path.iterdir())


def test_a_task_that_waits_for_a_lock_stops_with_its_pool(tmp_path):
    with locked(tmp_path / "lock"):
        with workers(1) as pool:
            task = pool.submit(locked(tmp_path / "lock").__enter__)
            wait_until(task.running)
        assert isinstance(task.exception(LONG_S), Stopped)


def test_an_interrupt_is_heard_while_another_thread_fetches_bytes_for_hdf5(town):
    content, fetching, released = town.read_bytes(), threading.Event(), threading.Event()

    def fetch(start, stop):
        fetching.set()
        assert released.wait(LONG_S)
        return content[start:stop]

    def read():
        with open_hdf5(RangeReader(len(content), fetch)) as file:
            return list(file)

    with ThreadPoolExecutor(1) as thread:
        names = thread.submit(read)
        fetching.wait(LONG_S)
        with interrupted(when=fetching.is_set), open_hdf5(town):
            pass
        released.set()
        assert "orog" in names.result()
