"""Crashes, races, outages and full disks leave a whole day, and no message holds a secret."""

import json
import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from pathlib import Path
from threading import Barrier
from unittest.mock import patch

import pytest

from casper.errors import BadInput, CasperError
from casper.output.reader import read_record
from casper.store.days import item_checksum, publish, stored_record
from casper.store.locate import open_store
from tests.support.in_process import casper_ok, run_casper
from tests.support.programs import assert_refused, run, succeed
from tests.support.stored import DAY, ITEM_KEY, KEY, bytes_at, downloads_whole, serve

BIN = Path(sys.executable).parent


@pytest.fixture
def arguments(town, forcing):
    return ["--date", str(DAY), "--domain", str(town), "--source", str(forcing), "--model", "baseline"]


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")


@pytest.mark.parametrize(("moment", "kept_old"), [("drop", [True, False]), ("lose reply", [False, False])])
def test_a_kill_at_each_write_leaves_the_day_whole(s3, relay, town, forcing, arguments, tmp_path, moment, kept_old):
    """The writer dies before each write reaches S3, or just as it does."""
    store, survivors = open_store(s3), []
    serve(town, forcing, s3)
    assert sum(method == "PUT" for method, _ in relay.requests) == len(kept_old)
    for fatal in range(1, len(kept_old) + 1):
        old, writes = bytes_at(store, KEY), count(1)
        process = subprocess.Popen([BIN / "casper-serve", *arguments, "--out", s3, "--force"], env=_within(tmp_path))

        def kill(method, _, process=process, writes=writes, fatal=fatal):
            if method not in ("GET", "HEAD") and next(writes) == fatal:
                process.kill()
                return moment
            return None

        relay.fault = kill
        code = process.wait()
        relay.settle()
        assert code == -signal.SIGKILL
        survivors.append(downloads_whole(store, tmp_path / str(fatal)) == old)
        assert serve(town, forcing, s3).status == "skipped"
        assert bytes_at(store, ITEM_KEY) == (tmp_path / str(fatal) / ITEM_KEY).read_bytes()
    assert survivors == kept_old


def _within(folder):
    return os.environ | {"TMPDIR": str(folder)}


@pytest.mark.parametrize("force", [False, True])
def test_eight_racing_writers_leave_one_whole_day(address, runs, tmp_path, force):
    stores, start = [open_store(address) for _ in runs], Barrier(len(runs))

    def write(store, path):
        start.wait()
        return publish(store, path, force)[0]

    with ThreadPoolExecutor(len(runs)) as pool:
        published = list(pool.map(write, stores, runs))
    assert sum(published) == (8 if force else 1)
    winners = [path.read_bytes() for path, won in zip(runs, published, strict=True) if won]
    assert downloads_whole(stores[0], tmp_path / "out") in winners
    assert bytes_at(stores[0], ITEM_KEY) == (tmp_path / "out" / ITEM_KEY).read_bytes()


def test_racing_programs_write_the_day_once(s3, arguments, tmp_path):
    with ThreadPoolExecutor(3) as pool:
        results = pool.map(lambda _: succeed("casper-serve", *arguments, "--out", s3, "--json"), range(3))
        days = [json.loads(result.stdout)["days"][0] for result in results]
    assert sorted(day["status"] for day in days) == ["skipped", "skipped", "written"]
    downloads_whole(open_store(s3), tmp_path / "out")
    assert {day["run_id"] for day in days} == {item_checksum(open_store(s3), ITEM_KEY).run_id}


@pytest.mark.parametrize("fault", ["drop", (503, b"<Error><Code>SlowDown</Code></Error>")])
def test_an_outage_from_any_request_on_loses_nothing(s3, relay, impatient, runs, tmp_path, fault):
    store = open_store(s3)
    for first_failure in count():
        publish(store, runs[0], force=True)
        requests = count()
        relay.fault = lambda *_, requests=requests, first=first_failure: fault if next(requests) >= first else None
        try:
            publish(store, runs[1], force=True)
            break
        except CasperError as error:
            assert error.exit_code == 1, "an outage is not a damaged file"
            assert "try again" in str(error)
        relay.settle()
        assert downloads_whole(store, tmp_path / "out") in (runs[0].read_bytes(), runs[1].read_bytes())
    assert first_failure > 4


def test_an_outage_while_a_header_is_read_ends_the_program_cleanly(s3, relay, impatient, runs, arguments):
    publish(open_store(s3), runs[0], force=False)
    relay.fault = lambda method, _: "drop" if method == "GET" else None
    assert_refused(run("casper-serve", *arguments, "--out", s3), "cannot be reached", codes=(1,))


