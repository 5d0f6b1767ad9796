"""Running a function as `python -m`, with the errors and exit codes of `casper`."""

import signal
import sys
from collections.abc import Callable

import typer

from casper.errors import CasperError


def run_program(function: Callable[..., None]) -> None:
    app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
    app.command()(function)
    # Leaving by an exception stops whatever was started.
    for ending in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(ending, lambda number, _: sys.exit(128 + number))
    try:
        app()
    except (CasperError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(getattr(error, "exit_code", 1))
