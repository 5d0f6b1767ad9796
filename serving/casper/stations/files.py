"""Reading station files and folders, whichever form each is in."""

from collections.abc import Iterable
from pathlib import Path

from casper.errors import BadInput
from casper.files.tables.reader import MAX_BYTES, NoHeader, parse_table
from casper.files.text import read_text
from casper.stations.long import Unplaced, read_long
from casper.stations.observations import Observations, Site
from casper.stations.positions import SITE, Positions
from casper.stations.times import TIME
from casper.stations.wide import read_wide

__all__ = ["Observations", "Site", "read_stations"]
MAX_FILES = 20_000
_SUFFIXES = (".csv", ".tsv", ".txt", ".psv")


def read_stations(paths: Iterable[Path]) -> Observations:
    """A folder stands for the station tables under it; its other files are passed over."""
    given = {path: _tables_under(path) if path.is_dir() else [path] for path in paths}
    observations, positions, waiting, lists = Observations(), Positions(), [], set()
    for file in dict.fromkeys(file for files in given.values() for file in files):
        text = _text(file)
        try:
            read_long(text, file, observations)
        except Unplaced:
            waiting.append(file)
        except NoHeader:
            if _add_positions(text, file, positions):
                lists.add(file)
            else:
                waiting.append(file)
    passed_over = set()
    for file in waiting:
        try:
            _read_with_positions(_text(file), file, observations, positions)
        except NoHeader as error:
            if file in given:
                raise
            observations.note(f"{error} It was passed over.")
            passed_over.add(file)
    for path, files in given.items():
        if passed_over.issuperset(files) or (lists & set(files) and not observations.readings):
            raise BadInput(_nothing_in(path, observations))
    return observations


def _text(file: Path) -> str:
    return read_text(file, MAX_BYTES)


def _add_positions(text: str, origin: Path, positions: Positions) -> bool:
    """Whether it is a table of positions: one with times of day is readings that lack their temperature."""
    try:
        table = parse_table(text, origin, {**SITE, "time": TIME["time"]}, [["lat"], ["lon"], ["name", "code"]], [])
    except NoHeader:
        return False
    if "time" not in table.headings:
        positions.add(table)
    return "time" not in table.headings


def _read_with_positions(text: str, origin: Path, into: Observations, positions: Positions) -> None:
    try:
        read_long(text, origin, into, positions)
    except NoHeader as not_long:
        try:
            read_wide(text, origin, into, positions)
        except NoHeader as not_wide:
            raise (not_wide if "are stations" in str(not_wide) else not_long) from None


def _nothing_in(path: Path, observations: Observations) -> str:
    if not path.is_dir():
        return f"{path}: has positions, but no column named 'temperature'. Give the table of readings too."
    causes = "".join(f" {note}" for note in observations.notes[:1])
    return f"{path}: holds no station table ({', '.join(_SUFFIXES)}) with a time and a temperature.{causes}"


def _tables_under(folder: Path) -> list[Path]:
    found = (path for path in folder.rglob("*") if path.suffix.lower() in _SUFFIXES and path.is_file())
    files = [path for path in found if not any(part[0] in ".~" for part in path.relative_to(folder).parts)]
    if len(files) > MAX_FILES:
        raise BadInput(f"{folder}: holds more than {MAX_FILES:,} tables. Point --stations at fewer.")
    return sorted(files)
