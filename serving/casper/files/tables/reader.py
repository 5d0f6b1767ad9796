"""Finding the header, the delimiter and the rows of a table."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import TypeVar

from casper.console import log
from casper.errors import BadInput

MAX_BYTES = 64 * 2**20
_DELIMITERS = ",;\t|"
_MAX_ROWS_ABOVE = 100
_TOTALS = ("total", "totals", "grand total", "sum", "somme", "mean", "average", "moyenne")
Value = TypeVar("Value")
Columns = Mapping[str, Sequence[str]]


class NoHeader(BadInput):
    """The text is not a table of the kind that was asked for."""


@dataclass(frozen=True)
class Table:
    """`rows` are by line number, and hold the wanted columns that were found; `headings` says under which spelling.

    `above` holds the lines of a key and a value that stand over the header, and `units` a row of words under it.
    """

    origin: object
    headings: dict[str, str]
    rows: dict[int, dict[str, str]]
    above: dict[str, str]
    units: dict[str, str]

    def parsed(self, line: int, column: str, parse: Callable[[str], Value]) -> Value:
        """One cell, or the value above the header. `parse` raises ValueError with the end of a sentence."""
        text = self.rows[line].get(column, self.above.get(column, ""))
        try:
            return parse(text)
        except ValueError as error:
            raise BadInput(f"{self.origin}, line {line}: {text[:60]!r} {error}.") from error


def plain(heading: str) -> str:
    """Without case, accents or punctuation: "Temp (°C)" is "temp c"."""
    letters = unicodedata.normalize("NFKD", heading.replace("º", " ")).encode("ascii", "ignore").decode()
    return " ".join(re.findall("[a-z0-9]+", letters.lower()))


def parse_table(text: str, origin: object, columns: Columns, needed: Sequence[Sequence[str]]) -> Table:
    """`columns` gives each one's spellings, best first. The header is the first row with one of each of `needed`."""
    nearest = list(needed)
    for delimiter in _DELIMITERS:
        lines, above = io.StringIO(text), dict[str, str]()
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        for cells in _first_rows(reader):
            places = _places(cells, columns)
            lacking = [options for options in needed if not any(name in places for name in options)]
            if not lacking:
                rows = _rows(lines.read(), delimiter, cells, reader.line_num, origin)
                return _table(origin, list(map(plain, cells)), places, rows, above)
            nearest = min(nearest, lacking, key=len)
            if len(pair := list(filter(None, cells))) == 2:
                above |= dict.fromkeys(_places(pair[:1], columns), pair[1])
    wanted = " or ".join(repr(columns[options[0]][0]) for options in nearest)
    raise NoHeader(f"{origin}: " + (f"has no header with a column named {wanted}." if text.strip() else "is empty."))


def _table(
    origin: object, header: list[str], places: dict[str, int], rows: dict[int, list[str]], above: dict[str, str]
) -> Table:
    for place in places.values():
        twins = [other for other, heading in enumerate(header) if heading == header[place]]
        if any(row[twin] != row[place] for twin in twins[1:] for row in rows.values()):
            raise BadInput(f"{origin}: has two different columns named {header[place]!r}. Remove or rename one.")
    picked = {line: {name: row[place] for name, place in places.items()} for line, row in rows.items()}
    units = _take_units(picked, origin)
    return Table(origin, {name: header[place] for name, place in places.items()}, picked, above, units)


def _first_rows(reader: Iterator[list[str]]) -> Iterator[list[str]]:
    try:
        yield from (list(map(_trimmed, cells)) for cells in islice(reader, _MAX_ROWS_ABOVE))
    except csv.Error:
        return


def _places(cells: Sequence[str], columns: Columns) -> dict[str, int]:
    headings = [plain(cell[:80]) for cell in cells]
    found = {name: [headings.index(s) for s in spellings if s in headings] for name, spellings in columns.items()}
    return {name: places[0] for name, places in found.items() if places}


def _rows(body: str, delimiter: str, header: list[str], lines_above: int, origin: object) -> dict[int, list[str]]:
    """Short rows are padded. Empty rows, comments, repeats of the header and notes at the foot are dropped."""
    body = re.sub(f'(?<=[^"{delimiter}]"|"") +(?=[{delimiter}\n]|$)', "", body)
    reader = csv.reader(io.StringIO(body), delimiter=delimiter, skipinitialspace=True, strict=True)
    rows, line = {}, lines_above + 1
    try:
        for cells in (list(map(_trimmed, cells)) for cells in reader):
            filled = sum(map(bool, cells))
            if filled and cells != header and not (filled <= 2 and cells[0].startswith("#")):
                if any(cells[len(header) :]):
                    raise BadInput(
                        f"{origin}, line {line}: has {len(cells)} cells under {len(header)} headings. "
                        f"Put quotes round a value that holds {delimiter!r}."
                    )
                rows[line] = cells + [""] * (len(header) - len(cells))
            line = lines_above + reader.line_num + 1
    except csv.Error as error:
        raise BadInput(f"{origin}, line {line}: is cut off, or has a stray quote ({error}).") from error
    while rows and _is_footer(rows[last := next(reversed(rows))]):
        log.warning("%s, line %d: was taken for a note or a total, and passed over.", origin, last)
        del rows[last]
    return rows


def _is_footer(cells: list[str]) -> bool:
    first, *others = filter(None, cells)
    return not others or plain(first) in _TOTALS


def _take_units(rows: dict[int, dict[str, str]], origin: object) -> dict[str, str]:
    first = next(iter(rows), None)
    if first is None or any(character.isdigit() for cell in rows[first].values() for character in cell):
        return {}
    log.warning("%s, line %d: has no number, and was taken for a row of units.", origin, first)
    return {name: plain(cell) for name, cell in rows.pop(first).items()}


def _trimmed(cell: str) -> str:
    """Spreadsheets write ="0123" to keep a cell as text."""
    cell = cell.strip().strip("\u200b")
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell
