"""The job of `casper extract`."""

from pathlib import Path

from casper.days.period import Period
from casper.errors import BadInput
from casper.exports.frames import select
from casper.exports.geotiff import write_geotiff
from casper.exports.points import place_points
from casper.exports.polygons import cover_areas
from casper.exports.rows import point_rows, polygon_rows, write_rows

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
    """A CSV file for `points` or `polygons`, or else a GeoTIFF."""
    if points and polygons:
        raise BadInput("Give --points or --polygons, not both.")
    if weights and not polygons:
        raise BadInput("--weights needs --polygons: it weighs the cells of each by their people.")
    places = points or polygons
    if not places and out.suffix.lower() == ".csv":
        raise BadInput(f"{out}: a CSV file needs --points or --polygons.")
    selection = select(period, variables, daily, only_one=not places)
    if places is None:
        with period.new_output(out, [".tif", ".tiff"]) as staged:
            write_geotiff(selection, staged)
        return
    if points:
        placed = place_points(points, period.domain, water)
        count, rows = len(placed), point_rows(selection, placed)
    else:
        covers = cover_areas(places, period.domain, weights, water)
        count, rows = len(covers), polygon_rows(selection, covers)
    if count * selection.count > MAX_ROWS:
        raise BadInput(f"{places}: would give {count * selection.count:,} rows, past the limit of {MAX_ROWS:,}.")
    with period.new_output(out, [".csv"], *filter(Path.exists, [places])) as staged:
        write_rows(staged, rows)
