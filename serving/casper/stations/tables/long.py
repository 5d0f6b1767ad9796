"""Tables with a row for each reading: ECCC's, GHCNh, ISD, Iowa Mesonet's, and plain ones."""

import re
from pathlib import Path

from casper.errors import BadInput
from casper.files.tables.reader import Columns, Table, parse_table
from casper.stations.observations import Observations, Site
from casper.stations.tables.forms import Intake, cells_of, form_of
from casper.stations.tables.positions import SITE, Positions, names_at, site_at
from casper.stations.tables.quantities import DEGREES, SPEEDS_M_S, humidity_percent, temperatures, wind_m_s
from casper.stations.tables.times import TIME, read_times

_TEMPERATURES = ("temperature", "temp", "air temperature", "air temp", "tas", "temperatur", "tmpc", "tmpf", "tmp")
_DEW_POINTS = "dew ?point( temp| temperature)?|temp dew|point de rosee|dwp[cf]|dew"
_WINDS = "wind ?speed|wind spd|vit du vent|wnd|sknt|sped"
_NOAA = {"temperature": "temperature", "dew": "dew point temperature", "humidity": "relative humidity"}
_COLUMNS: Columns = {
    **SITE,
    **TIME,
    "temperature": (*_TEMPERATURES, *(re.compile(f"{name} ({DEGREES})") for name in _TEMPERATURES)),
    "flag": ("temp flag", "temp indicateur", "temperature flag"),
    "dew": (re.compile(f"({_DEW_POINTS})( ({DEGREES}))?"),),
    "humidity": ("relative humidity", "rel hum", "hum rel", "relh", "rh", "hurs", "humidity"),
    "wind": (re.compile(f"({_WINDS})( ({'|'.join(SPEEDS_M_S)}))?"),),
    **{
        f"{name} {kind}": (f"{heading} {kind} code",)
        for name, heading in (_NOAA | {"wind": "wind speed"}).items()
        for kind in ("quality", "source")
    },
}


class Unplaced(BadInput):
    """The table's stations need a table of positions."""


def read_long(text: str, origin: object, into: Observations, positions: Positions | None = None) -> int:
    """Take in one table, and return its number of rows."""
    faults: list[str] = []
    table = parse_table(text, origin, _COLUMNS, [["temperature"], ["time", "date"]], faults)
    form, broken = form_of(table), len(faults)
    intake = Intake(origin, form, into, faults)
    sites = _sites(table, positions or Positions(), intake)
    heading = {
        name: f"{table.headings.get(name, '')} {table.units.get(name, '')}".strip()
        for name in ("temperature", "dew", "wind")
    }
    cells = {line: cells_of(table.rows[line], form) for line in sites}
    written = {line: row["temperature"] for line, (row, _) in cells.items()}
    air = temperatures(written, heading["temperature"], origin, faults)
    for line, (moment, clock) in read_times(table, list(air), faults).items():
        row, _ = cells[line]
        humidity = humidity_percent(row["humidity"], row["dew"], heading["dew"], air[line])
        wind = wind_m_s(row["wind"], heading["wind"], form.wind_unit)
        intake.add(sites[line], moment, clock, air[line], humidity, wind)
    if rejected := sum(rejected for _, rejected in cells.values()):
        into.note(f"{rejected} of its temperatures failed the producer's own checks, and were left out.", origin)
    if not table.rows and not faults:
        into.note("has a header and no rows.", origin)
    intake.finish(sites.values())
    return len(table.rows) + broken


def _sites(table: Table, positions: Positions, intake: Intake) -> dict[int, Site]:
    """Find each row's site. One with no position takes that of its name, or its file's name, in `positions`."""
    lacking = [column for column in ("lat", "lon") if column not in table.headings and column not in table.above]
    unplaced = Unplaced(
        f"{table.origin}: has no column named {(lacking or ['lat'])[0]!r}, and no other table gives its stations' "
        "positions. Add 'lat' and 'lon', or give a table of 'station', 'lat' and 'lon' too."
    )
    known: dict[tuple[str | None, ...], Site | None] = {}
    sites = {}
    for line, row in table.rows.items():
        if (key := tuple(map(row.get, SITE))) not in known:
            names = names_at(table, line) or [Path(str(table.origin)).stem]
            try:
                known[key] = positions.find(*names) if lacking else site_at(table, line, intake.form.code_is_id)
            except ValueError as error:
                known[key] = None
                intake.unplaced(names[-1], str(error))
            except BadInput as error:
                intake.faults.append(str(error))
                continue
        if site := known[key]:
            sites[line] = site
    if lacking and not sites:
        raise unplaced
    return sites
