"""The job of `casper extract`."""

from pathlib import Path

from casper.errors import BadInput
from casper.exports.frames import select
from casper.exports.geotiff import write_geotiff
from casper.exports.points import place_points, point_rows
from casper.exports.polygons import cover_areas, polygon_rows
from casper.files.tables.writer import write_csv
from casper.heat.period import Period

MAX_ROWS = 20_000_000


def extract(
    period: Period,
    out: Path,
    *,
    points: Path | None = None,
    polygons: Path | None = None,
    variables: str | None = None,
    daily: bool = False,
) -> None:
    """A CSV file for `points` or `polygons`, or else a GeoTIFF."""
    if points and polygons:
        raise BadInput("Give --points or --polygons, not both.")
    places = points or polygons
    if not places and out.suffix.lower() == ".csv":
        raise BadInput(f"{out}: a CSV file needs --points or --polygons.")
    selection = select(period, variables, daily, only_one=not places)
    if places is None:
        with period.new_output(out, [".tif", ".tiff"]) as staged:
            write_geotiff(selection, staged)
        return
    if points:
        placed = place_points(points, period.domain)
        count, rows = len(placed), point_rows(selection, placed)
    else:
        covers = cover_areas(places, period.domain)
        count, rows = len(covers), polygon_rows(selection, covers)
    if count * selection.count > MAX_ROWS:
        raise BadInput(f"{places}: would give {count * selection.count:,} rows, past the limit of {MAX_ROWS:,}.")
    with period.new_output(out, [".csv"], places) as staged:
        write_csv(staged, rows)
