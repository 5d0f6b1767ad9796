"""A real S3 (SeaweedFS) for tests, and a relay in front of it that can fail like a network."""

import atexit
import http.client
import shutil
import sys
import tempfile
import threading
import uuid
from contextlib import ExitStack
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from casper.errors import BadInput
from casper_flows.stack.processes import program
from casper_flows.stack.seaweed import BUCKET, running_s3

ACCESS_DENIED = (403, b"<Error><Code>AccessDenied</Code><Message>Access Denied</Message></Error>")
# They have no rights but those of a bucket's policy.
_ROLES = [
    {"name": name, "credentials": [{"accessKey": name, "secretKey": name}], "actions": []}
    for name in ("casper-run", "casper-finetune")
]


@cache
def s3_environment():
    """One server for the whole test process, whichever folder asks first."""
    try:
        program("weed")
    except BadInput as error:
        pytest.skip(str(error))
    started = ExitStack()
    atexit.register(started.close)
    folder = tempfile.mkdtemp(prefix="casper-s3-")
    started.callback(shutil.rmtree, folder)
    return started.enter_context(running_s3(Path(folder), _ROLES))


def new_address():
    return f"s3://{BUCKET}/{uuid.uuid4().hex[:8]}"


@pytest.fixture
def s3(monkeypatch, tmp_path):
    """The address of an empty store. This process and its children can reach it, and have an empty cache."""
    for name, value in (s3_environment() | {"CASPER_CACHE_DIR": str(tmp_path / "cache")}).items():
        monkeypatch.setenv(name, value)
    return new_address()


@pytest.fixture
def relay(s3, monkeypatch):
    """Stores that are opened after this go through the relay."""
    with Relay(s3_environment()["AWS_ENDPOINT_URL"]) as running:
        monkeypatch.setenv("AWS_ENDPOINT_URL", running.url)
        yield running


class Relay(ThreadingHTTPServer):
    """`fault(method, path)` may return "drop", "lose reply", "cut", or a status, a body and headers to send instead."""

    def __init__(self, upstream):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.upstream, self.url = urlsplit(upstream).netloc, f"http://127.0.0.1:{self.server_port}"
        self.fault = lambda method, path: None
        self.authorization = ""
        """That header of the request that is under way."""
        self.requests, self.bytes_sent, self.turn = [], 0, threading.Lock()

    def settle(self):
        """End the fault, and wait for the request that is under way."""
        with self.turn:
            self.fault = lambda method, path: None

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def handle_error(self, request, address):
        if not isinstance(sys.exception(), ConnectionError):
            super().handle_error(request, address)


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *_):
        pass

    def relay(self):
        body = self.rfile.read(int(self.headers["Content-Length"] or 0))
        with self.server.turn:
            self.forward(body)

    def forward(self, body):
        self.server.requests.append((self.command, self.path))
        self.server.authorization = self.headers["Authorization"] or ""
        fault = self.server.fault(self.command, self.path)
        self.close_connection = fault is not None
        if isinstance(fault, tuple):
            self.reply(fault[0], [("Content-Length", len(fault[1])), ("Connection", "close"), *fault[2:]], fault[1])
        elif fault != "drop":
            connection = http.client.HTTPConnection(self.server.upstream, timeout=120)
            connection.request(self.command, self.path, body or None, dict(self.headers))
            response = connection.getresponse()
            data = response.read()
            connection.close()
            headers = [pair for pair in response.getheaders() if pair[0] not in ("Transfer-Encoding", "Content-Length")]
            headers.append(("Content-Length", response.getheader("Content-Length", len(data))))
            if fault != "lose reply":
                self.reply(response.status, headers, data[: len(data) // 2] if fault == "cut" else data)

    def reply(self, status, headers, body):
        self.send_response_only(status)
        for name, value in headers:
            self.send_header(name, str(value))
        self.end_headers()
        if self.command != "HEAD":
            self.server.bytes_sent += len(body)
            self.wfile.write(body)

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = relay
