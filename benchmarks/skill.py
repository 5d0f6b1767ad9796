"""Rebuild the tables of docs/skill.md: python -m benchmarks.skill SIM [PART...]

Models are kept in build/skill, so a second run only scores. Delete that folder after changing the code.
"""

import sys
import tempfile
from collections.abc import Iterable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np

import casper
from benchmarks.forcings import hrrr, warmed, with_forcing
from benchmarks.pages import fill
from casper.console import start_logging, table
from casper.models.baseline import Baseline
from casper.models.bundle import open_bundle
from casper.models.ridge import interval_scale
from casper.reliability.climate import climate_distance
from casper.variables import ON_LEVELS
from casper_training.adaptation.finetune import adapt, load_adaptation, split_hours
from casper_training.data.dataset import Dataset
from casper_training.data.degraded import six_hourly, without
from casper_training.evaluation.evaluate import near_ground_of, open_model, rmse
from casper_training.exporting.export import export_bundle
from casper_training.fitting.checkpoint import Trained, load_trained
from casper_training.fitting.train import run_key, train_checkpoint
from scripts.train_starter import LeftOut, leave_cities_out, prepare_cases, starter_recipe

SIM, WORK, PAGE = Path(sys.argv[1]), Path("build/skill"), "skill.md"
SEEDS = (0, 1, 2)
COOL = ("montreal-cold", "montreal-may", "vancouver")
SHOWN = ("tas", "vapour", "wind_speed", "ts", "ta", "hur", "ua", "va")
UNSEEN_HOURS = (8, 9, 15, 16, 21, 22)
MEAN = "**Warm and hot cases**"
Scores = dict[str, float]


def trained(datasets: list[Dataset], seed: int) -> Trained:
    if not (folder := WORK / run_key(datasets, recipe := starter_recipe(seed))).exists():
        train_checkpoint(datasets, recipe, folder)
    return load_trained(folder)


@cache
def folds() -> dict[str, list[LeftOut]]:
    """For each case, its score by each seed's model that never saw its city."""
    runs = [list(leave_cities_out(CASES, partial(trained, seed=seed))) for seed in SEEDS]
    return {seeds[0].pair.period: list(seeds) for seeds in zip(*runs, strict=True)}


def mean_of(scores: Iterable[Scores]) -> Scores:
    runs = list(scores)
    return {name: float(np.mean([run[name] for run in runs])) for name in runs[0]}


def change(own: Scores, base: Scores) -> Scores:
    return {name: own[name] / base[name] - 1 for name in own}


def against(own: Scores, base: Scores, names: Iterable[str]) -> list[str]:
    return [f"{own[name]:.2f} ({own[name] / base[name] - 1:+.0%})" for name in names]


def harmed(runs: Iterable[Scores], base: Scores) -> str:
    worse = {name for own in runs for name in own if own[name] > max(1.05 * base[name], base[name] + 0.1)}
    return ", ".join(sorted(worse)) or "none"


def left_out() -> None:
    rows, changes = [], []
    for name, seeds in folds().items():
        runs, base = [seed.pair.rmse for seed in seeds], seeds[0].pair.baseline
        rows.append([name, *against(mean_of(runs), base, SHOWN), harmed(runs, base)])
        changes += [] if name in COOL else [[change(run, base) for run in runs]]
    by_seed = [mean_of(seed) for seed in zip(*changes, strict=True)]
    rows.append([MEAN, *(f"{mean_of(by_seed)[name]:+.1%}" for name in SHOWN), ""])
    rows.append(["Range over seeds", *(f"{100 * np.ptp([one[n] for one in by_seed]):.1f} points" for n in SHOWN), ""])
    others, held = [case for name, case in CASES.items() if name != "montreal-hot"], CASES["montreal-hot"]
    runs, base = [rmse(trained(others, seed), held) for seed in SEEDS], rmse(Baseline(), held)
    rows.append(["montreal-hot, alone left out", *against(mean_of(runs), base, SHOWN), harmed(runs, base)])
    fill(PAGE, "left-out", table(["Case", *SHOWN, "Harmed"], rows))


def degraded_forcing() -> None:
    kinds = {
        "No levels": partial(without, names=ON_LEVELS),
        "2 m fields and terrain": partial(without, names=(*ON_LEVELS, "ts", "land", "uas", "vas", "ps")),
        "2 m fields alone": partial(without, names=(*ON_LEVELS, "ts", "land", "uas", "vas", "ps", "orog")),
        "6-hourly, no levels": six_hourly,
    }
    rows = []
    for kind, degrade in kinds.items():
        gains, widths = [], []
        for name, seeds in ((name, seeds) for name, seeds in folds().items() if name not in COOL):
            poorer = with_forcing(CASES[name], SIM / name / "narr", degrade)
            own = mean_of(rmse(seed.model, poorer) for seed in seeds)
            gains.append([own["tas"] / base["tas"] - 1 for base in (rmse(Baseline(), poorer), seeds[0].pair.baseline)])
            intervals = (near_ground_of(seeds[0].model, one).interval() or {} for one in (poorer, CASES[name]))
            widths.append(np.divide(*(interval["half_width"] for interval in intervals)) - 1)
        rows.append([kind, *(f"{value:+.1%}" for value in (*np.mean(gains, axis=0), np.mean(widths)))])
    header = ["Forcing", "tas, against its own baseline", "Against the full forcing's", "Width of the interval"]
    fill(PAGE, "degraded", table(header, rows))


