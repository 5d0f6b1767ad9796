"""The job of `casper verify`: scores against stations, with their notes and their picture."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

from casper.console import log
from casper.days.file import Origin
from casper.days.finding import find_period
from casper.errors import BadInput
from casper.files.tables.reader import TableSource
from casper.verification.results import Scores
from casper.verification.scores import NEEDED, score_against

_PICTURES = (".png", ".svg", ".pdf")


def verify_days(
    places: Sequence[str | Origin],
    stations: Sequence[str | TableSource],
    first: str | date | None,
    last: str | date | None,
    plot: Path | None,
) -> Scores:
    """Score the days, log the notes, and draw the scores in `plot` if it is given."""
    if plot and (plot.suffix.lower() not in _PICTURES or plot.is_dir()):
        raise BadInput(f"{plot}: --plot must name a file that ends in one of {', '.join(_PICTURES)}.")
    with find_period(places, first, last, NEEDED) as period:
        scores = score_against(period, stations)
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
    return scores
