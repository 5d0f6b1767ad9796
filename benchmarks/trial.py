"""What the benchmarks against WRF share: the models that never saw a city, and the arithmetic of their scores."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from casper.console import table
from casper.models.baseline import Baseline
from casper_training.adaptation.finetune import adapt, load_adaptation, split_hours
from casper_training.data.dataset import Dataset
from casper_training.evaluation.evaluate import near_ground_of, open_model, rmse
from casper_training.exporting.export import export_bundle
from casper_training.fitting.checkpoint import Trained
from scripts.train_starter import WORK, Cases, LeftOut, leave_cities_out, starter_recipe

SEEDS = (0, 1, 2)
COOL = ("montreal-cold", "montreal-may", "vancouver")
AT_GROUND = ("tas", "vapour", "wind_speed")
UNSEEN_HOURS = (8, 9, 15, 16, 21, 22)
Scores = dict[str, float]
Folds = dict[str, list[LeftOut]]


def folds_of(cases: Cases, preset: str, seeds: Iterable[int] = SEEDS) -> Folds:
    """Give each case's score by each seed's model that never saw its city."""
    runs = [list(leave_cities_out(cases, starter_recipe(preset, seed))) for seed in seeds]
    return {each[0].pair.period: list(each) for each in zip(*runs, strict=True)}


def mean_of(scores: Iterable[Scores]) -> Scores:
    runs = list(scores)
    return {name: float(np.mean([run[name] for run in runs])) for name in runs[0]}


def change(own: Scores, base: Scores) -> Scores:
    return {name: own[name] / base[name] - 1 for name in base}


def against(own: Scores, base: Scores, names: Iterable[str]) -> list[str]:
    return [f"{own[name]:.2f} ({own[name] / base[name] - 1:+.0%})" for name in names]


def harmed(runs: Iterable[Scores], base: Scores) -> str:
    worse = {name for own in runs for name in base if own[name] > max(1.05 * base[name], base[name] + 0.1)}
    return ", ".join(sorted(worse)) or "none"


def adaptation_table(cases: Cases, folds: Folds) -> str:
    """Fine-tune each model of `folds` on eight hours of its case, and score it on six others."""
    rows, changes, coverage = [], [], []
    for name, seeds in folds.items():
        dataset = cases[name]
        unseen = [index for index, time in enumerate(dataset.times) if time.hour in UNSEEN_HOURS]
        test, rest = dataset.subset(unseen), dataset.subset(sorted(set(range(len(dataset))) - set(unseen)))
        runs, held = [], []
        for number, seed in enumerate(seeds):
            settings = load_adaptation(seed.model.card.preset, seed=number)
            split = replace(split_hours(rest, settings), test=test)
            child = adapt(seed.model, split, min(8, len(split.pool)), "coverage", settings, name)
            runs.append(rmse(child, test))
            held.append((near_ground_of(child, test).interval() or {})["coverage"])
        base, before = rmse(Baseline(), test), mean_of(rmse(seed.model, test) for seed in seeds)
        changes.append([change(one, base)[key] for one in (before, mean_of(runs)) for key in AT_GROUND])
        rows.append([name, *(f"{value:+.0%}" for value in changes[-1]), harmed(runs, base), f"{np.mean(held):.0%}"])
        coverage += held
    rows.append(["**Mean**", *(f"{value:+.1%}" for value in np.mean(changes, axis=0)), "", f"{np.mean(coverage):.0%}"])
    header = [f"{key}, {stage}" for stage in ("before", "after") for key in AT_GROUND]
    return table(["Case", *header, "Harmed", "Interval held"], rows)


def precision_table(model: Trained, held: Dataset) -> str:
    rows = []
    for kind in ("fp32", "fp16", "int8"):
        added = export_bundle(model, bundle := WORK / kind, kind, tolerance=np.inf).scores
        served = rmse(open_model(bundle, held), held)["tas"]
        rows.append([kind, *(f"{added[f'export_rmse_{name}']:.4f}" for name in ("tas", "hurs", "uas")), served])
    return table(["Precision", "tas", "hurs", "uas", "RMSE of tas against WRF"], rows)
