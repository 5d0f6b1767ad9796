"""A CSV file whose rows place their own `format_version`, so that columns can be added after it."""

import csv
import math
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

VERSION = {"format_version": 1}
_STARTS_A_FORMULA = ("=", "+", "-", "@", "\t", "\r", "\n")
_NEGATIVE = re.compile(r"-[0-9]+([.,][0-9]+)?")


def write_rows(path: Path, rows: Iterable[Mapping[str, object]]) -> None:
    """The first row's keys are the header. A user's text, in a heading or a cell, never runs as a formula.

    The byte-order mark is what tells Excel that accents are UTF-8.
    """
    with path.open("w", encoding="utf-8-sig", errors="replace", newline="") as file:
        writer = csv.writer(file)
        for number, row in enumerate(rows):
            if number == 0:
                writer.writerow(map(_cell, row))
            writer.writerow(
                value if key != "name" and isinstance(value, str) and _NEGATIVE.fullmatch(value) else _cell(value)
                for key, value in row.items()
            )


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return int(value)
    if isinstance(value, float):
        return f"{value:.8g}" if math.isfinite(value) else ""
    if isinstance(value, str):
        # Where the list separator is a semicolon, a spreadsheet starts a new cell at each one.
        return ";".join(
            "'" + part if part.lstrip(" ").startswith(_STARTS_A_FORMULA) else part for part in value.split(";")
        )
    return value
