"""The form that urban networks publish: a row for each time, and a column for each station."""

import re

from casper.files.tables.reader import NoHeader, Table, parse_table, plain
from casper.stations.observations import Observations
from casper.stations.tables.forms import PLAIN, Intake
from casper.stations.tables.positions import Positions
from casper.stations.tables.quantities import DEGREES, temperatures
from casper.stations.tables.times import TIME, read_times

_ANOTHER_QUANTITY = re.compile(r"[(\[]\s*(%|(rh|.*humidity|dew|wind|m/s|km/h|hpa|mm|flag|qc)\b).*[)\]]$", re.IGNORECASE)


def read_wide(text: str, origin: object, into: Observations, positions: Positions) -> bool:
    """Take in a table with times and a column for each station of `positions`, and tell whether it was one."""
    faults: list[str] = []
    try:
        table = _table(text, origin, faults)
    except NoHeader:
        return False
    intake, sites = Intake(origin, PLAIN, into, faults), {}
    for place, heading in enumerate(table.header):
        if heading and place not in table.places.values() and not _ANOTHER_QUANTITY.search(heading):
            try:
                sites[place] = positions.find(heading)
            except ValueError as error:
                intake.unplaced(heading, str(error))
    if not sites:
        return False
    times = read_times(table, list(table.rows), faults)
    for place, site in sites.items():
        cells, column = {line: table.cells[line][place] for line in times}, f"{origin}, column {table.header[place]!r}"
        for line, air_c in temperatures(cells, _unit(table, place), column, faults).items():
            intake.add(site, *times[line], air_c)
    intake.finish(sites.values())
    return True


def _table(text: str, origin: object, faults: list[str]) -> Table:
    """Give the column of times a heading, which pandas and R leave out."""
    text = re.sub(r'\A(?:""|Unnamed: 0)?(?=[,;\t][^\n]*\n"?\d{4}-\d\d-\d\d)', "time", text)
    return parse_table(text, origin, TIME, [["time", "date"]], faults)


def _unit(table: Table, place: int) -> str:
    """Find a column's unit in the row of units, or in brackets that end its heading: "Site F" is a name."""
    bracket = re.search(r"[(\[°]([^(\[]*)$", table.header[place])
    written = plain(table.cells[min(table.cells)][place] if table.units else bracket[1] if bracket else "")
    return written if re.fullmatch(DEGREES, written) else ""
