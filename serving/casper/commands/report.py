"""`casper report`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from casper.commands import day_files, options


def report(
    days: day_files.Days,
    out: Annotated[Path, Option(parser=options.local_path, metavar="FILE", help="The page.")] = Path("report.html"),
    stations: day_files.Stations = [],  # noqa: B006
) -> None:
    """Write one self-contained HTML page about a day or a heat event."""
    from casper.heat.period import open_period
    from casper.report.page import check_size, write_report
    from casper.stations.eccc import find_observations
    from casper.stations.scores import score

    paths, tables = day_files.sort_arguments(days, stations)
    period = check_size(open_period(paths))
    write_report(period, out, score(period, find_observations(tables, period.records)) if tables else None)
    print(out)
