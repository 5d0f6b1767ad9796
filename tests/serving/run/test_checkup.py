import json
import os
import re
import shutil
import sys
from datetime import UTC, datetime

import numpy as np
import pytest

from casper.dates import DAY, midnight
from casper.files.atomic import sha256_of
from casper.models.bundle import MANIFEST, REFERENCE, STARTER
from casper.run.checkup import run_checks
from tests.support.grib_files import gfs_template, write_gfs
from tests.support.http_source import HttpSource
from tests.support.programs import assert_refused, run, succeed


@pytest.fixture(autouse=True)
def server(forcing, tmp_path, monkeypatch):
    """Stands in for both default sources."""
    with HttpSource(forcing) as server:
        monkeypatch.setenv("CASPER_CACHE_DIR", str(tmp_path / "cache"))
        monkeypatch.setenv("CASPER_SOURCES_BACKOFF_SECONDS", "0")
        monkeypatch.setenv("CASPER_SOURCES_NARR_SUBSET_URL", server.url + "/ncss/grid/Datasets/NARR/{path}")
        monkeypatch.setenv("CASPER_SOURCES_NARR_FILE_URL", server.files_url + "/{path}")
        monkeypatch.setenv("CASPER_SOURCES_GFS_URL", gfs_template(server.files_url))
        monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
        yield server


def checks(model="baseline", domain=None, device="cpu", sources=(), out=None):
    return {check.name: check for check in run_checks(model, domain, device, sources, out)}


def test_a_bare_doctor_passes_contacts_no_server_and_says_so(server):
    lines = {line.split()[1]: line for line in succeed("casper", "doctor").stdout.splitlines()}
    assert lines["model"].startswith("ok") and "on cpu" in lines["model"]
    assert lines["cuda"].startswith("warning") and "not on CUDA: " in lines["cuda"]
    assert lines["libraries"].startswith("ok") and "rasterio" in lines["libraries"]
    assert "no forcing server was contacted" in lines["source"]
    assert not server.requests


def test_online_it_reports_each_sources_newest_hour_and_any_failed_check_is_exit_1(town, tmp_path):
    cycle = midnight(datetime.now(UTC).date() - DAY)
    write_gfs(tmp_path / "gfs", cycle, (0, 3, 6))
    with HttpSource(tmp_path / "gfs") as bucket:
        options = ("--online", "--domain", town, "--device", "cpu", "--out", town / "out", "--json")
        result = run("casper", "doctor", *options, env={"CASPER_SOURCES_GFS_URL": gfs_template(bucket.files_url)})
    assert_refused(result, "failed: store.", codes=(1,))
    narr, gfs = (check["detail"] for check in json.loads(result.stdout)["checks"] if check["name"] == "source")
    assert "newest hour is 2010-07-07 00:00 UTC" in narr and f"newest hour is {cycle:%Y-%m-%d} 06:00 UTC" in gfs


def test_a_failing_source_is_tried_briefly_and_named_without_its_secret(server):
    server.fail("503", times=99)
    found = checks(sources=[server.url + "?key=swordfish"])["source"]
    assert found.status == "failed" and "503" in found.detail and "swordfish" not in found.detail
    assert len(server.requests) == 4


def test_cuda_that_was_asked_for_and_not_taken_fails():
    assert checks(device="cuda")["cuda"].status == "failed"


def test_a_model_that_no_longer_gives_its_reference_fails(tmp_path):
    bundle = shutil.copytree(STARTER, tmp_path / "bundle")
    manifest = json.loads((bundle / MANIFEST).read_text())
    with np.load(STARTER / REFERENCE) as reference:
        np.savez(bundle / REFERENCE, **dict(reference, fields=reference["fields"] + 3 * manifest["tolerance"]))
    assert "hash does not match" in checks(str(bundle))["model"].detail
    manifest["files"][REFERENCE] = sha256_of(bundle / REFERENCE)
    (bundle / MANIFEST).write_text(json.dumps(manifest))
    found = checks(str(bundle))["model"]
    assert found.status == "failed" and "differs from its reference" in found.detail


def test_both_runtimes_at_once_fail(tmp_path, monkeypatch):
    assert checks()["onnxruntime"].status == "ok"
    for name in ("onnxruntime", "onnxruntime_gpu"):
        (folder := tmp_path / f"{name}-1.0.dist-info").mkdir()
        (folder / "METADATA").write_text(f"Name: {name}\nVersion: 1.0\n")
    monkeypatch.syspath_prepend(tmp_path)
    found = checks()["onnxruntime"]
    assert found.status == "failed" and "pip uninstall onnxruntime onnxruntime-gpu" in found.detail


def test_a_broken_library_is_a_finding_and_the_other_checks_still_run(monkeypatch):
    for name in ("eccodes", "pyogrio.raw", "tzfpy"):
        monkeypatch.setitem(sys.modules, name, None)
    found = checks()
    assert found["libraries"].status == "failed"
    assert re.findall(r"(\w+) \(", found["libraries"].detail) == ["pyogrio", "tzfpy"]
    assert found["eccodes"].status == "failed" and "can be written to" in found["cache"].detail


def test_a_library_that_the_checks_themselves_need_is_named_without_a_traceback(tmp_path):
    (tmp_path / "numpy.py").write_text("raise ImportError('libopenblas.so: cannot open shared object file')")
    path = os.pathsep.join([str(tmp_path), *sys.path])
    assert_refused(run("casper", "doctor", env={"PYTHONPATH": path}), "libopenblas.so", codes=(1,))


def test_a_store_is_checked_without_being_made(tmp_path):
    assert "can be written to" in checks(out=str(tmp_path / "new/out"))["store"].detail
    assert not (tmp_path / "new").exists()
    (tmp_path / "file").touch()
    assert checks(out=str(tmp_path / "file/out"))["store"].status == "failed"


def test_a_bucket_that_refuses_fails(server, monkeypatch):
    server.fail("403", times=99)
    variables = {"ENDPOINT_URL": server.files_url, "ACCESS_KEY_ID": "test", "SECRET_ACCESS_KEY": "test"}
    for name, value in variables.items():
        monkeypatch.setenv(f"AWS_{name}", value)
    assert checks(out="s3://bucket/days")["store"].status == "failed"
    assert server.requests
