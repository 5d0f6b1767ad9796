"""How many cores this process may really use, and not wasting them."""

import math
import os
from contextlib import suppress
from pathlib import Path

MAX_WORKERS = 6
"""The most threads that work on one day."""


def usable_cores(cgroup: Path = Path("/sys/fs/cgroup")) -> int:
    """The affinity mask, capped by a container's quota, which thread pools otherwise overlook."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for files in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        with suppress(OSError, ValueError):
            quota, period = map(int, " ".join((cgroup / name).read_text() for name in files).split())
            if quota > 0:
                return max(1, min(cores, math.ceil(quota / period)))
    return cores


def wait_without_spinning() -> None:
    """An idle thread that spins takes the core that a working one needs. It acts on libraries not yet loaded."""
    os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")
    if not os.environ.get("OMP_NUM_THREADS"):
        keep_blas_to_one_thread()


def keep_blas_to_one_thread() -> None:
    """OpenBLAS's threads always spin, and NumPy's matrices here are too small to share. Call it before NumPy loads."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
