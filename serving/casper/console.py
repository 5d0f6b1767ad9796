"""What the user sees: logs and progress on standard error, results on standard output."""

import codecs
import io
import json
import logging
import sys
import threading
import time
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from casper.errors import CasperError

log = logging.getLogger("casper")
Item = TypeVar("Item")
_printed: list[bool] = []
_IN_ASCII = str.maketrans({"°": "deg", "≥": ">=", "≤": "<=", "±": "+/-", "©": "(c)", "\N{MINUS SIGN}": "-"})


def start_logging() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%H:%M:%S"))
    log.handlers = [handler]
    log.setLevel(logging.INFO)
    log.propagate = False


def spell_out_symbols() -> None:
    """Let standard output and error write in ASCII what their encoding lacks, such as the degree sign."""

    def in_ascii(error: Any) -> tuple[str, int]:
        text = unicodedata.normalize("NFKD", error.object[error.start : error.end].translate(_IN_ASCII))
        plain = "".join(character for character in text if not unicodedata.combining(character))
        return plain.encode("ascii", "replace").decode(), error.end

    codecs.register_error("casper", in_ascii)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and codecs.lookup(stream.encoding).name != "utf-8":
            stream.reconfigure(errors="casper")


def progress(items: Iterable[Item], total: int, label: str, quiet_s: float = 0) -> Iterator[Item]:
    """Show a bar on a terminal; elsewhere, log a line at each quarter that ends after `quiet_s`."""
    # A bar replaces the process's standard streams while it shows, so two at once would not restore them.
    if sys.stderr.isatty() and threading.current_thread() is threading.main_thread():
        from rich.console import Console
        from rich.markup import escape
        from rich.progress import track

        yield from track(items, escape(label), total=total, console=Console(stderr=True), transient=True)
        return
    loud = time.monotonic() + quiet_s
    for done, item in enumerate(items, 1):
        yield item
        if 4 * done // total > 4 * (done - 1) // total and time.monotonic() >= loud:
            log.info("%s: %d%%", label, 100 * done // total)


def print_json(document: Any) -> None:
    """Print strict JSON, in which a number that is not finite becomes null."""
    _printed.append(True)
    plain = json.loads(json.dumps(document, default=str), parse_constant=lambda _: None)
    print(json.dumps(plain, indent=2))


def print_json_error(error: Exception, so_far: dict[str, Any] | None = None) -> None:
    """Print an error as JSON, unless a document has been printed already: standard output holds only one."""
    if not _printed:
        print_json((so_far or {}) | {"error": str(error), "exit_code": getattr(error, "exit_code", 1)})


@contextmanager
def json_days(wanted: bool) -> Iterator[list[Any]]:
    """Collect days to print at the end, so that those that were done are told even if a later one fails."""
    days: list[Any] = []
    try:
        yield days
    except (CasperError, OSError) as error:
        if wanted:
            print_json_error(error, {"days": days})
        raise
    if wanted:
        print_json({"days": days})


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Format an aligned Markdown table, with floats to three decimals and a dash for None."""
    cells = [list(header), *([_cell(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join("| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in cells)


def _cell(value: object) -> str:
    text = "-" if value is None else f"{value:.3f}" if isinstance(value, float) else str(value)
    return "".join(character if character.isprintable() else " " for character in text)
