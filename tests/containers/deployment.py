"""deploy/compose.yaml, started under a name of its own with synthetic inputs, and its Prefect API."""

import json
import os
import secrets
import sys
import urllib.request
from contextlib import contextmanager

from tests.containers.client import ROOT, WITH_TESTS, docker, run_once

# Every run has the volume casper-cache, so the inputs lie there.
INPUTS = "/cache/chain"
LOG = ROOT / "build/chain.log"
KEYS = {"AWS_ACCESS_KEY_ID": "owner", "AWS_SECRET_ACCESS_KEY": secrets.token_hex(20)}
_SETTINGS = KEYS | {
    "POSTGRES_PASSWORD": secrets.token_hex(20),
    "CASPER_DOMAIN": f"{INPUTS}/town.nc",
    "CASPER_SOURCE": f"{INPUTS}/forcing",
    "CASPER_NOTIFY_URL": "http://webhook:8000/",
}
_FILES = ("--file", ROOT / "deploy/compose.yaml", "--file", ROOT / "tests/containers/chain.yaml")


def compose(*arguments, check=True):
    host = os.environ.get("DOCKER_HOST", "")
    socket = {"DOCKER_SOCKET": host.removeprefix("unix://")} if host.startswith("unix://") else {}
    env = os.environ | _SETTINGS | socket
    return docker("compose", "--project-name", "casper-chain", *_FILES, *arguments, check=check, env=env)


def api(path, body=None, method=None):
    """Through the published port."""
    data = None if body is None else json.dumps(body).encode()
    headers = {"Content-Type": "application/json"}
    request = urllib.request.Request(f"http://127.0.0.1:4200/api{path}", data, headers, method=method)
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=120) as reply:
        return json.loads(reply.read() or "null")


def in_cache(*command):
    options = ("--network", "none", "--volume", "casper-cache:/cache", *WITH_TESTS)
    return run_once(*options, "casper-worker", *command)


def messages():
    lines = compose("logs", "--no-log-prefix", "webhook").splitlines()
    return [json.loads(line)["text"] for line in lines if line.startswith("{")]


@contextmanager
def deployed():
    _remove()
    names = [docker(kind, "ls", "--format", "{{.Name}}").split() for kind in ("network", "volume")]
    if "casper" in names[0] or "casper-keys" in names[1]:
        sys.exit("error: this engine holds a deployment of CASPER, whose network and keys the test would take over.")
    try:
        in_cache("python", "-m", "tests.containers.inputs", "chain", INPUTS)
        compose("up", "--detach")
        yield
    finally:
        LOG.parent.mkdir(exist_ok=True)
        LOG.write_text(compose("logs", "--no-color", check=False))
        print(f"The services' logs are in {LOG}.")
        _remove()


def _remove():
    """Only what this test made, now or when it was last cut short. Compose's own `down` goes by the fixed names."""
    ours = ("--quiet", "--filter", "label=com.docker.compose.project=casper-chain")
    networks = docker("network", "ls", *ours).split()
    runs = docker("ps", "--all", "--quiet", "--filter", "network=casper").split() if networks else []
    if containers := {*docker("ps", "--all", *ours).split(), *runs}:
        docker("kill", *containers, check=False)
        docker("rm", "--force", "--volumes", *containers, check=False)
    for kind, names in (("network", networks), ("volume", docker("volume", "ls", *ours).split())):
        if names:
            docker(kind, "rm", *names)
    in_cache("rm", "-rf", INPUTS)
