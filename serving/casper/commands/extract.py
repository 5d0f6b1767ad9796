"""`casper extract`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from casper.commands import options


def extract(
    days: options.Days,
    out: Annotated[
        Path,
        Option(
            parser=options.local_path,
            metavar="FILE",
            help="A .csv, .csv.gz or .parquet for a table; a .tif for maps, or a .nc for a summary's.",
        ),
    ],
    points: Annotated[Path | None, Option(metavar="CSV", help="A table of name, lat and lon: their series.")] = None,
    polygons: Annotated[
        Path | None,
        Option(metavar="FILE", help="GeoJSON, Shapefile or GeoPackage: the mean, minimum and maximum of each."),
    ] = None,
    variables: Annotated[
        str | None, Option(metavar="A,B", help="Hourly variables and measures, such as utci_shade, or daily indices.")
    ] = None,
    daily: Annotated[bool, Option("--daily", help="Heat indices by local day, not fields by hour.")] = False,
    date: options.First = None,
    end: options.End = None,
    weights: Annotated[
        Path | None,
        Option(metavar="GEOTIFF|PROPERTY", help="People in each pixel, or the polygons' own count of them."),
    ] = None,
    water: Annotated[bool, Option("--include-water", help="Let points and polygons read cells of water too.")] = False,
    summary: Annotated[
        bool, Option("--summary", help="One row a place, or one band, for a whole event or summer.")
    ] = False,
    local: options.Local = False,
) -> None:
    """Extract a Cloud-Optimised GeoTIFF, series at points, or statistics over polygons."""
    from casper.days.finding import find_period
    from casper.exports import extract as job
    from casper.exports.selection import stored_variables

    with find_period(days, date, end, stored_variables(variables, daily, summary), local) as period:
        job.extract(
            period,
            out,
            points=points,
            polygons=polygons,
            variables=variables,
            daily=daily,
            summary=summary,
            weights=weights,
            water=water,
        )
    print(out)
