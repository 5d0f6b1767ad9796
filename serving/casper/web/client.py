"""HTTP that expects cut connections, stalls, busy servers and error pages sent as if they were data."""

import logging
import re
import ssl
import time
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from functools import cache, cached_property, partial
from itertools import chain
from typing import Any, TypeVar

import httpcore
import httpx
import tenacity

from casper.console import log
from casper.errors import CasperError, Damaged
from casper.threads import POLL_SECONDS, check_stop, pause
from casper.web.servers import RetryPolicy, shown

MAX_WAIT_SECONDS = 300
# The pauses after each 429 in a row, in units of the first backoff.
_THROTTLED_PAUSES = (30, 120, 300)
Result = TypeVar("Result")


class Transient(CasperError):
    """A fault that another attempt may not meet. `wait_seconds` is what the server asked for."""

    def __init__(self, message: str, wait_seconds: float | None = None) -> None:
        super().__init__(message)
        self.wait_seconds = wait_seconds


class Throttled(Transient):
    """The server answered 429, which is likely to last for minutes."""


class Busy(CasperError):
    """The server asks to be left alone for longer than a run should wait."""


class Refused(CasperError):
    """The server will not answer this request, however often it is made."""


class Absent(Refused):
    """The server has no such file."""


@dataclass(frozen=True)
class Reply:
    """A server's answer, with the file's bytes from `start` on. `size` and `version` are the whole file's."""

    body: Iterator[bytes]
    ranged: bool
    start: int
    size: int | None
    version: str


class Client:
    def __init__(self, settings: RetryPolicy) -> None:
        self._settings = settings

    def retry(self, action: Callable[[], Result]) -> Result:
        """Repeat `action` on transient faults and damaged content, backing off for at least as long as asked."""
        first = self._settings.backoff_seconds
        backoff = tenacity.wait_exponential(first, max=60) + tenacity.wait_random(0, first)

        throttled = 0

        def wait(state: tenacity.RetryCallState) -> float:
            nonlocal throttled
            fault = state.outcome and state.outcome.exception()
            least = getattr(fault, "wait_seconds", None)
            if isinstance(fault, Throttled):
                throttled += 1
                if least is None or throttled > 1:  # The server's own word is taken once.
                    least = max(least or 0, min(first * _THROTTLED_PAUSES[:throttled][-1], MAX_WAIT_SECONDS))
            return max(backoff(state), least or 0)

        def report(state: tenacity.RetryCallState) -> None:
            log.warning("%s Next attempt in %.0f s.", state.outcome and state.outcome.exception(), state.upcoming_sleep)

        faults = (Transient, Damaged)
        stop, retry = tenacity.stop_after_attempt(self._settings.attempts), tenacity.retry_if_exception_type(faults)
        try:
            return tenacity.Retrying(pause, stop, wait, retry, before_sleep=report, reraise=True)(action)
        except faults as error:
            message = f"{error} Gave up after {self._settings.attempts} attempts."
            if isinstance(error, Throttled):
                raise Busy(f"{message} Try again in an hour.") from None
            advice = f" {self._settings.offline_advice}" if isinstance(error, Transient) else ""
            raise CasperError(message + advice) from None

    def get(self, url: str, max_bytes: int) -> bytes:
        """Fetch a whole reply, in one attempt."""
        content = bytearray()
        with self.open(url) as reply:
            for block in reply.body:
                content += block
                if len(content) > max_bytes:
                    raise Refused(f"{shown(url)}: the reply is larger than the limit of {max_bytes / 2**20:g} MiB.")
        return bytes(content)

    @contextmanager
    def open(self, url: str, start: int = 0, stop: int | None = None) -> Iterator[Reply]:
        """Request the bytes from `start` up to `stop`, in one attempt. The server may send the whole file instead."""
        headers = {"Range": f"bytes={start}-{'' if stop is None else stop - 1}"} if start or stop else {}
        check_stop()
        try:
            with self._http.stream("GET", url, headers=headers, extensions={"trace": _make_stoppable}) as response:
                yield _reply(response, shown(url))
        # The library's own messages may hold the URL, so they are not chained.
        except httpx.TimeoutException:
            raise Transient(f"{shown(url)}: no answer within {self._settings.timeout_seconds:g} s.") from None
        except httpx.ConnectError as error:
            raise Transient(f"{shown(url)}: cannot connect ({error}).") from None
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise Transient(f"{shown(url)}: the transfer broke off ({type(error).__name__}).") from None

    @cached_property
    def _http(self) -> httpx.Client:
        logging.getLogger("httpx").addFilter(_hide_secrets)
        headers = {"User-Agent": "casper-downscale", "Accept-Encoding": "identity"}
        timeout = httpx.Timeout(self._settings.timeout_seconds, connect=min(self._settings.timeout_seconds, 15))
        http = httpx.Client(headers=headers, timeout=timeout, follow_redirects=True, verify=_certificates())
        weakref.finalize(self, http.close)
        return http


