"""Timing a whole process."""

import statistics
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

# Peak memory is inherited across a fork, so a small process stands between the benchmark and the program.
_PARENT = """
import os, subprocess, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=sys.stderr).pid, 0)
print(time.perf_counter() - start, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024))
sys.exit(bool(status))
"""


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float


def measure(program: str, *arguments: object, repeats: int = 1) -> Cost:
    """The median wall time and the highest peak memory. Each run starts in an empty folder."""
    command = [sys.executable, "-c", _PARENT, str(Path(sys.executable).parent / program), *map(str, arguments)]
    runs = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as folder:
            result = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        if result.returncode:
            raise SystemExit(result.stderr)
        runs.append([float(value) for value in result.stdout.split()])
    return Cost(statistics.median(seconds for seconds, _ in runs), max(peak for _, peak in runs) / 1e6)
