"""The report's charts: the scores at stations, and its weather among the model's training hours."""

import base64
import io
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse, Patch, Rectangle
from scipy.spatial import KDTree

from casper.days.file import read_climate_sample
from casper.days.period import Period
from casper.output.record import Record
from casper.reliability.climate import spread
from casper.report.language import Locale, Quantity
from casper.variables import Array
from casper.verification.results import PairedValues, Scores
from casper.verification.sample import NIGHT

WARM, COOL, GREY = "#b8400c", "#0b62a4", "#666d75"
_LINES: dict[str, dict[str, Any]] = {
    "observed": {"color": "black", "marker": "o", "markersize": 3, "linewidth": 1},
    "model": {"color": WARM, "linewidth": 2.2},
    "baseline": {"color": COOL, "linestyle": "--"},
}

_TINT = "#d5e7f5"
_MAX_DOTS, _MESH = 1500, 160


def draw_scores(scores: Scores, locale: Locale) -> Figure | None:
    """Draw the station scores. None if there is nothing to draw, as for scores of version 1."""
    if not scores.by_hour:
        return None
    words, unit = locale.table("stations.picture"), locale.unit("degrees")
    has_contrast = any(hour.contrast for hour in scores.by_hour)
    count = 1 + has_contrast + (scores.baseline is not None)
    figure = Figure(figsize=(max(3.4 * count, 4.7), 3.6), layout="constrained")
    panels = list(figure.subplots(1, count, squeeze=False)[0])
    _daily_cycle(panels[0], {hour.hour: hour.mean_c for hour in scores.by_hour}, "degrees", locale)
    panels[0].set(title=words["mean"], ylabel=unit)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    if has_contrast:
        _daily_cycle(panels[1], {hour.hour: hour.contrast for hour in scores.by_hour}, "difference", locale)
        panels[1].axhline(0, color=GREY, linewidth=0.6)
        panels[1].set(title=words["contrast"], ylabel=unit)
    if scores.baseline:
        _stations(panels[-1], scores, locale)
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.title.set_fontsize(11)
    return figure


def _daily_cycle(axes: Any, by_hour: Mapping[int, PairedValues | None], quantity: Quantity, locale: Locale) -> None:
    words = locale.table("stations.picture")
    for name, style in _LINES.items():
        values = np.array([getattr(by_hour.get(hour), name, None) for hour in range(24)], float)
        if np.isfinite(values).any():
            sparse = {"marker": "s" if name == "model" else "x"} if len(by_hour) < 12 else {}
            axes.plot(np.arange(24) + 0.5, locale.convert(values, quantity), label=words[name], **sparse | style)
    for start, stop in ((NIGHT[0], 24), (0, NIGHT[1])):
        axes.axvspan(start, stop, color="#eceef1", zorder=0)
    axes.set(xlabel=words["hour"], xlim=(0, 24), xticks=range(0, 25, 6))


def _stations(axes: Any, scores: Scores, locale: Locale) -> None:
    words, scale, unit = locale.table("stations.picture"), locale.convert(1, "difference"), locale.unit("difference")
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


