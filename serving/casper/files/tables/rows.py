"""The rows under a table's header."""

import csv
import re
from collections.abc import Iterator

from casper.console import log
from casper.errors import BadInput

_TOTALS = re.compile(r"\W*(totals?|grand total|sum|somme|mean|average|moyenne)\W*", re.IGNORECASE)
_MAX_BROKEN_QUOTES = 1000


def read_rows(
    body: str, delimiter: str, header: list[str], lines_above: int, origin: object, faults: list[str] | None
) -> dict[int, list[str]]:
    """By line. Short rows are padded. Empty rows, comments, repeats of the header and notes at the foot are dropped."""
    rows = {}
    for line, cells in _split(body, delimiter, lines_above + 1, origin):
        if not isinstance(cells, str):
            filled = sum(map(bool, cells))
            if not filled or cells == header or (filled <= 2 and cells[0].startswith("#")):
                continue
            if not any(cells[len(header) :]):
                rows[line] = cells + [""] * (len(header) - len(cells))
                continue
            cells = (
                f"has {len(cells)} cells under {len(header)} headings. "
                f"Put quotes round a value that holds {delimiter!r}"
            )
        if faults is None:
            raise BadInput(f"{origin}, line {line}: {cells}.")
        faults.append(f"{origin}, line {line}: {cells}.")
    while rows and _is_footer(rows[last := next(reversed(rows))]):
        log.warning("%s, line %d: was taken for a note or a total, and passed over.", origin, last)
        del rows[last]
    return rows


def trimmed(cell: str) -> str:
    """Spreadsheets write ="0123" to keep a cell as text."""
    cell = cell.strip().strip("\u200b")
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def _split(body: str, delimiter: str, first_line: int, origin: object) -> Iterator[tuple[int, list[str] | str]]:
    """Each row's line, and its cells or what is wrong with it. After a stray quote, the next line starts afresh."""
    lines = re.sub(f'(?<=[^"{delimiter}]"|"") +(?=[{delimiter}\n]|$)', "", body).split("\n")
    at = 0
    for _ in range(_MAX_BROKEN_QUOTES):
        start, rest = at, (lines[index] + "\n" for index in range(at, len(lines)))
        reader = csv.reader(rest, delimiter=delimiter, skipinitialspace=True, strict=True)
        try:
            for cells in reader:
                yield first_line + at, list(map(trimmed, cells))
                at = start + reader.line_num
            return
        except csv.Error as error:
            yield first_line + at, f"is cut off, or has a stray quote ({error})"
            at += 1
    raise BadInput(f"{origin}: has stray quotes in {_MAX_BROKEN_QUOTES:,} rows or more.")


def _is_footer(cells: list[str]) -> bool:
    first, *others = filter(None, cells)
    return not others or bool(_TOTALS.fullmatch(first))
