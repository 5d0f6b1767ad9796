"""`casper report`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from casper.commands import options
from casper.console import log


def report(
    days: options.Days,
    out: Annotated[Path, Option(parser=options.local_path, metavar="FILE", help="The page.")] = Path("report.html"),
    stations: options.Stations = [],  # noqa: B006
    date: options.First = None,
    end: options.End = None,
    polygons: Annotated[
        Path | None, Option(metavar="FILE", help="Areas to rank and draw: GeoJSON, Shapefile or GeoPackage.")
    ] = None,
    points: Annotated[Path | None, Option(metavar="CSV", help="Places to rank and draw: name, lat and lon.")] = None,
    weights: Annotated[
        Path | None, Option(metavar="RASTER|PROPERTY", help="The people in the areas: a raster, or their own property.")
    ] = None,
    language: Annotated[str, Option(metavar="en|fr", help="English, or Canadian French.")] = "en",
    units: Annotated[str, Option(metavar="c|f", help="°C and kilometres, or °F and miles.")] = "c",
    local: options.Local = False,
) -> None:
    """Write one self-contained HTML page about a day or a heat event, and what a warming of it changes."""
    from casper.days.finding import find_periods
    from casper.report import page
    from casper.report.language import Locale
    from casper.report.places import read_places
    from casper.verification import scores

    locale = Locale(language.lower(), units.lower())
    paths, tables = options.sort_arguments(days, stations)
    with (
        find_periods(paths, date, end, {*page.NEEDED, *scores.NEEDED}, local) as (period, *scenarios),
        page.check_size(period).new_output(out, [".html", ".htm"]) as staged,
    ):
        places = read_places(period.domain, polygons, points, weights)
        scored = scores.score_against(period.during(period.hours), tables) if tables else None
        for note in scored.notes if scored else ():
            log.warning("%s", note)
        staged.write_bytes(page.render(period, scored, places=places, locale=locale, scenarios=scenarios))
    print(out)
