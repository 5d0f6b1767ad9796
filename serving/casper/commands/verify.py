"""`casper verify`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from casper.commands import options
from casper.console import log, print_json
from casper.errors import BadInput

_PICTURES = (".png", ".svg", ".pdf")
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
    from casper.days.finding import find_period
    from casper.verification import summary
    from casper.verification.scores import NEEDED, score_against

    if plot and (plot.suffix.lower() not in _PICTURES or plot.is_dir()):
        raise BadInput(f"{plot}: --plot must name a file that ends in one of {', '.join(_PICTURES)}.")
    paths, tables = options.sort_arguments(days, stations)
    with find_period(paths, first, end, NEEDED) as period:
        scores = score_against(period, tables)
        for note in scores.notes:
            log.warning("%s", note)
        if not scores.stations:
            log.warning("No station could be scored%s.", ", so there is no picture" if plot else "")
        if plot:
            from casper.report.charts import draw_scores
            from casper.report.language import Locale

            if figure := draw_scores(scores, Locale()):
                with period.new_output(plot, _PICTURES) as staged:
                    figure.savefig(staged, format=plot.suffix[1:].lower(), dpi=130)
    if as_json:
        print_json(scores.to_json())
    else:
        print(summary.as_text(scores))
