"""Servers as child processes, which are stopped when their block ends."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import httpx

from casper.errors import BadInput, CasperError

HOST = "127.0.0.1"
START_SECONDS = 300
STOP_SECONDS = 20
_TO_GET = {
    "prefect": "From a checkout of CASPER, run: pip install '.[flows]'",
    "weed": "Put SeaweedFS on the PATH: its own release, or conda-forge's package seaweedfs.",
}


def free_ports(count: int) -> list[int]:
    with ExitStack() as held:
        return [held.enter_context(socket.create_server((HOST, 0))).getsockname()[1] for _ in range(count)]


def program(name: str) -> str:
    """Find a program, beside this Python first, so that its environment need not be activated."""
    if found := shutil.which(name, path=Path(sys.executable).parent) or shutil.which(name):
        return found
    raise BadInput(f"The program {name} is not installed. {_TO_GET[name]}")


@contextmanager
def running(
    command: Sequence[str],
    log: Path,
    health_url: str,
    env: Mapping[str, str] | None = None,
    stop_seconds: float = STOP_SECONDS,
) -> Iterator[None]:
    """Run a program in the folder of its log, and enter once `health_url` answers."""
    log.parent.mkdir(parents=True, exist_ok=True)
    with log.open("ab") as output:
        process = subprocess.Popen(
            [program(command[0]), *command[1:]],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            cwd=log.parent,
            env={**os.environ, **(env or {})},
            start_new_session=True,
        )
    try:
        deadline = time.monotonic() + START_SECONDS
        while not _answers(health_url):
            if process.poll() is not None or time.monotonic() > deadline:
                raise CasperError(f"{command[0]} did not start. See {log}.")
            time.sleep(0.2)
        yield
    finally:
        process.terminate()
        with suppress(subprocess.TimeoutExpired):
            process.wait(stop_seconds)
        # The group holds only this program and what it started.
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def _answers(url: str) -> bool:
    try:
        return httpx.get(url, trust_env=False).is_success
    except httpx.TransportError:
        return False
