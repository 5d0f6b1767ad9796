"""The job of `casper extract` and `casper.extract`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from casper.days.period import Period
from casper.errors import BadInput
from casper.exports.frames import Selection, select
from casper.exports.geotiff import write_geotiff
from casper.exports.points import place_points
from casper.exports.polygons import cover_areas
from casper.exports.rows import Row, as_dataframe, point_rows, polygon_rows, write_rows
from casper.files.tables.reader import TableSource

if TYPE_CHECKING:
    import pandas as pd

MAX_ROWS = 20_000_000


def extract(
    period: Period,
    out: Path,
    *,
    points: Path | None = None,
    polygons: Path | None = None,
    variables: str | None = None,
    daily: bool = False,
    weights: Path | None = None,
    water: bool = False,
) -> None:
    """Write a CSV file for `points` or `polygons`, or else a GeoTIFF."""
    if points or polygons or weights:
        _, rows = _rows(period, points, polygons, weights, variables, daily, water)
        with period.new_output(out, [".csv"], *filter(Path.exists, filter(None, (points, polygons)))) as staged:
            write_rows(staged, rows)
    elif out.suffix.lower() == ".csv":
        raise BadInput(f"{out}: a CSV file needs --points or --polygons.")
    else:
        selection = select(period, variables, daily, only_one=True)
        with period.new_output(out, [".tif", ".tiff"]) as staged:
            write_geotiff(selection, staged)


def extract_table(
    period: Period,
    *,
    points: TableSource | None,
    polygons: Path | None,
    weights: Path | None,
    variables: str | None,
    daily: bool,
    water: bool,
) -> "pd.DataFrame":
    """Return the table of the CSV file as a DataFrame."""
    return as_dataframe(*_rows(period, points, polygons, weights, variables, daily, water))


def _rows(
    period: Period,
    points: TableSource | None,
    polygons: Path | None,
    weights: Path | None,
    variables: str | None,
    daily: bool,
    water: bool,
) -> tuple[Selection, Iterator[Row]]:
    """Check the request and read the places. The fields are read as the rows are taken."""
    if points and polygons:
        raise BadInput("Give --points or --polygons, not both.")
    if weights and not polygons:
        raise BadInput("--weights needs --polygons: it weighs the cells of each by their people.")
    selection = select(period, variables, daily, only_one=False)
    if points:
        placed = place_points(points, period.domain, water)
        count, rows = len(placed), point_rows(selection, placed)
    elif polygons:
        covers = cover_areas(polygons, period.domain, weights, water)
        count, rows = len(covers), polygon_rows(selection, covers)
    else:
        raise BadInput("A table needs --points or --polygons.")
    if (total := count * selection.count) > MAX_ROWS:
        raise BadInput(f"{points or polygons}: would give {total:,} rows, past the limit of {MAX_ROWS:,}.")
    return selection, rows
