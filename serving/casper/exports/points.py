"""Series at the points of a table of names, latitudes and longitudes."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from casper.console import log
from casper.errors import BadInput
from casper.exports.frames import Selection
from casper.files.tables.numbers import PLACE, latitude, longitude
from casper.files.tables.reader import MAX_BYTES, parse_table
from casper.files.text import one_line, read_text
from casper.geo.domain import Domain
from casper.heat.places import nearest_cell

MAX_POINTS = 100_000


@dataclass(frozen=True)
class Point:
    name: str
    lat: float
    lon: float


def read_points(path: Path) -> list[Point]:
    """A point without a name is named by its number."""
    table = parse_table(read_text(path, MAX_BYTES), path, PLACE, [["lat"], ["lon"]])
    if not 0 < len(table.rows) <= MAX_POINTS:
        raise BadInput(f"{path}: has {len(table.rows):,} points; give 1 to {MAX_POINTS:,}.")
    return [
        Point(
            one_line(row.get("name", "")) or f"point {number}",
            table.parsed(line, "lat", latitude),
            table.parsed(line, "lon", longitude),
        )
        for number, (line, row) in enumerate(table.rows.items(), 1)
    ]


def place_points(path: Path, domain: Domain) -> list[tuple[Point, tuple[int, int]]]:
    """Each point that is inside the domain, with its cell."""
    cells = [(point, nearest_cell(domain.grid, point.lat, point.lon)) for point in read_points(path)]
    outside = [point.name for point, cell in cells if cell is None]
    if len(outside) == len(cells):
        lat, lon = domain.grid.centre
        raise BadInput(
            f"{path}: no point is inside {domain.name}, which lies around latitude {lat:.2f}, longitude {lon:.2f}. "
            "Are the columns swapped, or a minus sign missing?"
        )
    if outside:
        log.warning("%s: left out %d outside the domain: %s.", path, len(outside), ", ".join(map(repr, outside[:20])))
    return [(point, cell) for point, cell in cells if cell]


def point_rows(selection: Selection, placed: list[tuple[Point, tuple[int, int]]]) -> Iterator[dict[str, object]]:
    rows, columns = np.array([cell for _, cell in placed]).T
    for frame in selection.frames():
        values = {selection.heading(name): field[rows, columns].tolist() for name, field in frame.fields.items()}
        for index, (point, _) in enumerate(placed):
            yield vars(point) | frame.about | {heading: round(series[index], 2) for heading, series in values.items()}
