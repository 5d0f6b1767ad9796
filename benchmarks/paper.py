"""Rebuild the tables of docs/paper.md: python -m benchmarks.paper SIM [PART...]

Models are kept in build/paper, so a second run only scores. Delete that folder after changing the code.
"""

import json
import sys
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np
import torch

from benchmarks.pages import DOCS, fill
from benchmarks.trial import TRIALS, WORK, Cases, folder_of, montreal, pooled_rmse, split, trained, trial_recipe
from casper.console import start_logging, table
from casper.files.atomic import new_file
from casper.models.baseline import Baseline
from casper.models.downscaler import Downscaler
from casper.reliability.climate import climate_distance
from casper.variables import PREDICTED, Array
from casper_training.adaptation.finetune import adapt, load_adaptation, split_hours
from casper_training.baselines.fit import BASELINES, fit_baseline, small_paper_recipe
from casper_training.data.dataset import Dataset
from casper_training.evaluation.evaluate import evaluate_model, open_model, rmse
from casper_training.exporting.export import export_bundle
from casper_training.fitting.train import split_datasets
from casper_training.scaling.experiment import periods_of, run_experiment
from casper_training.scaling.findings import analyse
from casper_training.scaling.plot import plot_findings
from scripts.train_starter import prepare_cases, starter_recipe

PAGE = "paper.md"
PUBLISHED, SURFACE = "five terms", "L1, surface first"
LEFT_OUT, MATCHED_EPOCHS = "montreal-june", 40
UNSEEN_HOURS = (8, 9, 15, 16, 21, 22)


def figures(scores: dict[str, float]) -> list[str]:
    return [f"{scores[name]:.2f}" for name in PREDICTED]


def spectral_errors(model: Downscaler, datasets: list[Dataset]) -> list[str]:
    """Of `tas`, and the mean of the six variables."""
    each = [evaluate_model(model, "", dataset).scores() for dataset in datasets]
    errors = np.mean([[scores[name]["spectral_error"] for name in PREDICTED] for scores in each], axis=0)
    return [f"{errors[0]:.2f}", f"{errors.mean():.2f}"]


def nearest_hour_rmse(training: list[Dataset], datasets: list[Dataset]) -> float:
    """Of `tas`, if each hour takes WRF's own field from the training hour that is nearest in time."""

    def fields(hours: list[Dataset]) -> dict[datetime, Array]:
        return {time: one.read(index)[1]["tas"] for one in hours for index, time in enumerate(one.times)}

    known = fields(training)
    errors = [known[min(known, key=lambda other: abs(other - time))] - tas for time, tas in fields(datasets).items()]
    return float(np.sqrt(np.mean(np.square(errors))))


def inside(cases: Cases) -> None:
    kept, held = split(cases)
    training, validation = split_datasets(list(kept.values()), TRIALS[PUBLISHED])
    test = list(held.values())
    models = {"physical baseline": Baseline()} | {name: trained(kept, recipe) for name, recipe in TRIALS.items()}
    rows = [[name, *figures(pooled_rmse(model, test)), *spectral_errors(model, test)] for name, model in models.items()]
    fill(PAGE, "inside", table(["Model", *PREDICTED, "Spectral error, tas", "Spectral error, mean"], rows))

    sets = {"training": training, "validation": validation, "test": test}
    sets |= {f"{name}, {one.times[0]:%H} to {one.times[-1]:%H} UTC": [one] for name, one in held.items()}
    rows = [
        [name, sum(map(len, hours))]
        + [f"{pooled_rmse(model, hours)['tas']:.2f}" for model in models.values()]
        + [None if hours is training else f"{nearest_hour_rmse(training, hours):.2f}"]
        for name, hours in sets.items()
    ]
    fill(PAGE, "hours", table(["Hours", "Count", *models, "nearest training hour"], rows))


