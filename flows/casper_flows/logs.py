"""CASPER's own log in a run's log, where Prefect shows it."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from prefect import get_run_logger

from casper.console import log


@contextmanager
def logging_to_run() -> Iterator[None]:
    before = log.handlers, log.level, log.propagate
    log.handlers, log.propagate = [_ToRun()], False
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.handlers, level, log.propagate = before
        log.setLevel(level)


class _ToRun(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        # Taken now, since a thread that the work starts does not know its run.
        self._run = get_run_logger()

    def emit(self, record: logging.LogRecord) -> None:
        self._run.log(record.levelno, "%s", record.getMessage())
