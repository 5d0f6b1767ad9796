import json
import os
import pty
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from casper.models.bundle import STARTER, open_bundle
from casper.models.network import OnnxDownscaler
from tests.support.programs import assert_refused, run, succeed


@pytest.fixture
def serve(town, forcing, tmp_path):
    def call(*more, date="2010-07-05", **options):
        return run(
            "casper-serve", "--date", date, "--domain", town, "--source", forcing, *more, cwd=tmp_path, **options
        )

    return call


def test_a_range_prints_one_json_document_and_logs_elsewhere(serve, tmp_path):
    result = serve("--end", "2010-07-06", "--json")
    days = json.loads(result.stdout)["days"]
    assert [(day["date"], day["status"]) for day in days] == [("2010-07-05", "written"), ("2010-07-06", "written")]
    assert f"Device: {days[0]['device']}" in result.stderr
    assert "\x1b" not in result.stderr
    assert all("not real weather" in day["comment"] for day in days)
    assert result.stderr.count("not real weather") == result.stderr.count("not validated on real NARR") == 1
    described = json.loads(succeed("casper", "inspect", tmp_path / days[1]["path"], "--json").stdout)
    assert described["climate_distance"] == days[1]["climate_distance"]


def test_a_terminal_gets_a_progress_bar(town, forcing, tmp_path):
    ours, theirs = pty.openpty()
    command = [
        Path(sys.executable).parent / "casper-serve",
        "--date",
        "2010-07-05",
        "--domain",
        town,
        "--source",
        forcing,
    ]
    subprocess.run(command, stderr=theirs, cwd=tmp_path, check=True, env=os.environ | {"TERM": "xterm"})
    assert "━" in os.read(ours, 4000).decode(errors="ignore")


def test_a_range_keeps_the_days_before_one_that_is_not_there_yet(serve, tmp_path):
    result = serve("--end", "2010-07-08", "--json", date="2010-07-06")
    assert_refused(result, "2010-07-07 is not available", "newest hour is 2010-07-07 00:00", codes=(3,))
    assert [day["date"] for day in json.loads(result.stdout)["days"]] == ["2010-07-06"]
    assert len(list(tmp_path.rglob("*.nc"))) == 1


@pytest.mark.parametrize(
    ("more", "words", "code"),
    [
        (["--limit", "0", "--on-unreliable", "fail"], "refused by --on-unreliable", 4),
        (["--end", "2030-01-01"], "past the limit of 3660", 2),
        (["--end", "2010-07-01"], "before the start", 2),
        (["--end", "07/06/2010"], "YYYY-MM-DD", 2),
        (["--limit", "nan"], "--limit", 2),
        (["--domain", "calgary"], "does not cover", 2),
        (["--model", "nothing"], "is not a bundle: there is no such folder", 2),
    ],
)
def test_refusals_name_their_cause_and_write_nothing(serve, tmp_path, more, words, code):
    assert_refused(serve(*more), words, codes=(code,))
    assert not list(tmp_path.iterdir())


def test_cuda_is_refused_when_the_session_is_not_on_it(serve):
    if OnnxDownscaler(open_bundle("starter")).info.device == "cuda":
        pytest.skip("this machine has CUDA")
    assert_refused(serve("--device", "cuda"), "not on CUDA", codes=(1,))


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("model.onnx", lambda data: data[:-1] + b"x", "hash does not match"),
        ("manifest.json", lambda data: data[:99], "not valid JSON"),
        ("manifest.json", lambda data: data + b" " * 2**24, "larger than the limit"),
        ("manifest.json", lambda data: data.replace(b'"format_version":3', b'"format_version":9'), "Upgrade CASPER"),
        ("manifest.json", lambda data: data.replace(b'"weights.', b'"../weights.'), "should match pattern"),
    ],
)
def test_a_damaged_bundle_is_refused(serve, tmp_path, name, change, words):
    path = shutil.copytree(STARTER, tmp_path / "bundle") / name
    path.write_bytes(change(path.read_bytes()))
    assert_refused(serve("--model", "bundle"), name, words)
    assert not (tmp_path / "out").exists()


def test_options_come_from_the_line_then_the_environment_then_the_file(serve, town, forcing, tmp_path):
    text = f'Date = 2010-07-05\nmodel = "baseline"\nout = "a"\ndomain = "{town}"\nsource = "{forcing}"\n'
    text += "[serve]\nsurface-only = true\n[heat]\nmargin_k = 3"
    (tmp_path / "casper.toml").write_text(text, encoding="utf-16")
    for more, env, out in (([], {}, "a"), ([], {"CASPER_OUT": "b"}, "b"), (["--out", "c"], {"CASPER_OUT": "b"}, "c")):
        result = succeed("casper-serve", "--config", "casper.toml", "--json", *more, env=env, cwd=tmp_path)
        (day,) = json.loads(result.stdout)["days"]
        assert (day["path"][0], day["model_id"], day["content"]) == (out, "baseline", "surface")


@pytest.mark.parametrize("text", ["modle = 'x'", "[serve]\nepochs = 3", "[trainig]\nepochs = 3"])
def test_unknown_keys_are_refused(serve, tmp_path, text):
    (tmp_path / "casper.toml").write_text(text)
    assert_refused(serve(env={"CASPER_CONFIG": "casper.toml"}), "casper.toml", "unknown key")


def test_help_loads_nothing_heavy():
    code = "import sys, casper.cli; casper.cli.build_cli(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "pydantic", "torch", "prefect"} & set(loaded)


def test_the_demo_reports_a_hot_spell_of_whole_days_without_torch_or_prefect(tmp_path):
    for name in ("torch", "prefect"):
        (tmp_path / f"{name}.py").write_text("raise ModuleNotFoundError(name=__name__)")
    options = {"env": {"PYTHONPATH": str(tmp_path)}, "cwd": tmp_path}
    said = succeed("casper", "demo", **options).stdout
    assert "Synthetic" in said and said.endswith("Report: demo/report.html\n")
    assert {path.suffix for path in tmp_path.glob("demo/*/*/*")} == {".json", ".nc", ".png"}
    page = (tmp_path / "demo/report.html").read_text("utf-8")
    assert "Heat criteria met on" in page and "5 to 8 July 2010" in page and "partial:" not in page
    assert_refused(run("casper", "train", "data", "--out", "model", **options), "pip install '.[train]'")


def test_sigterm_ends_a_run_that_is_waiting_on_a_server_and_leaves_nothing(town, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        silent.settimeout(120)
        source = f"http://127.0.0.1:{silent.getsockname()[1]}"
        command = [Path(sys.executable).parent / "casper-serve", "--date", "2010-07-05", "--source", source]
        with subprocess.Popen([*command, "--domain", town], cwd=tmp_path) as process, silent.accept()[0]:
            process.terminate()
            assert process.wait() == 128 + signal.SIGTERM
    assert not list(tmp_path.iterdir())


def test_with_json_any_commands_error_is_one_document(tmp_path):
    result = run("casper", "inspect", tmp_path, "--json")
    assert_refused(result, "is not a bundle")
    assert json.loads(result.stdout)["exit_code"] == 2
