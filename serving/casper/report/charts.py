"""The page's charts, each an SVG picture as a data URL. Series differ in shape or dash, and never in colour alone."""

import base64
import io
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse, Rectangle

from casper.dates import HOUR
from casper.files.netcdf import read_values
from casper.heat.day_file import DayFile
from casper.heat.period import Period
from casper.physics.humidity import FREEZING_K
from casper.reliability.distance import spread
from casper.variables import Array

_WARM, _COOL, _GREY = "#b8400c", "#0b62a4", "#666d75"
_MAX_DOTS = 1500


def cloud_chart(period: Period) -> str | None:
    """The period's hours on the training cloud of its most distant day. None if none can be drawn."""
    judged = [file for file in period.files.values() if file.record.climate_distance is not None]
    farthest = max(judged, key=lambda file: file.record.climate_distance or 0, default=None)
    if farthest is None or (training := _cloud(farthest, "training_mean")) is None:
        return None
    days = [cloud for file in period.files.values() if (cloud := _cloud(file, "source_mean")) is not None]
    if not days:
        return None
    axes = _axes("Temperature over the region (°C)", "Relative humidity (%)")
    dots = training[:: -(-len(training) // _MAX_DOTS)]
    axes.scatter(*dots.T, s=9, color=_GREY, alpha=0.45, linewidths=0, label="Training hours")
    width, height = np.ptp(training, axis=0)
    outline: dict[str, Any] = {"fill": False, "linewidth": 1.2}
    axes.add_patch(
        Rectangle(training.min(axis=0), width, height, color=_GREY, ls=":", label="Training range", **outline)
    )
    width, height = 2 * (farthest.record.reliable_limit or 0) * spread(training)
    axes.add_patch(Ellipse(training.mean(axis=0), width, height, color=_COOL, label="Familiar weather", **outline))
    axes.scatter(*np.concatenate(days).T, s=14, marker="^", color=_WARM, linewidths=0, label="This report's hours")
    centres = np.array([day.mean(axis=0) for day in days])
    axes.scatter(*centres.T, s=170, marker="*", color=_WARM, edgecolors="black", zorder=3, label="Day's average")
    return _picture(axes)


def series_chart(hours: Sequence[datetime], zone: ZoneInfo, label: str, fine: Array, coarse: Array | None) -> str:
    """`fine` and `coarse` are (hour, 3): the lowest, mean and highest value over land. Missing hours are gaps."""
    steps = np.array([(hour - hours[0]) // HOUR for hour in hours])
    # One empty point after each run of hours is enough to break the line.
    breaks = np.flatnonzero(np.diff(steps) > 1) + 1
    times = np.insert(np.array(hours, "datetime64[s]"), breaks, np.array(hours, "datetime64[s]")[breaks])
    low, mean, high = np.insert(fine, breaks, np.nan, axis=0).T
    axes, marker = _axes("Local time", label), "o" if len(hours) < 6 else None
    axes.fill_between(times, low, high, color=_WARM, alpha=0.17, linewidth=0, label="Coolest to warmest place")
    axes.plot(times, mean, color=_WARM, marker=marker, linewidth=2, label="Average")
    if coarse is not None:
        values = np.insert(coarse[:, 1], breaks, np.nan)
        axes.plot(times, values, color=_COOL, marker=marker and "s", linestyle="--", label="Coarse input")
    if len(hours) < 6:
        axes.vlines(times, low, high, color=_WARM, alpha=0.3, linewidth=6)
        axes.set_xlim((hours[0] - 3 * HOUR).replace(tzinfo=UTC), (hours[-1] + 3 * HOUR).replace(tzinfo=UTC))
    locator = AutoDateLocator(zone, minticks=3, maxticks=7)
    axes.xaxis.set_major_locator(locator)
    formats = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M"]
    axes.xaxis.set_major_formatter(
        ConciseDateFormatter(
            locator, zone, formats, show_offset=False, zero_formats=["%Y", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"]
        )
    )
    return _picture(axes)


def _cloud(day: DayFile, prefix: str) -> Array | None:
    """(point, 2) in °C and percent. A forcing without humidity has none."""
    with day.opened() as file:
        if not {f"{prefix}_tas", f"{prefix}_hurs"} <= file.variables.keys():
            return None
        tas, hurs = (read_values(file[f"{prefix}_{name}"]).ravel() for name in ("tas", "hurs"))
    known = np.isfinite(tas + hurs)
    return np.column_stack([tas - FREEZING_K, hurs])[known] if known.any() else None


def _axes(x_label: str, y_label: str) -> Any:
    axes = Figure(figsize=(4.7, 3.5), layout="constrained").subplots()
    axes.set(xlabel=x_label, ylabel=y_label, axisbelow=True)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e8eaed")
    return axes


def _picture(axes: Any) -> str:
    axes.figure.legend(
        loc="outside lower center", ncols=3, frameon=False, fontsize=8.5, columnspacing=1, handlelength=1.5
    )
    axes.figure.savefig(
        svg := io.BytesIO(), format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
    )
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
