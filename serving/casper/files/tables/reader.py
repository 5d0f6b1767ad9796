"""Finding the header, the delimiter and the rows of a table."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from casper.console import log
from casper.errors import BadInput
from casper.files.text import one_line

if TYPE_CHECKING:
    import pandas as pd

_TOTALS = re.compile(r"\W*(totals?|grand total|sum|somme|mean|average|moyenne)\W*", re.IGNORECASE)
_MAX_BROKEN_QUOTES = 1000

MAX_BYTES = 64 * 2**20
_DELIMITERS = ",;\t|"
_MAX_ROWS_ABOVE = 100
Value = TypeVar("Value")
Columns = Mapping[str, Sequence[str | re.Pattern[str]]]


class FrameTable:
    """A DataFrame in place of a file. It is read as the CSV that it would be saved as, with a row on each line."""

    def __init__(self, frame: "pd.DataFrame", keyword: str) -> None:
        if frame.index.dtype.kind == "M" and frame.index.name is None:
            frame = frame.rename_axis("time")
        named = [name for name in frame.index.names if name is not None and name not in frame.columns]
        self._frame, self._keyword = frame.reset_index(named) if named else frame, keyword

    def __str__(self) -> str:
        return f"`{self._keyword}`"

    def text(self) -> str:
        headings = [one_line(str(heading)) for heading in self._frame.columns]
        # Rows end in a character that text does not hold, so that a line break in a cell can be told from them.
        text = self._frame.to_csv(
            index=False, header=headings, date_format="%Y-%m-%d %H:%M:%S%z", lineterminator="\x1e"
        )
        return re.sub("[\r\n]", " ", text).replace("\x1e", "\n")

    def value(self, line: int, place: int) -> object:
        """Return a cell as the DataFrame holds it. The header is line 1."""
        return self._frame.iat[line - 2, place]


TableSource = Path | FrameTable


def read_rows(
    body: str, delimiter: str, header: list[str], lines_above: int, origin: object, faults: list[str] | None
) -> dict[int, list[str]]:
    """Read rows by line, padding short ones. Empty rows, comments, repeated headers and footers are dropped."""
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
    """Strip a cell of spaces, and of the ="0123" that spreadsheets write to keep it as text."""
    cell = cell.strip().strip("\u200b")
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def _split(body: str, delimiter: str, first_line: int, origin: object) -> Iterator[tuple[int, list[str] | str]]:
    """Yield each row's line, and its cells or its fault. After a stray quote, the next line starts afresh."""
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


class NoHeader(BadInput):
    """The text is not a table of the kind that was asked for."""


@dataclass(frozen=True)
class Table:
    """A parsed table. `rows` hold the wanted columns by line number, and `headings` says how each was spelt.

    `above` holds the lines of a key and a value that stand over the header, and `units` a row of words under it.
    `header` and `cells` are the whole table as it was written, and `places` the wanted columns' indices in it.
    """

    origin: object
    headings: dict[str, str]
    rows: dict[int, dict[str, str]]
    above: dict[str, str]
    units: dict[str, str]
    header: list[str]
    cells: dict[int, list[str]]
    places: dict[str, int]

    def parsed(self, line: int, column: str, parse: Callable[[str], Value]) -> Value:
        """Parse one cell, or the value above the header. `parse` raises ValueError with the end of a sentence."""
        text = self.rows[line].get(column, self.above.get(column, ""))
        try:
            return parse(text)
        except ValueError as error:
            raise BadInput(f"{self.origin}, line {line}: {text[:60]!r} {error}.") from error


def plain(heading: str) -> str:
    """Drop case, accents and punctuation: "Temp (°C)" becomes "temp c"."""
    letters = unicodedata.normalize("NFKD", heading.replace("º", " ")).encode("ascii", "ignore").decode()
    return " ".join(re.findall("[a-z0-9]+", letters.lower()))


def parse_table(
    text: str, origin: object, columns: Columns, needed: Sequence[Sequence[str]], faults: list[str] | None = None
) -> Table:
    """Parse a table, whose header is the first row with one of each of `needed`. `columns` lists spellings.

    A broken row refuses the table, unless there is a list of `faults` to describe it in.
    """
    nearest = list(needed)
    for delimiter in _DELIMITERS:
        lines, above = io.StringIO(text), dict[str, str]()
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        for cells in _first_rows(reader):
            places = _places(cells, columns)
            lacking = [options for options in needed if not any(name in places for name in options)]
            if not lacking:
                rows = read_rows(lines.read(), delimiter, cells, reader.line_num, origin, faults)
                return _table(origin, cells, places, rows, above)
            nearest = min(nearest, lacking, key=len)
            if len(pair := list(filter(None, cells))) == 2:
                above |= dict.fromkeys(_places(pair[:1], columns), pair[1])
    wanted = " or ".join(repr(next(s for s in columns[options[0]] if isinstance(s, str))) for options in nearest)
    raise NoHeader(f"{origin}: " + (f"has no header with a column named {wanted}." if text.strip() else "is empty."))


def _table(
    origin: object, written: list[str], places: dict[str, int], rows: dict[int, list[str]], above: dict[str, str]
) -> Table:
    header = list(map(plain, written))
    for place in places.values():
        twins = [other for other, heading in enumerate(header) if heading == header[place]]
        if any(row[twin] != row[place] for twin in twins[1:] for row in rows.values()):
            raise BadInput(f"{origin}: has two different columns named {header[place]!r}. Remove or rename one.")
    picked = {line: {name: row[place] for name, place in places.items()} for line, row in rows.items()}
    units = _take_units(picked, origin)
    return Table(
        origin, {name: header[place] for name, place in places.items()}, picked, above, units, written, rows, places
    )


def _first_rows(reader: Iterator[list[str]]) -> Iterator[list[str]]:
    try:
        yield from (list(map(trimmed, cells)) for cells in islice(reader, _MAX_ROWS_ABOVE))
    except csv.Error:
        return


def _places(cells: Sequence[str], columns: Columns) -> dict[str, int]:
    headings = [plain(cell[:80]) for cell in cells]
    found = {name: [at for s in spellings for at in _matching(s, headings)] for name, spellings in columns.items()}
    return {name: places[0] for name, places in found.items() if places}


def _matching(spelling: str | re.Pattern[str], headings: list[str]) -> list[int]:
    if isinstance(spelling, str):
        return [headings.index(spelling)] if spelling in headings else []
    return [at for at, heading in enumerate(headings) if spelling.fullmatch(heading)]


def _take_units(rows: dict[int, dict[str, str]], origin: object) -> dict[str, str]:
    first = next(iter(rows), None)
    if first is None or any(character.isdigit() for cell in rows[first].values() for character in cell):
        return {}
    log.warning("%s, line %d: has no number, and was taken for a row of units.", origin, first)
    return {name: plain(cell) for name, cell in rows.pop(first).items()}
