"""Charts as the page holds them: SVG pictures in data URLs, with the reader's numbers."""

import base64
import io

from matplotlib.figure import Figure

from casper.report.language import Voice
from casper.stations.picture import draw_scores
from casper.stations.results import Scores


def data_url(figure: Figure, voice: Voice) -> str:
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(lambda value, _: voice.number(value, "0.##"))
    figure.savefig(svg := io.BytesIO(), format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()


def score_pictures(scores: Scores, voice: Voice) -> list[str]:
    """The panels side by side, and then one above another for a phone. None if there is nothing to draw."""
    if (figure := draw_scores(scores, voice.table("stations.picture"), voice.units == "f")) is None:
        return []
    wide, count = data_url(figure, voice), len(figure.axes)
    stack = figure.add_gridspec(count, 1)
    for row, axes in enumerate(figure.axes):
        axes.set_subplotspec(stack[row])
    figure.set_size_inches(4.6, 0.4 + 2.9 * count)
    return [wide, data_url(figure, voice)]