def test_a_short_outage_is_ridden_out(s3, relay, runs, tmp_path):
    faults = {"PUT": ["lose reply", (503, b"")], "GET": ["cut", None]}
    relay.fault = lambda method, _: faults[method].pop() if faults.get(method) else None
    assert publish(open_store(s3), runs[0], force=False) == (True, read_record(runs[0]))
    assert downloads_whole(open_store(s3), tmp_path / "out") == runs[0].read_bytes()
    assert faults == {"PUT": [], "GET": []}


@pytest.mark.parametrize("full", ["out", "scratch"])
def test_a_full_disk_loses_nothing(runs, arguments, tmp_path, full):
    """A small disk is mounted in a namespace of the test's own, and filled to the last byte."""
    if not shutil.which("unshare") or subprocess.run(["unshare", "-rm", "true"]).returncode:
        pytest.skip("needs mount namespaces")
    publish(open_store(tmp_path / "old"), runs[0], force=False)
    publish(open_store(tmp_path / "new"), runs[1], force=False)
    script = f"""
        mkdir out scratch && mount -t tmpfs -o size=8m tmpfs {full} && cp -r old/. out || exit
        head -c 50000 /dev/zero > {full}/.room; cat /dev/zero > {full}/.filler 2> /dev/null; rm {full}/.room
        TMPDIR=$PWD/scratch {BIN}/casper-serve "$@" --out out --force; echo $?
        TMPDIR=$PWD/scratch {BIN}/casper download --from new --date {DAY} --out out; echo $?
        rm {full}/.filler; cp -r out after
    """
    command = ["unshare", "-rm", "sh", "-c", script, "sh", *arguments]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert result.stdout.split() == ["1", "1"], result.stderr
    assert "Traceback" not in result.stderr
    assert _files(tmp_path / "after") == _files(tmp_path / "old")


def _files(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_no_secret_reaches_a_message_or_a_file(s3, relay, impatient, arguments, tmp_path):
    secrets = [os.environ["AWS_ACCESS_KEY_ID"], os.environ["AWS_SECRET_ACCESS_KEY"], "hunter2"]
    results = [casper_ok("serve", *arguments, "--out", s3, "--json")]
    for env, words in (
        ({"AWS_SECRET_ACCESS_KEY": "hunter2"}, "SignatureDoesNotMatch"),
        ({"AWS_ACCESS_KEY_ID": "hunter2\nx"}, "S3"),
        ({"AWS_ENDPOINT_URL": "http://user:hunter2@127.0.0.1:9"}, "cannot be reached"),
        ({"AWS_ENDPOINT_URL": "user:hunter2@no scheme"}, "not valid"),
    ):
        with patch.dict(os.environ, env):
            results.append(run_casper("download", "--from", s3, "--date", DAY, "--json", "--out", tmp_path))
        assert_refused(results[-1], words, codes=(1, 2))
    relay.fault = lambda *_: (403, f"<Error><Code>AccessDenied</Code><Message>{secrets}</Message></Error>".encode())
    results.append(run_casper("ls", "--from", s3))
    assert_refused(results[-1], "AccessDenied", codes=(1,))
    relay.settle()
    store = open_store(s3)
    seen = [result.stdout + result.stderr for result in results] + [str(bytes_at(store, k)) for k in store.keys("")]
    assert not [secret for secret in secrets for text in seen if secret in text]


@pytest.mark.parametrize("name", ["s3://key:hunter2@bucket/x", "s3://", "s3://b1/../x", "ftp://u:hunter2@h", "s3:/b1"])
def test_a_wrong_address_is_refused_without_being_quoted(name):
    with pytest.raises(BadInput) as refusal:
        open_store(name)
    assert "hunter2" not in str(refusal.value)


def test_a_missing_bucket_is_refused_before_any_work(s3):
    with pytest.raises(BadInput, match="no such bucket"):
        stored_record(open_store("s3://absent"), "town", DAY)


def test_a_public_bucket_is_read_without_credentials(s3, runs, tmp_path, monkeypatch):
    publish(open_store(s3), runs[0], force=False)
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_PROFILE"):
        monkeypatch.delenv(name, raising=False)
    for name in ("AWS_SHARED_CREDENTIALS_FILE", "AWS_CONFIG_FILE"):
        monkeypatch.setenv(name, str(tmp_path / "none"))
    assert downloads_whole(open_store(s3), tmp_path / "out") == runs[0].read_bytes()
    with pytest.raises(CasperError, match="No AWS credentials"):
        publish(open_store(s3), runs[1], force=True)
