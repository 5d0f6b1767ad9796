"""The programs with no room to write, on a terminal that knows only ASCII, and asked for JSON by the environment."""

import errno
import json
import os
import resource
import subprocess
import sys
from pathlib import Path

import pytest

from casper.errors import CasperError
from casper.files.atomic import new_file
from casper.files.netcdf import create_netcdf
from casper.web.downloads import Downloads
from tests.support.era5_files import hours, weather, write_arco
from tests.support.http_source import HttpSource
from tests.support.programs import assert_refused, run, succeed
from tests.support.published import made_days

FULL = Path("/dev/full")
needs_full = pytest.mark.skipif(not FULL.exists(), reason="needs /dev/full")


def test_a_cache_with_no_room_is_not_taken_for_a_damaged_store(town, tmp_path):
    write_arco(tmp_path / "arco", *weather(hours(25)), final="2010-07-06")
    command = [Path(sys.executable).parent / "casper-serve", "--date", "2010-07-05", "--source", "era5"]
    with HttpSource(tmp_path / "arco") as server:
        result = subprocess.run(
            [*command, "--domain", town, "--model", "baseline", "--surface-only", "--out", tmp_path / "out"],
            env=os.environ | {"CASPER_SOURCES_ERA5_URL": server.files_url, "CASPER_CACHE_DIR": str(tmp_path / "cache")},
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (64, 64)),
            capture_output=True,
            text=True,
        )
    assert_refused(result, str(tmp_path / "cache"), "CASPER_CACHE_DIR", codes=(1,))


@needs_full
def test_a_full_disk_under_the_cache_is_named(cache):
    with pytest.raises(CasperError, match="No space left") as raised:
        Downloads(1).use(("key",), "file", lambda _: FULL.write_bytes(b"x"), Path.read_bytes)
    assert raised.value.exit_code == 1


@needs_full
def test_netcdf_on_a_full_disk_gives_the_true_cause():
    with pytest.raises(OSError) as raised, create_netcdf(FULL):
        pass
    assert raised.value.errno == errno.ENOSPC


@needs_full
def test_a_write_that_fails_names_the_file_and_leaves_nothing(tmp_path):
    with pytest.raises(OSError, match=r"table\.csv'"), new_file(tmp_path / "table.csv"):
        FULL.write_bytes(b"x")
    assert not list(tmp_path.iterdir())


def test_an_ascii_terminal_gets_symbols_spelled_out(tmp_path):
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    printed = succeed("casper", "heat", *made_days(tmp_path), "--out", tmp_path / "heat.nc", env=ascii_only).stdout
    assert printed.isascii() and "high degC" in printed and ">=" in printed


@pytest.mark.parametrize("variable", ["CASPER_JSON", "CASPER_LS_JSON"])
def test_json_that_the_environment_asks_for_covers_errors(variable, tmp_path):
    result = run("casper", "ls", "--from", tmp_path / "absent", env={variable: "1"})
    assert json.loads(result.stdout)["exit_code"] == result.returncode == 2
