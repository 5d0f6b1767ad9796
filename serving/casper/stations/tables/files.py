"""Reading station files and folders, whichever form each is in."""

import gzip
import re
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TypeGuard

from casper.errors import BadInput
from casper.files.tables.reader import MAX_BYTES, FrameTable, NoHeader, TableSource, parse_table
from casper.files.text import decode_text, read_text
from casper.stations.observations import Observations
from casper.stations.tables.long import Unplaced, read_long
from casper.stations.tables.positions import SITE, Positions
from casper.stations.tables.times import TIME
from casper.stations.tables.wide import read_wide

_FULL = re.compile(r"\d{4}\w{6}\d{5}\d{12}.[-+]\d{5}[-+]\d{6}")
_LITE = re.compile(r"\d{4}( [ \d]\d){3}( +-?\d+){8} *$", re.MULTILINE)
_HEADER = "STATION|DATE|REPORT_TYPE|WND|TMP|DEW"

MAX_FILES = 20_000
_SUFFIXES = (".csv", ".tsv", ".txt", ".psv")
_TABLE = re.compile(rf".*({'|'.join(map(re.escape, _SUFFIXES))})(\.gz)?|\w{{6}}-\d{{5}}-\d{{4}}(\.gz)?", re.IGNORECASE)


def as_table(text: str, file_name: str) -> str:
    """Turn NOAA's fixed-width ISD into a table, and leave other text. ISD-Lite's station is in `file_name`."""
    if _FULL.match(text):
        return "\n".join([f"{_HEADER}|LATITUDE|LONGITUDE|ELEVATION", *map(_full, text.splitlines())])
    if _LITE.match(text):
        station = "".join(file_name.split("-")[:2]).replace("|", "")
        return "\n".join([_HEADER, *(_lite(line.split(), station) for line in text.splitlines())])
    return text


def _full(line: str) -> str:
    """Cut an ISD line's control and mandatory sections: thousandths of a degree, tenths and quality codes."""
    if not _FULL.match(line) or len(line) < 99:
        return _unreadable(line)
    wind, air, dew = (f"{line[start:stop]},{line[stop]}" for start, stop in ((65, 69), (87, 92), (93, 98)))
    lat, lon = int(line[28:34]) / 1000, int(line[34:41]) / 1000
    return f"{line[4:15]}|{line[15:27]}|{line[41:46]}|{wind}|{air}|{dew}|{lat}|{lon}|{line[46:51]}"


def _lite(cells: list[str], station: str) -> str:
    if len(cells) < 9:
        return _unreadable(" ".join(cells))
    year, month, day, hour, air, dew, _, _, wind = cells[:9]
    return f"{station}|{year}-{month}-{day} {hour}:00||{wind}|{air}|{dew}"


def _unreadable(line: str) -> str:
    """Repeat a broken line in every cell of a row, so that the reader reports it with its number."""
    return "|".join([re.sub(r'[|"]', "", line[:30]).strip()] * 6)


def read_stations(paths: Iterable[TableSource]) -> Observations:
    """Read tables of readings and of positions. A folder stands for the tables under it, whatever else it holds.

    A table that cannot be read is passed over with a note, unless there is then no station.
    """
    given: dict[TableSource, Sequence[TableSource]] = {
        path: _tables_under(path) if _is_folder(path) else [path] for path in paths
    }
    observations, positions, waiting = Observations(), Positions(), []
    lists: dict[TableSource, BadInput] = {}
    passed_over: dict[TableSource, BadInput] = {}

    @contextmanager
    def whole_or_not_at_all(file: TableSource) -> Iterator[Observations]:
        try:
            yield (own := Observations())
        except BadInput as error:
            if isinstance(file, Path) and not file.exists():
                raise
            passed_over[file] = error
        else:
            observations.include(own)

    for file in dict.fromkeys(file for files in given.values() for file in files):
        with whole_or_not_at_all(file) as own:
            text = _text(file)
            try:
                read_long(text, file, own)
            except (NoHeader, Unplaced) as error:
                if isinstance(error, NoHeader) and _add_positions(text, file, positions):
                    lists[file] = error
                else:
                    waiting.append(file)
    for file in waiting:
        with whole_or_not_at_all(file) as own:
            _read_with_positions(_text(file), file, own, positions)
    for file, fault in passed_over.items():
        if not observations.readings and (file in given or not isinstance(fault, NoHeader)):
            raise fault
    if passed_over.keys() >= set(waiting):
        if lists and not observations.readings:
            first, *_ = (passed_over | lists).values()
            raise BadInput(f"{first} Beside a table of positions, give the table of readings too.")
        passed_over |= lists
    for path, files in given.items():
        if not files or (not observations.readings and passed_over.keys() >= set(files)):
            kinds, cause = ", ".join(_SUFFIXES), f" {passed_over[files[0]]}" if files else ""
            raise BadInput(f"{path}: holds no station table ({kinds}) with a time and a temperature.{cause}")
    for fault in passed_over.values():
        observations.note(f"{fault} It was passed over.")
    return observations


def _is_folder(source: TableSource) -> TypeGuard[Path]:
    return isinstance(source, Path) and source.is_dir()


def _text(file: TableSource) -> str:
    """Read a table's text. NOAA's files come packed with gzip."""
    if isinstance(file, FrameTable):
        return file.text()
    if file.suffix.lower() != ".gz":
        return as_table(read_text(file, MAX_BYTES), file.name)
    try:
        with gzip.open(file) as packed:
            data = packed.read(MAX_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise BadInput(f"{file}: cannot be unpacked ({error}).") from error
    if len(data) > MAX_BYTES:
        raise BadInput(f"{file}: unpacks to more than the limit of {MAX_BYTES / 2**20:g} MiB.")
    return as_table(decode_text(data, file), file.name)


def _add_positions(text: str, origin: object, positions: Positions) -> bool:
    """Add a table of positions, and tell whether it was one. One with times is readings without a temperature."""
    try:
        table = parse_table(text, origin, {**SITE, "time": TIME["time"]}, [["lat"], ["lon"], ["name", "code"]], [])
    except NoHeader:
        return False
    if "time" not in table.headings:
        positions.add(table)
    return "time" not in table.headings


def _read_with_positions(text: str, origin: object, into: Observations, positions: Positions) -> None:
    try:
        read_long(text, origin, into, positions)
    except NoHeader as not_long:
        if not read_wide(text, origin, into, positions):
            raise NoHeader(
                f"{not_long} If its columns are stations, give their positions too: a second table of 'station', "
                "'lat' and 'lon', with the names that head them. It also needs a column 'time' or 'date'."
            ) from None


def _tables_under(folder: Path) -> list[Path]:
    found = (path for path in folder.rglob("*") if _TABLE.fullmatch(path.name) and path.is_file())
    files = [path for path in found if not any(part[0] in ".~" for part in path.relative_to(folder).parts)]
    if len(files) > MAX_FILES:
        raise BadInput(f"{folder}: holds more than {MAX_FILES:,} tables. Point --stations at fewer.")
    return sorted(files)
