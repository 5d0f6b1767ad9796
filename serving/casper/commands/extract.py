"""`casper extract`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from casper.commands import day_files, options


def extract(
    days: day_files.Days,
    out: Annotated[Path, Option(parser=options.local_path, metavar="FILE", help="A .tif for maps, or a .csv.")],
    points: Annotated[Path | None, Option(metavar="CSV", help="A table of name, lat and lon: their series.")] = None,
    polygons: Annotated[Path | None, Option(metavar="GEOJSON", help="Areas: their mean, minimum and maximum.")] = None,
    variables: Annotated[str | None, Option(metavar="A,B", help="Hourly surface variables, or daily indices.")] = None,
    daily: Annotated[bool, Option("--daily", help="Heat indices by local day, not fields by hour.")] = False,
) -> None:
    """Extract a Cloud-Optimised GeoTIFF, series at points, or statistics over polygons."""
    from casper.exports import extract as job
    from casper.heat.period import open_period

    job.extract(open_period(days), out, points=points, polygons=polygons, variables=variables, daily=daily)
    print(out)