def data_url(figure: Figure, locale: Locale) -> str:
    """Encode a figure as an SVG data URL, with numbers in the reader's format."""
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(lambda value, _: locale.number(value, "0.##"))
    figure.savefig(svg := io.BytesIO(), format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()


def score_pictures(scores: Scores, locale: Locale) -> list[str]:
    """The panels side by side, and then one above another for a phone. None if there is nothing to draw."""
    if (figure := draw_scores(scores, locale)) is None:
        return []
    wide, count = data_url(figure, locale), len(figure.axes)
    stack = figure.add_gridspec(count, 1)
    for row, axes in enumerate(figure.axes):
        axes.set_subplotspec(stack[row])
    figure.set_size_inches(4.6, 0.4 + 2.9 * count)
    return [wide, data_url(figure, locale)]


def climate_figure(period: Period, worst: Record, locale: Locale) -> Figure | None:
    """Draw the hours of the days that were judged as `worst` was, among the training hours. None if it cannot.

    Series differ in shape or dash, and never in colour alone.
    """
    with period.files[worst.date].opened() as dataset:
        training = _in_units(read_climate_sample(dataset, "training_mean"), locale)
    alike = [
        file for file in period.files.values() if _judge(file.record) == _judge(worst) and file.climate_sample.size
    ]
    days = [(file.record, _in_units(file.climate_sample, locale)) for file in alike]
    if worst.reliable_limit is None or not training.size or not days:
        return None
    axes: Any = Figure(figsize=(4.5, 4.2), layout="constrained").subplots()
    hours = np.concatenate([climate_sample for _, climate_sample in days])
    ends = np.array([np.concatenate([training, hours]).min(axis=0), np.concatenate([training, hours]).max(axis=0)])
    ends += np.array([[-0.1], [0.1]]) * np.maximum(np.ptp(ends, axis=0), 10)
    keys = [_neighbourhoods(axes, training, ends, worst.nearest_limit, locale)] if worst.nearest_limit else []
    width, height = 2 * worst.reliable_limit * spread(training)
    line: dict[str, Any] = {"fill": False, "linewidth": 1.3}
    oval = Ellipse(training.mean(axis=0), width, height, color=COOL, label=locale("climate.limit"), **line)
    box = Rectangle(training.min(axis=0), *np.ptp(training, axis=0), color=GREY, ls=":", **line)
    box.set_label(locale("climate.range"))
    keys += [axes.add_patch(oval), axes.add_patch(box)]
    keys.append(axes.scatter(*_some(training).T, s=7, color=GREY, alpha=0.6, lw=0, label=locale("climate.training")))
    keys.append(axes.scatter(*_some(hours).T, s=13, marker="^", color=WARM, lw=0, label=locale("climate.hours")))
    for flagged, marker, colour, key in ((False, "*", "white", "known"), (True, "X", WARM, "flagged")):
        if centres := [climate_sample.mean(axis=0) for record, climate_sample in days if record.flagged == flagged]:
            look = {"s": 70 if flagged else 150, "marker": marker, "color": colour, "edgecolors": "black", "zorder": 3}
            keys.append(axes.scatter(*np.transpose(centres), label=locale(f"climate.{key}"), **look))
    axes.set(xlim=ends[:, 0], ylim=ends[:, 1].clip(-2, 102), axisbelow=True)
    axes.set(xlabel=locale("climate.temperature", unit=locale.unit("degrees")), ylabel=locale("climate.humidity"))
    axes.spines[["top", "right"]].set_visible(False)
    axes.figure.legend(handles=keys, loc="outside lower center", ncols=2, frameon=False, fontsize=8.5, columnspacing=1)
    return axes.figure


def _neighbourhoods(axes: Any, training: Array, ends: Array, limit: float, locale: Locale) -> Patch:
    """Shades the weather that is within `limit` training standard deviations of some training hour."""
    mesh = np.stack(np.meshgrid(*np.linspace(ends[0], ends[1], _MESH).T), axis=-1)
    nearest, _ = KDTree(training / spread(training)).query(mesh / spread(training))
    axes.contourf(mesh[..., 0], mesh[..., 1], nearest, [-1, limit], colors=[_TINT], zorder=0)
    return Patch(color=_TINT, label=locale("climate.near"))


def _judge(record: Record) -> tuple[object, ...]:
    return record.fallback_from or record.model_id, record.reliable_limit, record.nearest_limit


def _some(points: Array) -> Array:
    return points[:: -(-len(points) // _MAX_DOTS)]


def _in_units(climate_sample: Array, locale: Locale) -> Array:
    return np.column_stack([locale.convert(climate_sample[:, 0], "degrees"), climate_sample[:, 1]])
