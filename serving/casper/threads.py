"""What lets calls run side by side: stopping the background work of one, and muting a warning for a while.

Only the main thread hears an interrupt, and no thread can be ended from outside. So background work belongs to a
scope, and asks at each wait whether that scope has ended.
"""

import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

POLL_SECONDS = 0.1
"""The longest that a wait lasts before it asks whether to stop."""

_scopes: ContextVar[tuple[threading.Event, ...]] = ContextVar("scopes", default=())


class Stopped(BaseException):
    """The work is no longer wanted. Like KeyboardInterrupt, it passes every handler that would retry or fall back."""


def stop_on(ended: threading.Event) -> None:
    """Make the work of the current context stop once `ended` is set, as well as when an outer scope ends."""
    _scopes.set((*_scopes.get(), ended))


@contextmanager
def stop_scope() -> Iterator[None]:
    """On leaving, stop whatever a library still runs for this block in a copy of its context, as asyncio does."""
    outer = _scopes.get()
    stop_on(ended := threading.Event())
    try:
        yield
    finally:
        ended.set()
        _scopes.set(outer)


def check_stop() -> None:
    """Raise `Stopped` in background work whose scope has ended, or for which the interpreter is waiting to exit."""
    # A call on one of dask's threads never hears the interrupt. Python has no public sign that it is exiting.
    if any(ended.is_set() or getattr(threading, "_SHUTTING_DOWN", False) for ended in _scopes.get()):
        raise Stopped


def pause(seconds: float) -> None:
    """Sleep, unless the work is stopped."""
    end = time.monotonic() + seconds
    while (left := end - time.monotonic()) > 0:
        check_stop()
        time.sleep(min(left, POLL_SECONDS))


@contextmanager
def ignoring(category: type[Warning] = Warning) -> Iterator[None]:
    """Mute a kind of warning within the block.

    `warnings.catch_warnings` restores the filters that it found, so two threads that overlap leave one's in place for
    good. This adds one filter, and takes that one away.
    """
    filters: Any = warnings.filters
    filters.insert(0, entry := ("ignore", None, category, None, 0))
    try:
        yield
    finally:
        with suppress(ValueError):  # The filters may have been reset meanwhile.
            filters.remove(entry)
