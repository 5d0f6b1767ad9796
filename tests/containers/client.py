"""The `docker` client. Like its users here, this needs only Python's own library."""

import subprocess
import sys
import time
import uuid
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PATIENCE_SECONDS = 1200
# Lets a container run `python -m tests.containers.NAME`.
WITH_TESTS = ("--volume", f"{ROOT}/tests:/checkout/tests:ro", "--env", "PYTHONPATH=/checkout")


def docker(*arguments, check=True, **options):
    """What it prints. If it fails, so does the test."""
    command = ["docker", *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_SECONDS, **options)
    if check and result.returncode:
        sys.exit(f"error: exit {result.returncode} from {' '.join(command)}\n{result.stdout}{result.stderr}")
    return result.stdout.strip()


def run_once(*arguments):
    """`docker run --rm`, which on podman's service would report success whatever the container's exit code."""
    name = f"casper-test-{uuid.uuid4().hex[:8]}"
    try:
        return docker("run", "--name", name, *arguments)
    finally:
        docker("rm", "--force", "--volumes", name, check=False)


def wait_for(what, look, pause_seconds=2.0):
    """The first true value of `look()`."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (found := look()):
        if time.monotonic() > deadline:
            sys.exit(f"error: waited {PATIENCE_SECONDS} s for {what}.")
        time.sleep(pause_seconds)
    return found


def passed(what):
    print(f"{time.strftime('%H:%M:%S')} ok  {what}", flush=True)


def empty_folder(path):
    """Open to any user. What containers left in it is theirs, so a container removes it."""
    path.mkdir(parents=True, exist_ok=True)
    as_root = ("--network", "none", "--user", "0", "--volume", f"{path}:/old", "--entrypoint", "find")
    run_once(*as_root, "casper-serve", "/old", "-mindepth", "1", "-delete")
    path.chmod(0o777)
    return path
