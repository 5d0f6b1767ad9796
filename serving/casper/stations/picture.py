"""The scores in one picture. Series differ in shape or dash, and never in colour alone."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from casper.stations.results import Scores, SolarHour, Trio
from casper.stations.sample import NIGHT

WORDS = {
    "observed": "Thermometers",
    "model": "Model",
    "baseline": "Interpolation",
    "mean": "The average day",
    "contrast": "City less country",
    "stations": "Error at each station",
    "hour": "Solar time (h)",
    "better": "model better",
    "worse": "model worse",
    "day": "Day",
    "night": "Night",
    "all": "All hours",
}
_WARM, _COOL, _GREY = "#b8400c", "#0b62a4", "#666d75"
_LINES: dict[str, dict[str, Any]] = {
    "observed": {"color": "black", "marker": "o", "markersize": 3, "linewidth": 1},
    "model": {"color": _WARM, "linewidth": 2.2},
    "baseline": {"color": _COOL, "linestyle": "--"},
}


def draw_scores(scores: Scores, words: Mapping[str, str] = WORDS, fahrenheit: bool = False) -> Figure | None:
    """None if there is nothing to draw, as for scores of version 1. `words` replaces any of `WORDS`."""
    if not scores.by_hour:
        return None
    words, (scale, zero, unit) = WORDS | dict(words), (1.8, 32, "°F") if fahrenheit else (1, 0, "°C")
    has_contrast = any(hour.contrast for hour in scores.by_hour)
    count = 1 + has_contrast + (scores.baseline is not None)
    figure = Figure(figsize=(max(3.4 * count, 4.7), 3.6), layout="constrained")
    panels = list(figure.subplots(1, count, squeeze=False)[0])
    _daily_cycle(panels[0], scores, lambda hour: hour.mean_c, scale, zero, words)
    panels[0].set(title=words["mean"], ylabel=unit)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    if has_contrast:
        _daily_cycle(panels[1], scores, lambda hour: hour.contrast, scale, 0, words)
        panels[1].axhline(0, color=_GREY, linewidth=0.6)
        panels[1].set(title=words["contrast"], ylabel=unit)
    if scores.baseline:
        _stations(panels[-1], scores, scale, unit, words)
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.title.set_fontsize(11)
    return figure


def _daily_cycle(
    axes: Any,
    scores: Scores,
    pick: Callable[[SolarHour], Trio | None],
    scale: float,
    zero: float,
    words: Mapping[str, str],
) -> None:
    trios = {hour.hour: pick(hour) for hour in scores.by_hour}
    for name, style in _LINES.items():
        values = np.array([getattr(trios.get(hour), name, None) for hour in range(24)], float)
        if np.isfinite(values).any():
            sparse = {"marker": "s" if name == "model" else "x"} if len(trios) < 12 else {}
            axes.plot(np.arange(24) + 0.5, values * scale + zero, label=words[name], **sparse | style)
    for start, stop in ((NIGHT[0], 24), (0, NIGHT[1])):
        axes.axvspan(start, stop, color="#eceef1", zorder=0)
    axes.set(xlabel=words["hour"], xlim=(0, 24), xticks=range(0, 25, 6))


def _stations(axes: Any, scores: Scores, scale: float, unit: str, words: Mapping[str, str]) -> None:
    parts = {when: [getattr(station, when) for station in scores.stations] for when in ("day", "night")}
    points = {when: [(b.baseline.rmse, b.model.rmse) for b in both if b and b.baseline] for when, both in parts.items()}
    if not any(points.values()):
        points = {"all": [(station.baseline.rmse, station.rmse) for station in scores.stations if station.baseline]}
    for when, pairs in points.items():
        style = {"marker": "^", "color": "#26324a"} if when == "night" else {"facecolors": "none", "color": _WARM}
        if pairs:
            axes.scatter(*np.transpose(pairs) * scale, s=22, alpha=0.8, label=words[when], **style)
    top = max(1.0, *(1.1 * scale * max(pair) for pairs in points.values() for pair in pairs))
    axes.plot([0, top], [0, top], color=_GREY, linewidth=0.8)
    axes.text(0.97, 0.03, words["better"], transform=axes.transAxes, ha="right", color=_GREY, fontsize=9)
    axes.text(0.03, 0.97, words["worse"], transform=axes.transAxes, va="top", color=_GREY, fontsize=9)
    axes.set(xlim=(0, top), ylim=(0, top), title=words["stations"])
    axes.set(xlabel=f"{words['baseline']}, RMSE ({unit})", ylabel=f"{words['model']}, RMSE ({unit})")
    axes.legend(loc="upper left", bbox_to_anchor=(0, 0.92), frameon=False, fontsize=9, handletextpad=0.1)
