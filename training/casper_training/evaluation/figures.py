"""The paper's figures for one evaluation: maps, spectra, distributions, joint distributions and profiles."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from casper.files.atomic import new_file
from casper.variables import LEVEL_LABELS_HPA, ON_LEVELS, PREDICTED, VARIABLES
from casper_training.evaluation.evaluate import Evaluation
from casper_training.evaluation.scores import JOINT_BINS, PAIRS, Tally, bin_centres

_COLOURS = {"wrf": "black", "model": "#D55E00", "baseline": "#0072B2"}
Tallies = dict[str, Tally]


def write_report(evaluation: Evaluation, folder: Path) -> None:
    tallies = {who: evaluation.tallies["all"][who] for who in _COLOURS}
    dataset = evaluation.dataset
    forcings = ", ".join(dataset.index.forcings)
    title = f"{evaluation.model} on {len(dataset)} hours of {dataset.folder.name} ({forcings} forcing)"
    drawings = {
        "maps": _maps(tallies),
        "spectra": _spectra(tallies, dataset.domain.grid.spacing_m[0] / 1000),
        "distributions": _distributions(tallies),
        "joint": _joint(tallies),
        "profiles": _profiles(tallies),
    }
    for name, figure in drawings.items():
        figure.suptitle(title, parse_math=False)
        with new_file(folder / f"{name}.png") as staged:
            figure.savefig(staged, format="png", dpi=90)
    with new_file(folder / "scores.json") as staged:
        staged.write_text(json.dumps(evaluation.to_json(), indent=2))


def _label(name: str, lowest: bool = True) -> str:
    return f"{name}{', lowest level' if lowest and name in ON_LEVELS else ''} ({VARIABLES[name].units})"


def _panels(figure: Figure, names: tuple[str, ...], rows: int) -> Iterator[tuple[Any, str]]:
    return zip(figure.subplots(rows, len(names) // rows, squeeze=False).flat, names, strict=True)


def _maps(tallies: Tallies) -> Figure:
    figure = Figure((17, 8), layout="constrained")
    for column, name in zip(figure.subplots(len(tallies), len(PREDICTED)).T, PREDICTED, strict=True):
        low, high = np.percentile(tallies["wrf"].mean("map", name), [0.5, 99.5])
        for axes, (who, tally) in zip(column, tallies.items(), strict=True):
            image = axes.imshow(tally.mean("map", name), origin="lower", vmin=low, vmax=high)
            bias, _, square, _ = tally.mean("levels", name)[:, 0]
            axes.set(
                title="WRF" if who == "wrf" else f"{who}: RMSE {square**0.5:.2f}, bias {bias:+.2f}",
                xticks=[],
                yticks=[],
            )
        figure.colorbar(image, ax=column, location="bottom", label=f"mean {_label(name)}")
    return figure


def _spectra(tallies: Tallies, spacing_km: float) -> Figure:
    figure = Figure((12, 7), layout="constrained")
    for axes, name in _panels(figure, PREDICTED, 2):
        true = tallies["wrf"].mean("spectrum", name)
        per_km = np.arange(1, len(true) + 1) / (min(tallies["wrf"].sums["map", name].shape) * spacing_km)
        for who, tally in tallies.items():
            axes.loglog(
                per_km, per_km * tally.mean("spectrum", name) / (per_km * true).sum(), c=_COLOURS[who], label=who
            )
        axes.set(title=_label(name), xlabel="waves per km", ylabel="k S(k), over WRF's total")
    axes.legend()
    return figure


def _distributions(tallies: Tallies) -> Figure:
    figure = Figure((12, 7), layout="constrained")
    for axes, name in _panels(figure, PREDICTED, 2):
        used = bin_centres(name)[sum(tally.sums["counts", name] for tally in tallies.values()) > 0]
        step = VARIABLES[name].step
        width = step * max(1, round(np.ptp(used) / step / 60))
        edges = np.arange(used[0] - step / 2, used[-1] + 2 * width, width)
        for who, tally in tallies.items():
            density, _ = np.histogram(bin_centres(name), edges, weights=tally.sums["counts", name], density=True)
            axes.stairs(density, edges, color=_COLOURS[who], label=who)
        axes.set(xlabel=_label(name, lowest=False), ylabel="density", yscale="log")
    axes.legend()
    return figure


def _joint(tallies: Tallies) -> Figure:
    figure = Figure((12, 7), layout="constrained")
    for row, (pair, names) in zip(
        figure.subplots(len(PAIRS), len(tallies), sharex="row", sharey="row"), PAIRS.items(), strict=True
    ):
        x, y = (JOINT_BINS[name] for name in names)
        i, j = np.nonzero(np.sum([tally.sums["joint", pair] for tally in tallies.values()], axis=0))
        for axes, (who, tally) in zip(row, tallies.items(), strict=True):
            axes.pcolormesh(x, y, np.ma.masked_equal(tally.sums["joint", pair].T, 0), norm="log")
            axes.set(title=who, xlabel=_label(names[0]), ylabel=_label(names[1]))
            axes.set(xlim=x[[i.min(), i.max() + 1]], ylim=y[[j.min(), j.max() + 1]])
    return figure


def _profiles(tallies: Tallies) -> Figure:
    figure = Figure((12, 7), layout="constrained")
    for (means, errors), name in zip(figure.subplots(2, len(ON_LEVELS), sharey=True).T, ON_LEVELS, strict=True):
        for who, tally in tallies.items():
            _, _, square, mean = tally.mean("levels", name)
            means.plot(mean, LEVEL_LABELS_HPA, ".-", c=_COLOURS[who], label=who)
            if who != "wrf":
                errors.plot(square**0.5, LEVEL_LABELS_HPA, ".-", c=_COLOURS[who])
        means.set(xlabel=f"mean {_label(name, lowest=False)}", ylim=(1000, 80), ylabel="level (hPa)")
        errors.set(xlabel=f"RMSE of {_label(name, lowest=False)}", ylabel="level (hPa)")
    means.legend()
    return figure
