"""Fine-tuning alone and beside two busy processes, for docs/benchmarks.md: python -m benchmarks.neighbours SIM"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from benchmarks.measure import measure
from benchmarks.pages import fill
from casper.console import table
from casper.cores import usable_cores

CASE, NEIGHBOURS, MOST_TIMES = "vancouver", 2, 3


@contextmanager
def busy(count: int) -> Iterator[None]:
    with ExitStack() as started:
        for _ in range(count):
            started.callback(started.enter_context(subprocess.Popen([sys.executable, "-c", "while True: pass"])).kill)
        yield


def main(case: Path) -> None:
    # The program must choose for itself.
    for name in ("OMP_NUM_THREADS", "OMP_WAIT_POLICY", "OPENBLAS_NUM_THREADS"):
        os.environ.pop(name, None)
    with tempfile.TemporaryDirectory() as folder:
        data = Path(folder, "data")
        run = ("--wrf", case / "wrf", "--source", case / "narr", "--static", case / "geo_em.d03.nc", "--rim", 5)
        measure("casper", "prepare", *run, "--out", data)
        finetune = ("casper", "finetune", "starter", data, "--samples", 8, "--out", "checkpoint")
        alone = measure(*finetune).seconds
        with busy(NEIGHBOURS):
            beside = measure(*finetune).seconds
    header = [f"`casper finetune --samples 8` on {usable_cores()} cores", "Seconds", "Times as long"]
    rows = [
        ("Alone", f"{alone:.0f}", None),
        (f"Beside {NEIGHBOURS} busy processes", f"{beside:.0f}", f"{beside / alone:.1f}"),
    ]
    fill("benchmarks.md", "neighbours", table(header, rows))
    if beside > MOST_TIMES * alone:
        raise SystemExit(f"That is more than {MOST_TIMES} times as long.")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve() / CASE)
