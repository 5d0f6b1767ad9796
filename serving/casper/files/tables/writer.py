"""Writing a CSV file that a spreadsheet opens as it was meant."""

import csv
import math
from collections.abc import Iterable, Mapping
from pathlib import Path

FORMAT_VERSION = 1
_STARTS_A_FORMULA = ("=", "+", "-", "@", "\t", "\r", "\n")


def write_csv(path: Path, rows: Iterable[Mapping[str, object]]) -> None:
    """The first row's keys are the header. The byte-order mark is what tells Excel that accents are UTF-8."""
    with path.open("w", encoding="utf-8-sig", errors="replace", newline="") as file:
        writer = csv.writer(file)
        for number, row in enumerate(rows):
            if number == 0:
                writer.writerow([*row, "format_version"])
            writer.writerow([*map(_cell, row.values()), FORMAT_VERSION])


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
