"""`casper verify`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from casper.commands import day_files, options
from casper.console import log, print_json, table
from casper.errors import BadInput

if TYPE_CHECKING:
    from casper.stations.results import Scores

_PICTURES = (".png", ".svg", ".pdf")
_FIGURES = ("n", "mae", "bias", "rmse", "correlation")
Plot = Annotated[
    Path | None, Option(parser=options.local_path, metavar="FILE", help="Draw the scores: .png, .svg or .pdf.")
]


def verify(
    days: day_files.Days,
    stations: day_files.Stations,
    as_json: options.Json = False,
    first: day_files.First = None,
    end: options.End = None,
    plot: Plot = None,
) -> None:
    """Score 2 m temperature against weather stations, beside interpolation. Bias is model minus observed."""
    from casper.heat.finding import find_period
    from casper.stations.locate import find_observations
    from casper.stations.scores import NEEDED, score

    if plot and (plot.suffix.lower() not in _PICTURES or plot.is_dir()):
        raise BadInput(f"{plot}: --plot must name a file that ends in one of {', '.join(_PICTURES)}.")
    paths, tables = day_files.sort_arguments(days, stations)
    with find_period(paths, first, end, NEEDED) as period:
        scores = score(period, find_observations(tables, period.records))
        for note in scores.notes:
            log.warning("%s", note)
        if not scores.stations:
            log.warning("No station could be scored%s.", ", so there is no picture" if plot else "")
        if plot:
            from casper.stations.picture import draw_scores

            if figure := draw_scores(scores):
                with period.new_output(plot, _PICTURES) as staged:
                    figure.savefig(staged, format=plot.suffix[1:].lower(), dpi=130)
    if as_json:
        print_json(scores.to_json())
    else:
        _show(scores)


def _show(scores: "Scores") -> None:
    from casper.stations import summary

    if scores.mean:
        named = [
            *((s.name, s, s.baseline) for s in scores.stations),
            ("mean of stations", scores.mean, scores.baseline),
        ]
        rows = [(name, *(getattr(own, key) for key in _FIGURES), base and base.rmse) for name, own, base in named]
        header = ("station", "n", "MAE (K)", "bias (K)", "RMSE (K)", "correlation", "baseline's RMSE")
        print(table(header, rows), end="\n\n")
    if scores.left_out:
        print(table(("left out", "why"), [(station.name, station.reason) for station in scores.left_out]), end="\n\n")
    if scores.mean:
        figures = [(name, *("" if v is None else f"{v:.2f}" for v in values)) for name, *values in summary.rows(scores)]
        print(table(summary.HEADER, figures), end="\n\n")
        print(*summary.remarks(scores), summary.answer(scores), sep="\n")
