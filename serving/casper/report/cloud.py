"""The picture of the flag: this report's weather among the hours that the model was trained on."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse, Patch, Rectangle
from scipy.spatial import KDTree

from casper.heat.day_file import read_cloud
from casper.heat.period import Period
from casper.output.record import Record
from casper.reliability.distance import spread
from casper.report.language import Voice
from casper.report.pictures import COOL, GREY, WARM
from casper.variables import Array

_TINT = "#d5e7f5"
_MAX_DOTS, _MESH = 1500, 160


def cloud_figure(period: Period, worst: Record, voice: Voice) -> Figure | None:
    """Of the days that were judged as `worst` was. None if nothing can be drawn.

    Series differ in shape or dash, and never in colour alone.
    """
    with period.files[worst.date].opened() as dataset:
        training = _in_units(read_cloud(dataset, "training_mean"), voice)
    alike = [file for file in period.files.values() if _judge(file.record) == _judge(worst) and file.cloud.size]
    days = [(file.record, _in_units(file.cloud, voice)) for file in alike]
    if worst.reliable_limit is None or not training.size or not days:
        return None
    axes: Any = Figure(figsize=(4.5, 4.2), layout="constrained").subplots()
    hours = np.concatenate([cloud for _, cloud in days])
    ends = np.array([np.concatenate([training, hours]).min(axis=0), np.concatenate([training, hours]).max(axis=0)])
    ends += np.array([[-0.1], [0.1]]) * np.maximum(np.ptp(ends, axis=0), 10)
    keys = [_neighbourhoods(axes, training, ends, worst.nearest_limit, voice)] if worst.nearest_limit else []
    width, height = 2 * worst.reliable_limit * spread(training)
    line: dict[str, Any] = {"fill": False, "linewidth": 1.3}
    oval = Ellipse(training.mean(axis=0), width, height, color=COOL, label=voice("cloud.limit"), **line)
    box = Rectangle(training.min(axis=0), *np.ptp(training, axis=0), color=GREY, ls=":", **line)
    box.set_label(voice("cloud.range"))
    keys += [axes.add_patch(oval), axes.add_patch(box)]
    keys.append(axes.scatter(*_some(training).T, s=7, color=GREY, alpha=0.6, lw=0, label=voice("cloud.training")))
    keys.append(axes.scatter(*_some(hours).T, s=13, marker="^", color=WARM, lw=0, label=voice("cloud.hours")))
    for flagged, marker, colour, key in ((False, "*", "white", "known"), (True, "X", WARM, "flagged")):
        if centres := [cloud.mean(axis=0) for record, cloud in days if record.flagged == flagged]:
            look = {"s": 70 if flagged else 150, "marker": marker, "color": colour, "edgecolors": "black", "zorder": 3}
            keys.append(axes.scatter(*np.transpose(centres), label=voice(f"cloud.{key}"), **look))
    axes.set(xlim=ends[:, 0], ylim=ends[:, 1].clip(-2, 102), axisbelow=True)
    axes.set(xlabel=voice("cloud.temperature", unit=voice.unit("degrees")), ylabel=voice("cloud.humidity"))
    axes.spines[["top", "right"]].set_visible(False)
    axes.figure.legend(handles=keys, loc="outside lower center", ncols=2, frameon=False, fontsize=8.5, columnspacing=1)
    return axes.figure


def _neighbourhoods(axes: Any, training: Array, ends: Array, limit: float, voice: Voice) -> Patch:
    """Shades the weather that is within `limit` training standard deviations of some training hour."""
    mesh = np.stack(np.meshgrid(*np.linspace(ends[0], ends[1], _MESH).T), axis=-1)
    nearest, _ = KDTree(training / spread(training)).query(mesh / spread(training))
    axes.contourf(mesh[..., 0], mesh[..., 1], nearest, [-1, limit], colors=[_TINT], zorder=0)
    return Patch(color=_TINT, label=voice("cloud.near"))


def _judge(record: Record) -> tuple[object, ...]:
    return record.fallback_from or record.model_id, record.reliable_limit, record.nearest_limit


def _some(points: Array) -> Array:
    return points[:: -(-len(points) // _MAX_DOTS)]


def _in_units(cloud: Array, voice: Voice) -> Array:
    return np.column_stack([voice.convert(cloud[:, 0], "degrees"), cloud[:, 1]])
