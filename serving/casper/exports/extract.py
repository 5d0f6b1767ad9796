"""The job of `casper extract` and `casper.extract`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from casper.days.period import Period
from casper.errors import BadInput
from casper.exports.geotiff import write_geotiff
from casper.exports.points import place_points
from casper.exports.polygons import cover_areas
from casper.exports.rows import Rows, point_rows, polygon_rows
from casper.exports.selection import Selection, select
from casper.exports.summary_file import write_summary
from casper.exports.table_files import as_dataframe, write_csv, write_parquet
from casper.files.tables.reader import TableSource

if TYPE_CHECKING:
    import pandas as pd

MAX_ROWS = 20_000_000
"""Of a DataFrame or a plain CSV file. The compressed files take any number."""
_TABLES = (".csv", ".csv.gz", ".parquet")


def extract(
    period: Period,
    out: Path,
    *,
    points: Path | None = None,
    polygons: Path | None = None,
    variables: str | None = None,
    daily: bool = False,
    summary: bool = False,
    weights: Path | None = None,
    water: bool = False,
) -> None:
    """Write a table for `points` or `polygons`, or else a GeoTIFF, or for a summary a NetCDF file."""
    name = out.name.lower()
    if points or polygons or weights:
        _check_places(points, polygons, weights)
        selection = select(period, variables, daily, summary)
        rows = _rows(selection, points, polygons, weights, water, is_limited=name.endswith(".csv"))
        with period.new_output(out, _TABLES, *filter(Path.exists, filter(None, (points, polygons)))) as staged:
            if name.endswith(".parquet"):
                about = {"casper_format": "table", "format_version": selection.format_version}
                write_parquet(staged, rows, about | {"time_zone": selection.criteria.zone.key} | period.provenance)
            else:
                write_csv(staged, rows, compressed=name.endswith(".gz"))
    elif name.endswith(_TABLES):
        raise BadInput(f"{out}: a table needs --points or --polygons.")
    else:
        selection = select(period, variables, daily, summary, only_one=not name.endswith(".nc"))
        with period.new_output(out, [".tif", ".tiff", *[".nc"] * (selection.step == "event")]) as staged:
            (write_summary if name.endswith(".nc") else write_geotiff)(selection, staged)


def extract_table(
    period: Period,
    *,
    points: TableSource | None,
    polygons: Path | None,
    weights: Path | None,
    variables: str | None,
    daily: bool,
    summary: bool,
    water: bool,
) -> "pd.DataFrame":
    """Return the table of the CSV file as a DataFrame."""
    _check_places(points, polygons, weights)
    selection = select(period, variables, daily, summary)
    return as_dataframe(_rows(selection, points, polygons, weights, water, is_limited=True))


def _check_places(points: TableSource | None, polygons: Path | None, weights: Path | None) -> None:
    if points and polygons:
        raise BadInput("Give --points or --polygons, not both.")
    if weights and not polygons:
        raise BadInput("--weights needs --polygons: it weighs the cells of each by their people.")


def _rows(
    selection: Selection,
    points: TableSource | None,
    polygons: Path | None,
    weights: Path | None,
    water: bool,
    is_limited: bool,
) -> Iterator[Rows]:
    """Read the places. The fields are read as the rows are taken."""
    if points:
        placed = place_points(points, selection.period.domain, water)
        count, rows = len(placed), point_rows(selection, placed)
    elif polygons:
        covers = cover_areas(polygons, selection.period.domain, weights, water)
        count, rows = len(covers), polygon_rows(selection, covers)
    else:
        raise BadInput("A table needs --points or --polygons.")
    if is_limited and (total := count * selection.count) > MAX_ROWS:
        raise BadInput(
            f"{points or polygons}: would give {total:,} rows, past the limit of {MAX_ROWS:,}. "
            "`casper extract` writes any number to a .parquet or .csv.gz file."
        )
    return rows
