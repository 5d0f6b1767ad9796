"""A CSV file whose rows place their own `format_version`, so that columns can be added after it."""

import csv
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from casper.files.tables.writer import FORMAT_VERSION, _cell

VERSION = {"format_version": FORMAT_VERSION}
_NEGATIVE = re.compile(r"-[0-9]+([.,][0-9]+)?")


def write_rows(path: Path, rows: Iterable[Mapping[str, object]]) -> None:
    """The first row's keys are the header. A user's text, in a heading or a cell, never runs as a formula."""
    with path.open("w", encoding="utf-8-sig", errors="replace", newline="") as file:
        writer = csv.writer(file)
        for number, row in enumerate(rows):
            if number == 0:
                writer.writerow(map(_cell, row))
            writer.writerow(
                value if key != "name" and isinstance(value, str) and _NEGATIVE.fullmatch(value) else _cell(value)
                for key, value in row.items()
            )
