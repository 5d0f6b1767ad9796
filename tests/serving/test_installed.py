import subprocess
import sys
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[2]


@pytest.mark.slow
def test_the_demo_runs_from_a_wheel_and_from_a_git_url_with_neither_torch_nor_prefect(tmp_path, package_index):
    def run(*command):
        return subprocess.run(command, cwd=tmp_path, check=True, stdout=subprocess.PIPE, text=True).stdout

    run(sys.executable, "-m", "build", "--outdir", "dist", CHECKOUT)
    run(sys.executable, "-m", "venv", "venv")
    for name, package in (("wheel", *tmp_path.glob("dist/*.whl")), ("git", f"git+{CHECKOUT.as_uri()}")):
        run("venv/bin/pip", "install", "--quiet", package)
        assert not {"torch", "prefect"} & set(run("venv/bin/pip", "list").lower().split())
        run("venv/bin/casper", "demo", "--out", name)
        assert {path.suffix for path in tmp_path.glob(f"{name}/*/*/*")} == {".json", ".nc", ".png"}
        run("venv/bin/casper", "report", *tmp_path.glob(f"{name}/*/*/*.nc"), "--language", "fr")
        run("venv/bin/pip", "uninstall", "--quiet", "--yes", "casper-downscale")
