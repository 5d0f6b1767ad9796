"""What the user sees: logs and progress on standard error, results on standard output."""

import json
import logging
import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeVar

log = logging.getLogger("casper")
Item = TypeVar("Item")


def start_logging() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%H:%M:%S"))
    log.handlers = [handler]
    log.setLevel(logging.INFO)
    log.propagate = False


def progress(items: Iterable[Item], total: int, label: str) -> Iterator[Item]:
    """A bar on a terminal; elsewhere, a log line at each quarter."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.markup import escape
        from rich.progress import track

        yield from track(items, escape(label), total=total, console=Console(stderr=True), transient=True)
        return
    for done, item in enumerate(items, 1):
        yield item
        if 4 * done // total > 4 * (done - 1) // total:
            log.info("%s: %d%%", label, 100 * done // total)


def print_json(document: Any) -> None:
    """Strict JSON: a number that is not finite becomes null."""
    plain = json.loads(json.dumps(document, default=str), parse_constant=lambda _: None)
    print(json.dumps(plain, indent=2))


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """An aligned Markdown table, with floats to three decimals and a dash for None."""
    cells = [list(header), *([_cell(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join("| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in cells)


def _cell(value: object) -> str:
    text = "-" if value is None else f"{value:.3f}" if isinstance(value, float) else str(value)
    return "".join(character if character.isprintable() else " " for character in text)