@cache
def _certificates() -> ssl.SSLContext:
    """Load the trusted certificates once. httpx would for each client and proxy, and it outlasts a small fetch."""
    return httpx.create_ssl_context()


def _make_stoppable(_event: str, details: dict[str, Any]) -> None:
    """Give each new connection a `read` that can be stopped. httpcore calls this at every step of a request."""
    stream: Any = details.get("return_value")
    if isinstance(stream, httpcore.NetworkStream):
        stream.read = partial(_read_unless_stopped, stream.read)  # type: ignore[method-assign]


def _read_unless_stopped(read: Callable[[int, float], bytes], max_bytes: int, timeout: float) -> bytes:
    """Wait for bytes in short spells, since nothing wakes a thread that waits on a silent server."""
    end = time.monotonic() + timeout
    while (left := end - time.monotonic()) > 0:
        check_stop()
        with suppress(httpcore.ReadTimeout):
            return read(max_bytes, min(left, POLL_SECONDS))
    raise httpcore.ReadTimeout


def _reply(response: httpx.Response, where: str) -> Reply:
    status, headers = response.status_code, response.headers
    answer = f"{where}: the server answered {status} {httpx.codes.get_reason_phrase(status)}"
    if status in (408, 429) or status >= 500:
        if (wait_seconds := _asked_wait(headers.get("Retry-After", ""))) and wait_seconds > MAX_WAIT_SECONDS:
            raise Busy(f"{answer}, and asks for a wait of {wait_seconds:.0f} s. Try again then.")
        raise (Throttled if status == 429 else Transient)(f"{answer}.", wait_seconds)
    if status not in (200, 206):
        raise (Absent if status in (404, 410) else Refused)(f"{answer}.")
    part = re.fullmatch(r"bytes (\d+)-\d+/(\d+|\*)", headers.get("Content-Range", ""))
    if status == 206 and not part:
        raise Transient(f"{answer}, without saying which part.")
    start, length = (int(part[1]), part[2]) if part else (0, headers.get("Content-Length", ""))
    body = response.iter_bytes()
    first = next(body, b"")
    if not start and re.match(rb"(?i)\W*<(!doctype html|html|head|body)", first[:256]):
        raise Transient(f"{where}: the server sent an HTML page in place of data.")
    version = f"{length} {headers.get('Last-Modified') or headers.get('ETag')}"
    return Reply(chain([first], body), status == 206, start, int(length) if length.isdigit() else None, version)


def _asked_wait(header: str) -> float | None:
    """Read a Retry-After header, which is a number of seconds or a date."""
    with suppress(ValueError):
        return min(int(header), 10**9)
    with suppress(TypeError, ValueError):
        return (parsedate_to_datetime(header) - datetime.now(UTC)).total_seconds()
    return None


def _hide_secrets(record: logging.LogRecord) -> bool:
    """Take the password and the query out of the URLs that httpx logs."""
    if isinstance(record.args, tuple):
        record.args = tuple(shown(value) if isinstance(value, httpx.URL) else value for value in record.args)
    return True
