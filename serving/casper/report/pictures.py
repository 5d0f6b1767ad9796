"""The picture of the scores, and charts as the page holds them. Series never differ in colour alone."""

import base64
import io
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from casper.report.language import Quantity, Voice
from casper.stations.results import Scores, Trio
from casper.stations.sample import NIGHT

WARM, COOL, GREY = "#b8400c", "#0b62a4", "#666d75"
_LINES: dict[str, dict[str, Any]] = {
    "observed": {"color": "black", "marker": "o", "markersize": 3, "linewidth": 1},
    "model": {"color": WARM, "linewidth": 2.2},
    "baseline": {"color": COOL, "linestyle": "--"},
}


def draw_scores(scores: Scores, voice: Voice) -> Figure | None:
    """None if there is nothing to draw, as for scores of version 1."""
    if not scores.by_hour:
        return None
    words, unit = voice.table("stations.picture"), voice.unit("degrees")
    has_contrast = any(hour.contrast for hour in scores.by_hour)
    count = 1 + has_contrast + (scores.baseline is not None)
    figure = Figure(figsize=(max(3.4 * count, 4.7), 3.6), layout="constrained")
    panels = list(figure.subplots(1, count, squeeze=False)[0])
    _daily_cycle(panels[0], {hour.hour: hour.mean_c for hour in scores.by_hour}, "degrees", voice)
    panels[0].set(title=words["mean"], ylabel=unit)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    if has_contrast:
        _daily_cycle(panels[1], {hour.hour: hour.contrast for hour in scores.by_hour}, "difference", voice)
        panels[1].axhline(0, color=GREY, linewidth=0.6)
        panels[1].set(title=words["contrast"], ylabel=unit)
    if scores.baseline:
        _stations(panels[-1], scores, voice)
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.title.set_fontsize(11)
    return figure


def _daily_cycle(axes: Any, trios: Mapping[int, Trio | None], quantity: Quantity, voice: Voice) -> None:
    words = voice.table("stations.picture")
    for name, style in _LINES.items():
        values = np.array([getattr(trios.get(hour), name, None) for hour in range(24)], float)
        if np.isfinite(values).any():
            sparse = {"marker": "s" if name == "model" else "x"} if len(trios) < 12 else {}
            axes.plot(np.arange(24) + 0.5, voice.convert(values, quantity), label=words[name], **sparse | style)
    for start, stop in ((NIGHT[0], 24), (0, NIGHT[1])):
        axes.axvspan(start, stop, color="#eceef1", zorder=0)
    axes.set(xlabel=words["hour"], xlim=(0, 24), xticks=range(0, 25, 6))


def _stations(axes: Any, scores: Scores, voice: Voice) -> None:
    words, scale, unit = voice.table("stations.picture"), voice.convert(1, "difference"), voice.unit("difference")
    parts = {when: [getattr(station, when) for station in scores.stations] for when in ("day", "night")}
    points = {when: [(b.baseline.rmse, b.model.rmse) for b in both if b and b.baseline] for when, both in parts.items()}
    if not any(points.values()):
        points = {"all": [(station.baseline.rmse, station.rmse) for station in scores.stations if station.baseline]}
    for when, pairs in points.items():
        style = {"marker": "^", "color": "#26324a"} if when == "night" else {"facecolors": "none", "color": WARM}
        if pairs:
            axes.scatter(*np.transpose(pairs) * scale, s=22, alpha=0.8, label=words[when], **style)
    top = max(1.0, *(1.1 * scale * max(pair) for pairs in points.values() for pair in pairs))
    axes.plot([0, top], [0, top], color=GREY, linewidth=0.8)
    axes.text(0.97, 0.03, words["better"], transform=axes.transAxes, ha="right", color=GREY, fontsize=9)
    axes.text(0.03, 0.97, words["worse"], transform=axes.transAxes, va="top", color=GREY, fontsize=9)
    axes.set(xlim=(0, top), ylim=(0, top), title=words["stations"])
    axes.set(xlabel=f"{words['baseline']}, RMSE ({unit})", ylabel=f"{words['model']}, RMSE ({unit})")
    axes.legend(loc="upper left", bbox_to_anchor=(0, 0.92), frameon=False, fontsize=9, handletextpad=0.1)


def data_url(figure: Figure, voice: Voice) -> str:
    """As SVG, with the reader's numbers."""
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(lambda value, _: voice.number(value, "0.##"))
    figure.savefig(svg := io.BytesIO(), format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()


def score_pictures(scores: Scores, voice: Voice) -> list[str]:
    """The panels side by side, and then one above another for a phone. None if there is nothing to draw."""
    if (figure := draw_scores(scores, voice)) is None:
        return []
    wide, count = data_url(figure, voice), len(figure.axes)
    stack = figure.add_gridspec(count, 1)
    for row, axes in enumerate(figure.axes):
        axes.set_subplotspec(stack[row])
    figure.set_size_inches(4.6, 0.4 + 2.9 * count)
    return [wide, data_url(figure, voice)]
