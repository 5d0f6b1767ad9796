"""Running `casper` in this process, which spares a second or more of imports."""

import io
import os
import signal
import sys
from contextlib import redirect_stderr, redirect_stdout
from subprocess import CompletedProcess
from unittest.mock import patch

import pytest

from casper import cli
from casper.console import log


def run_casper(*arguments):
    """As `programs.run` gives it. What the program sets up for itself is undone."""
    argv, out, err = ["casper", *map(str, arguments)], io.StringIO(), io.StringIO()
    level, on_stop = log.level, signal.getsignal(signal.SIGTERM)
    with (
        patch.object(sys, "argv", argv),
        patch.dict(os.environ),
        patch.multiple(log, handlers=[], filters=[], propagate=True),
        redirect_stdout(out),
        redirect_stderr(err),
        pytest.raises(SystemExit) as ended,
    ):
        cli.main()
    log.setLevel(level)
    signal.signal(signal.SIGTERM, on_stop)
    return CompletedProcess(argv, ended.value.code or 0, out.getvalue(), err.getvalue())


def casper_ok(*arguments):
    result = run_casper(*arguments)
    assert result.returncode == 0, result.stderr
    return result
