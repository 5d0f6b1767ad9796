"""Rebuild the tables of docs/skill.md: python -m benchmarks.skill SIM [PART...]

Models are kept in build/skill, so a second run only scores. Delete that folder after changing the code.
"""

import sys
import tempfile
from functools import cache, partial
from pathlib import Path

import numpy as np

import casper
from benchmarks.forcings import hrrr, warmed, with_forcing
from benchmarks.pages import fill
from benchmarks.trial import (
    AT_GROUND,
    COOL,
    SEEDS,
    Folds,
    adaptation_table,
    against,
    change,
    folds_of,
    harmed,
    mean_of,
    precision_table,
)
from casper.console import start_logging, table
from casper.models.baseline import Baseline
from casper.models.bundle import open_bundle
from casper.models.ridge import interval_scale
from casper.reliability.climate import climate_distance
from casper.variables import ON_LEVELS
from casper_training.data.degraded import six_hourly, without
from casper_training.evaluation.evaluate import near_ground_of, rmse
from casper_training.fitting.checkpoint import load_trained
from scripts.train_starter import prepare_cases, starter_recipe, trained

SIM, PAGE = Path(sys.argv[1]), "skill.md"
SHOWN = (*AT_GROUND, "ts", "ta", "hur", "ua", "va")
MEAN = "**Warm and hot cases**"


@cache
def folds() -> Folds:
    return folds_of(CASES, "fast")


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
    runs, base = [rmse(trained(others, starter_recipe("fast", seed)), held) for seed in SEEDS], rmse(Baseline(), held)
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
    models, base = (
        [trained(list(CASES.values()), starter_recipe("fast", seed)) for seed in SEEDS],
        rmse(Baseline(), truth),
    )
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
    fill(
        PAGE,
        "adaptation",
        adaptation_table(CASES, {name: one for name, one in folds().items() if name not in COOL[:2]}),
    )


def precision() -> None:
    fill(PAGE, "precision", precision_table(folds()["montreal-hot"][0].model, CASES["montreal-hot"]))


PARTS = {
    part.__name__: part for part in (left_out, degraded_forcing, independent, interval, flag, adaptation, precision)
}

if __name__ == "__main__":
    start_logging()
    CASES = prepare_cases(SIM)
    for part in sys.argv[2:] or PARTS:
        PARTS[part]()
