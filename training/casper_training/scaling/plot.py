"""Error against distance, as in the paper's Figure 3."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from casper.files.atomic import new_file
from casper_training.scaling.findings import Findings


def plot_findings(panels: Mapping[str, Findings], path: Path) -> None:
    """One panel for each title."""
    figure = Figure((5.5 * len(panels), 4.6), layout="constrained")
    for axes, (title, findings) in zip(
        figure.subplots(1, len(panels), sharey=True, squeeze=False)[0], panels.items(), strict=True
    ):
        for period in sorted({pair.period for pair in findings.pairs}):
            pairs = [pair for pair in findings.pairs if pair.period == period]
            distances = [pair.distance for pair in pairs]
            (dots,) = axes.plot(distances, [pair.rmse["tas"] for pair in pairs], "o", label=period.replace("$", r"\$"))
            if pairs[0].baseline:
                axes.plot(distances, [pair.baseline["tas"] for pair in pairs], "_", color=dots.get_color(), ms=12)
        if fit := findings.fits.get("tas"):
            line, d = fit.line, np.linspace(0, max(pair.distance for pair in findings.pairs), 50)
            axes.plot(d, [line.expected(x) for x in d], "k", label=f"{line.intercept:.2f} {line.slope:+.3f} d")
            axes.fill_between(d, *np.array([line.interval(x) for x in d]).T, color="k", alpha=0.1, lw=0)
        axes.set(xlabel="climate distance d", ylabel="RMSE of tas (K); dashes: the baseline")
        axes.set_title(f"{title}, {findings.periods} periods", parse_math=False)
        axes.legend(fontsize="small")
    with new_file(path) as staged:
        figure.savefig(staged, format="png", dpi=90)
