"""A plan within the domain's climate, after the paper's Figure S1."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from casper.files.atomic import new_file
from casper.physics.humidity import FREEZING_K
from casper.planning.campaign import Plan, Training
from casper.planning.target import SEASONS, month_numbers

_COLOURS = {"winter": "#5e3c99", "spring": "#1b9e77", "summer": "#d7301f", "autumn": "#e69f00"}
_BINS = 50


def save_plot(plan: Plan, png: Path) -> None:
    figure = Figure(figsize=(8.6, 7.2), layout="constrained")
    axes = figure.subplot_mosaic("t.\nmr", width_ratios=(5, 1), height_ratios=(1, 5))
    main, top, right = axes["m"], axes["t"], axes["r"]
    top.sharex(main)
    right.sharey(main)
    climate, target, chosen = (part.points - (FREEZING_K, 0) for part in (plan.climate, plan.target, plan.chosen))
    edges = [np.linspace(axis.min() - 1, axis.max() + 1, _BINS + 1) for axis in climate.T]
    counts = np.histogramdd(climate, edges)[0].T
    main.pcolormesh(*edges, np.ma.masked_equal(counts, 0), cmap="Blues", norm=LogNorm(0.5, counts.max() ** 2))
    training = isinstance(plan.proposal, Training)
    for season, months in SEASONS.items():
        if (within := np.isin(month_numbers(plan.chosen.times), months)).any():
            x, y = chosen[within].T
            main.scatter(x, y, s=6 if training else 45, color=_COLOURS[season], label=season, linewidths=0)
    if training:
        _mark_months(main, plan)
    x, y = target.mean(axis=0)
    main.scatter(x, y, s=180, marker="*", c="black", label="target's mean")
    for index, (side, way) in enumerate(((top, "vertical"), (right, "horizontal"))):
        style: dict[str, Any] = {"bins": edges[index], "density": True, "orientation": way}
        side.hist(climate[:, index], color="#9ecae1", label="climate", **style)
        side.hist(target[:, index], histtype="step", color="black", label="target", **style)
        side.hist(chosen[:, index], histtype="step", color="#d7301f", label="chosen", **style)
        side.set_axis_off()
    main.set(xlabel="domain-mean 2 m temperature (°C)", ylabel="domain-mean 2 m relative humidity (%)")
    main.legend(loc="lower left", fontsize="small")
    top.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small", frameon=False).set_in_layout(False)
    first, last = plan.climate.times[[0, -1]].astype("datetime64[Y]")
    title = f"{plan.domain}, {first} to {last}: what to simulate (target: {plan.target_name[:40]})"
    figure.suptitle(f"{title}\n{plan.climate.note}".strip(), parse_math=False)
    with new_file(png) as staged:
        figure.savefig(staged, format="png", dpi=110)


def _mark_months(axes: Axes, plan: Plan) -> None:
    """Label the chosen months, each on the side away from its nearest neighbour."""
    months = plan.chosen.by_month()
    means = np.array([points.mean(axis=0) for points in months.values()]) - (FREEZING_K, 0)
    axes.scatter(means[:, 0], means[:, 1], s=70, marker="D", c="white", edgecolors="black", label="month's mean")
    box = {"boxstyle": "round,pad=0.15", "color": "white", "alpha": 0.8}
    for month, mean in zip(months, means, strict=True):
        nearest = means[np.linalg.norm(means - mean, axis=1).argsort()[:2][-1]]
        offset = (0, 10 if mean[1] >= nearest[1] else -16)
        axes.annotate(month, mean, xytext=offset, textcoords="offset points", ha="center", fontsize=8, bbox=box)
