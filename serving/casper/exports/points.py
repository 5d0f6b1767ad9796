"""A user's table of names, latitudes and longitudes, and the cell that stands for each."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from casper.console import log
from casper.errors import BadInput, listed
from casper.files.tables.cells import PLACE, latitude, longitude
from casper.files.tables.reader import MAX_BYTES, FrameTable, Table, TableSource, parse_table
from casper.files.text import one_line, read_text
from casper.geo.domain import Domain
from casper.geo.land import nearest_land

MAX_POINTS = 100_000
_FAULTS_SHOWN = 5


@dataclass(frozen=True)
class Point:
    """A row of the table. `columns` are its other values, and `cell` is the row and column of the grid that it reads.

    `land_distance_km` is 0 unless the point's own cell is water, and is then the distance to the centre of `cell`.
    """

    name: str
    lat: float
    lon: float
    columns: dict[str, object] = field(default_factory=dict)
    cell: tuple[int, int] = (0, 0)
    land_distance_km: float = 0.0


def read_points(source: TableSource) -> list[Point]:
    """Read a table of points. One without a name is named by its number, and a row that cannot be read is left out."""
    if isinstance(source, Path) and source.suffix.lower() in (".shp", ".dbf", ".gpkg", ".geojson"):
        raise BadInput(f"{source}: --points takes a CSV table with lat and lon. Export it as one, or use --polygons.")
    faults: list[str] = []
    text = source.text() if isinstance(source, FrameTable) else read_text(source, MAX_BYTES)
    table = parse_table(text, source, PLACE, [["lat"], ["lon"]], faults)
    if len(table.rows) > MAX_POINTS or not (table.rows or faults):
        raise BadInput(f"{source}: has {len(table.rows):,} points; give 1 to {MAX_POINTS:,}.")
    others, points = _other_columns(table), []
    for number, (line, row) in enumerate(table.rows.items(), 1):
        try:
            position = table.parsed(line, "lat", latitude), table.parsed(line, "lon", longitude)
        except BadInput as error:
            faults.append(str(error))
        else:
            columns = {heading: _own_value(table, line, place) for heading, place in others.items()}
            points.append(Point(one_line(row.get("name", "")) or f"point {number}", *position, columns))
    if not points:
        raise BadInput(faults[0] + (" No other row can be read either." if faults[1:] else ""))
    if faults:
        log.warning(
            "Left out %d of %d rows. %s", len(faults), len(faults) + len(points), " ".join(faults[:_FAULTS_SHOWN])
        )
    return points


def _own_value(table: Table, line: int, place: int) -> object:
    if isinstance(table.origin, FrameTable):
        return table.origin.value(line, place)
    return one_line(table.cells[line][place])


def _other_columns(table: Table) -> dict[str, int]:
    """Index the user's own columns by heading. A column with none, or with one that is taken, gets its number."""
    others: dict[str, int] = {}
    for place, heading in enumerate(map(one_line, table.header)):
        if place not in table.places.values() and (heading or any(cells[place] for cells in table.cells.values())):
            others[heading if heading and heading not in others else f"{heading or 'column'} {place + 1}"] = place
    return others


def place_points(source: TableSource, domain: Domain, water: bool = False) -> list[Point]:
    """Read the points that are inside the domain. Each takes the nearest land cell, or with `water` its own."""
    placed, outside = [], []
    for point in read_points(source):
        if (cell := domain.grid.cell(point.lat, point.lon)) is None:
            outside.append(repr(point.name))
        elif not water and (land := nearest_land(domain, point.lat, point.lon)):
            placed.append(replace(point, cell=(land.row, land.column), land_distance_km=land.distance_km))
        else:
            placed.append(replace(point, cell=cell))
    if not placed:
        lat, lon = domain.grid.centre
        raise BadInput(
            f"{source}: no point is inside {domain.name}, which lies around latitude {lat:.2f}, longitude {lon:.2f}. "
            "Are the columns swapped, or a minus sign missing?"
        )
    if outside:
        log.warning("%s: left out %d outside the domain: %s.", source, len(outside), listed(outside))
    if moved := sorted((point for point in placed if point.land_distance_km), key=lambda at: -at.land_distance_km):
        named = listed([f"{point.name!r} {point.land_distance_km:.1f} km away" for point in moved])
        log.warning("%s: places in a cell of water (%d) take the nearest land's values: %s.", source, len(moved), named)
    return placed