def independent() -> None:
    truth, names = hrrr(SIM.parent / "hrrr-boise"), ("tas", "vapour", "wind_speed", "ts", "hurs", "uas", "vas")
    models, base = [trained(list(CASES.values()), seed) for seed in SEEDS], rmse(Baseline(), truth)
    runs, interval = (
        [rmse(model, truth) for model in models],
        near_ground_of(load_trained("starter-wrf"), truth).interval(),
    )
    row = [*against(mean_of(runs), base, names), harmed(runs, base), f"{(interval or {})['coverage']:.0%}"]
    fill(PAGE, "hrrr", table([*names, "Harmed", "Interval held"], [row]))


def interval() -> None:
    rows = []
    for name, seeds in folds().items():
        elsewhere = [other for key, other in folds().items() if CASES[key].domain.name != CASES[name].domain.name]
        runs = []
        for number, seed in enumerate(seeds):
            factor = interval_scale(*(other[number].ratios for other in elsewhere))
            found = near_ground_of(seed.model, CASES[name]).interval() or {}
            ratio = found["rmse_widest_third"] / found["rmse_narrowest_third"]
            runs.append([np.mean(seed.ratios <= factor), factor * found["half_width"], ratio])
        rows.append([name, *np.mean(runs, axis=0)])
    rows.append(["**Mean**", *np.mean([row[1:] for row in rows], axis=0)])
    cells = [[name, f"{held:.1%}", f"{width:.2f}", f"{ratio:.2f}"] for name, held, width, ratio in rows]
    fill(PAGE, "interval", table(["Case", "Held", "Half-width (K)", "RMSE, widest third over narrowest"], cells))


def flag() -> None:
    card, rows = open_bundle("starter-wrf").manifest, []
    for name, (seed, *_) in folds().items():
        gain = change(seed.pair.rmse, seed.pair.baseline)["tas"]
        distances = seed.pair.distance, seed.nearest, climate_distance(CASES[name].climate_sample, card.training_sample)
        rows.append([name, f"{gain:+.0%}", *(f"{value:.2f}" for value in distances), *warming(name)])
    header = ["Case", "tas", "d, left out", "Nearest, left out", "d, starter", "Verdict", "Rise for +10 K", "d then"]
    line = card.relation.lines["tas"] if card.relation else None
    low, high = (line and line.interval(0)) or (np.nan, np.nan)
    limits = (
        f"So the starter's limit on d is {card.limit:.2f}, and on the distance to the nearest hours "
        f"{card.gap_limit:.2f}. Its expected error is {line and line.intercept:.2f} K ({low:.2f} to {high:.2f})."
    )
    fill(PAGE, "flag", f"{table(header, rows)}\n\n{limits}")


def warming(name: str) -> list[str]:
    dataset, plain = CASES[name], SIM / name / "narr"
    options = {
        "model": "starter-wrf",
        "domain": dataset.folder / "domain.nc",
        "allow_partial": True,
        "surface_only": True,
    }
    with tempfile.TemporaryDirectory() as scratch:
        sources = plain, warmed(plain, Path(scratch, "warm"), 10.0)
        before, after = (casper.downscale(dataset.times[0], source=source, **options) for source in sources)
    return [
        before.reliability,
        f"{float((after.tas - before.tas).mean()):.2f}",
        f"{after.attrs['climate_distance']:.2f}",
    ]


def adaptation() -> None:
    rows, changes, coverage = [], [], []
    for name, seeds in ((name, seeds) for name, seeds in folds().items() if name not in COOL[:2]):
        dataset = CASES[name]
        unseen = [index for index, time in enumerate(dataset.times) if time.hour in UNSEEN_HOURS]
        test, rest = dataset.subset(unseen), dataset.subset(sorted(set(range(len(dataset))) - set(unseen)))
        runs, held = [], []
        for number, seed in enumerate(seeds):
            settings = load_adaptation("fast", seed=number)
            split = replace(split_hours(rest, settings), test=test)
            child = adapt(seed.model, split, min(8, len(split.pool)), "coverage", settings, name)
            runs.append(rmse(child, test))
            held.append((near_ground_of(child, test).interval() or {})["coverage"])
        base, before = rmse(Baseline(), test), mean_of(rmse(seed.model, test) for seed in seeds)
        changes.append([change(one, base)[key] for one in (before, mean_of(runs)) for key in SHOWN[:3]])
        rows.append([name, *(f"{value:+.0%}" for value in changes[-1]), harmed(runs, base), f"{np.mean(held):.0%}"])
        coverage += held
    rows.append(["**Mean**", *(f"{value:+.1%}" for value in np.mean(changes, axis=0)), "", f"{np.mean(coverage):.0%}"])
    header = [f"{key}, {stage}" for stage in ("before", "after") for key in SHOWN[:3]]
    fill(PAGE, "adaptation", table(["Case", *header, "Harmed", "Interval held"], rows))


def precision() -> None:
    model, held, rows = folds()["montreal-hot"][0].model, CASES["montreal-hot"], []
    for kind in ("fp32", "fp16", "int8"):
        added = export_bundle(model, bundle := WORK / kind, kind, tolerance=np.inf).scores
        served = rmse(open_model(bundle, held), held)["tas"]
        rows.append([kind, *(f"{added[f'export_rmse_{name}']:.4f}" for name in ("tas", "hurs", "uas")), served])
    fill(PAGE, "precision", table(["Precision", "tas", "hurs", "uas", "RMSE of tas against WRF"], rows))


PARTS = {
    part.__name__: part for part in (left_out, degraded_forcing, independent, interval, flag, adaptation, precision)
}

if __name__ == "__main__":
    start_logging()
    CASES = prepare_cases(SIM, WORK / "data")
    for part in sys.argv[2:] or PARTS:
        PARTS[part]()
