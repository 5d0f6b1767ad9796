"""`casper verify`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from casper.commands import options
from casper.console import print_json

Plot = Annotated[
    Path | None, Option(parser=options.local_path, metavar="FILE", help="Draw the scores: .png, .svg or .pdf.")
]


def verify(
    days: options.Days,
    stations: options.Stations,
    as_json: options.Json = False,
    first: options.First = None,
    end: options.End = None,
    plot: Plot = None,
) -> None:
    """Score 2 m temperature against weather stations, beside interpolation. Bias is model minus observed."""
    from casper.report.verify import verify_days
    from casper.verification import summary

    scores = verify_days(*options.sort_arguments(days, stations), first, end, plot)
    if as_json:
        print_json(scores.to_json())
    else:
        print(summary.as_text(scores))
