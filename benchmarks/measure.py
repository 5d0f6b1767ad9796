"""Timing a whole process."""

import shutil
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
peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, peak)
sys.exit(bool(status))
"""


@dataclass(frozen=True)
class Cost:
    seconds: float
    processor_s: float
    megabytes: float


def measure(program: str, *arguments: object, repeats: int = 1) -> Cost:
    """The median times and the highest peak memory. Each run starts in an empty folder."""
    if not (path := shutil.which(program, path=Path(sys.executable).parent) or shutil.which(program)):
        raise SystemExit(f"The benchmark needs {program} on the path.")
    command = [sys.executable, "-c", _PARENT, path, *map(str, arguments)]
    runs = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as folder:
            result = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        if result.returncode:
            raise SystemExit(result.stderr)
        runs.append([float(value) for value in result.stdout.split()])
    seconds, processor_s, peaks = zip(*runs, strict=True)
    return Cost(statistics.median(seconds), statistics.median(processor_s), max(peaks) / 1e6)