def matched_budget(cases: Cases) -> None:
    """A baseline cannot be stored, so its row is."""
    kept, held = ({name: one for name, one in part.items() if name != LEFT_OUT} for part in split(cases))
    recipe, june = trial_recipe(MATCHED_EPOCHS), cases[LEFT_OUT]

    def row(name: str, model: Downscaler) -> list[str]:
        within = f"{pooled_rmse(model, list(held.values()))['tas']:.2f}"
        return [name, within, *figures(rmse(model, june)), *spectral_errors(model, [june])]

    rows = [row("physical baseline", Baseline())]
    for name in (PUBLISHED, SURFACE):
        model = trained(kept, TRIALS[name].changed(training={"epochs": MATCHED_EPOCHS}))
        rows.append(row(f"paper, {name}", model))
    for name in BASELINES:
        if not (path := folder_of(kept, recipe).with_suffix(f".{name}.json")).exists():
            with new_file(path) as staged:
                staged.write_text(json.dumps(row(name, fit_baseline(name, list(kept.values()), recipe))))
        rows.append(json.loads(path.read_text()))
    scores = table(["Model", "tas inside", *PREDICTED, "Spectral error, tas", "Spectral error, mean"], rows)
    distance = climate_distance(june.climate_sample, model.card.training_sample)
    fill(PAGE, "matched", f"{scores}\n\nThe case lies at d = {distance:.2f} from the training hours.")


def adaptation(cases: Cases) -> None:
    city, settings = cases["vancouver"], load_adaptation("paper")
    unseen = [index for index, time in enumerate(city.times) if time.hour in UNSEEN_HOURS]
    test, rest = city.subset(unseen), city.subset(sorted(set(range(len(city))) - set(unseen)))
    rows = [["physical baseline", None, *figures(rmse(Baseline(), test))]]
    for name in (PUBLISHED, SURFACE):
        parent = trained(split(cases)[0], TRIALS[name])
        child = adapt(parent, replace(split_hours(rest, settings), test=test), 8, "coverage", settings, "vancouver")
        rows += [[name, stage, *figures(rmse(one, test))] for stage, one in (("zero-shot", parent), ("adapted", child))]
    fill(PAGE, "adaptation", table(["Model", "Stage", *PREDICTED], rows))


def precision(cases: Cases) -> None:
    kept, held = split(cases)
    model, test, rows = trained(kept, TRIALS[PUBLISHED]), list(held.values()), []
    for kind in ("fp32", "fp16", "int8"):
        manifest = export_bundle(model, bundle := WORK / kind, kind, tolerance=np.inf)
        added = (f"{manifest.scores[f'export_rmse_{name}']:.4f}" for name in PREDICTED)
        rows.append([kind, *added, pooled_rmse(open_model(bundle, test[0]), test)["tas"]])
    fill(PAGE, "precision", table(["Precision", *PREDICTED, "RMSE of tas against WRF"], rows))


def scaling(preset: str, cases: Cases) -> None:
    recipe = starter_recipe() if preset == "fast" else small_paper_recipe()
    findings = analyse(run_experiment(periods_of(list(montreal(cases).values())), recipe, 6, WORK / "scaling"))
    fit, far = findings.fits["tas"], max(findings.pairs, key=lambda pair: pair.distance)
    row = [
        f"{sum(pair.rmse['tas'] < pair.baseline['tas'] for pair in findings.pairs)} of {len(findings.pairs)}",
        "{:.3f} ({:.3f} to {:.3f})".format(fit.line.slope, *fit.slope_interval),
        *(f"{value:.2f}" for value in (fit.r2_distance, fit.r2_volume, fit.r2_held_out)),
        f"{far.rmse['tas']:.2f} ({far.baseline['tas']:.2f}) on {far.period}, d = {far.distance:.1f}",
        "yes" if findings.relation else "no",
    ]
    header = ["Pairs under the baseline", "Slope, K (90 %)", "R² distance", "R² volume", "R² held out"]
    scores = table([*header, "Farthest: RMSE (baseline)", "Relation"], [row])
    plot_findings({preset: findings}, DOCS / (image := f"images/scaling-{preset}.png"))
    fill(PAGE, f"scaling-{preset}", f"{scores}\n\n![RMSE of tas against climate distance for {preset}]({image})")


PARTS = {part.__name__: part for part in (inside, matched_budget, adaptation, precision)}
PARTS |= {f"scaling_{preset}": partial(scaling, preset) for preset in ("paper", "fast")}

if __name__ == "__main__":
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(PARTS):
        raise SystemExit(f"Usage: python -m benchmarks.paper SIM [PART...], with parts from {', '.join(PARTS)}")
    start_logging()
    torch.set_num_threads(1)  # The weights depend on the number of threads.
    all_cases = prepare_cases(Path(sys.argv[1]), WORK / "data")
    for part in sys.argv[2:] or PARTS:
        PARTS[part](all_cases)
