"""A Prefect server on SQLite, CASPER's deployments on it, and a worker that runs them as processes."""

import os
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import httpx
import tenacity

from casper.errors import CasperError
from casper_flows.stack.processes import HOST, free_ports, running

_QUIET = {
    "DO_NOT_TRACK": "1",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_SERVER_EPHEMERAL_ENABLED": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
}
# Leases in memory would be lost in a restart, and their slots stay taken, which cancels the scheduled runs.
_KEEP_LEASES = {"PREFECT_SERVER_CONCURRENCY_LEASE_STORAGE": "prefect.server.concurrency.lease_storage.filesystem"}


@contextmanager
def running_server(folder: Path) -> Iterator[dict[str, str]]:
    """Run a Prefect server, and yield the environment that reaches it."""
    (port,) = free_ports(1)
    url = f"http://{HOST}:{port}/api"
    env = _QUIET | {"PREFECT_HOME": str(folder), "PREFECT_API_URL": url}
    command = ["prefect", "server", "start", "--host", HOST, "--port", str(port)]
    with running(command, folder / "server.log", f"{url}/health", env | _KEEP_LEASES):
        yield env


def register_flows(deploy: Path, env: Mapping[str, str], schedules: bool) -> None:
    command = [sys.executable, "-m", "casper_flows.register", "--pool", "process", "--deploy", str(deploy)]
    result = subprocess.run(command, env={**os.environ, **env}, capture_output=True, text=True)
    if result.returncode:
        raise CasperError(result.stderr.strip().removeprefix("error: "))
    with api_client(env["PREFECT_API_URL"]) as api:
        for deployment in api.post("/deployments/filter").raise_for_status().json():
            action = "resume" if schedules else "pause"
            api.post(f"/deployments/{deployment['id']}/{action}_deployment").raise_for_status()


@contextmanager
def running_worker(folder: Path, env: Mapping[str, str]) -> Iterator[None]:
    (port,) = free_ports(1)
    own = {
        "PREFECT_WORKER_WEBSERVER_HOST": HOST,
        "PREFECT_WORKER_WEBSERVER_PORT": str(port),
        "PREFECT_WORKER_QUERY_SECONDS": "2",
    }
    command = ["prefect", "worker", "start", "--pool", "casper", "--limit", "2", "--with-healthcheck"]
    with running(command, folder / "worker.log", f"http://{HOST}:{port}/health", {**env, **own}):
        yield


def api_client(url: str) -> httpx.Client:
    return httpx.Client(base_url=url, transport=_Retrying(), trust_env=False, timeout=120)


class _Retrying(httpx.HTTPTransport):
    """Retries requests to the server.

    The server answers 503 while its SQLite file is locked, and expects the request again.
    """

    @tenacity.retry(
        retry=tenacity.retry_if_result(lambda response: response.status_code == httpx.codes.SERVICE_UNAVAILABLE),
        stop=tenacity.stop_after_delay(60),
        wait=tenacity.wait_fixed(0.5),
    )
    def handle_request(self, request: httpx.Request) -> httpx.Response:
        response = super().handle_request(request)
        response.read()
        return response
