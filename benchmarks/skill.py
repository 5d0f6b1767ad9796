"""Rebuild the tables of docs/skill.md: python -m benchmarks.skill SIM [PART...]

Models are kept in build/skill, so a second run only scores. Delete that folder after changing the code.
"""

import shutil
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import netCDF4
import numpy as np

import casper
from benchmarks.pages import DOCS, fill
from casper.console import start_logging, table
from casper.models.baseline import Baseline
from casper.physics.humidity import saturation_pressure_pa, vapour_pressure_pa
from casper.variables import PREDICTED
from casper_training.adaptation.finetune import Split, adapt, load_adaptation, split_hours
from casper_training.baselines.fit import BASELINES, fit_baseline, small_paper_recipe
from casper_training.data.dataset import Dataset
from casper_training.evaluation.evaluate import evaluate_model, rmse
from casper_training.evaluation.models import open_predictor
from casper_training.exporting.export import export_bundle
from casper_training.fitting.checkpoint import Trained, load_trained
from casper_training.fitting.recipe import Loss, Recipe
from casper_training.fitting.train import run_key, train_checkpoint
from casper_training.scaling.experiment import periods_of, run_experiment
from casper_training.scaling.findings import analyse
from casper_training.scaling.plot import plot_findings
from scripts.train_starter import prepare_cases, starter_recipe

WORK = Path("build/skill")
PAGE = "skill.md"
UNSEEN_HOURS = (8, 9, 15, 16, 21, 22)
Cases = dict[str, Dataset]


def trained(datasets: list[Dataset], recipe: Recipe) -> Trained:
    if not (folder := WORK / run_key(datasets, recipe)).exists():
        train_checkpoint(datasets, recipe, folder)
    return load_trained(folder)


def montreal(cases: Cases, without: str = "") -> list[Dataset]:
    return [dataset for name, dataset in cases.items() if name.startswith("montreal") and name != without]


def against(own: dict[str, float], base: dict[str, float]) -> list[str]:
    return [f"{own[name]:.2f} ({own[name] / base[name] - 1:+.0%})" for name in PREDICTED]


def left_out(cases: Cases) -> None:
    rows = []
    for name, held in cases.items():
        model = trained([dataset for dataset in cases.values() if dataset is not held], starter_recipe())
        own, base = rmse(model, held), rmse(Baseline(), held)
        harmed = [key for key in PREDICTED if own[key] > max(1.05 * base[key], base[key] + 0.1)]
        weight = np.mean([model.predict(held.read(i)[0][None], held.static).weight for i in range(len(held))])
        rows.append([name, *against(own, base), f"{weight:.0%}", ", ".join(harmed) or "none"])
    fill(PAGE, "left-out", table(["Case left out", *PREDICTED, "Correction applied", "Harmed"], rows))


def warming(cases: Cases) -> None:
    rows = []
    for name, dataset in cases.items():
        with tempfile.TemporaryDirectory() as scratch:
            plain = Path(sys.argv[1], name, "narr")
            warm = warmed(plain, Path(scratch, "warm"), 10.0)
            options = {"domain": dataset.folder / "domain.nc", "allow_partial": True, "surface_only": True}
            before, after = (casper.downscale(dataset.times[0], source=source, **options) for source in (plain, warm))
        rise = float((after.tas - before.tas).mean())
        rows.append([name, f"{rise:.2f}", *(f"{day.attrs['climate_distance']:.2f}" for day in (before, after))])
    fill(PAGE, "warming", table(["Case", "Rise of mean tas (K)", "d before", "d after"], rows))


def warmed(source: Path, out: Path, kelvin: float) -> Path:
    """A copy with every temperature raised, and the specific humidity that keeps relative humidity as it was."""
    shutil.copytree(source, out, copy_function=shutil.copyfile)
    for path in out.rglob("air.*.nc"):
        with netCDF4.Dataset(path, "a") as air:
            before = air["air"][:]
            air["air"][:] = before + kelvin
            if "level" in air.variables:
                pressure_pa = 100 * air["level"][:][:, None, None]
                with netCDF4.Dataset(path.with_name(path.name.replace("air", "shum")), "a") as shum:
                    growth = saturation_pressure_pa(before + kelvin) / saturation_pressure_pa(before)
                    vapour_pa = vapour_pressure_pa(shum["shum"][:], pressure_pa) * growth
                    shum["shum"][:] = 0.622 * vapour_pa / (pressure_pa - 0.378 * vapour_pa)
    return out


def matched_budget(cases: Cases) -> None:
    training, held, small = montreal(cases, "montreal-june"), cases["montreal-june"], small_paper_recipe()
    fast = starter_recipe()
    models = {"physical baseline": Baseline()} | {name: fit_baseline(name, training, small) for name in BASELINES}
    for name, recipe in (("paper", small), ("fast", fast)):
        l1_alone = Loss(ablation="M1", surface_share=recipe.loss.surface_share)
        models[f"{name}, L1 alone"] = trained(training, recipe.model_copy(update={"loss": l1_alone}))
        models[f"{name}, five terms"] = trained(training, recipe)
    rows = []
    for name, model in models.items():
        scores = evaluate_model(model, name, held).scores()
        spectral = [scores[key]["spectral_error"] for key in PREDICTED]
        figures = [*(scores[key]["rmse"] for key in PREDICTED), spectral[0], np.mean(spectral)]
        rows.append([name, *(f"{figure:.2f}" for figure in figures)])
    fill(PAGE, "matched", table(["Model", *PREDICTED, "Spectral error, tas", "Spectral error, mean"], rows))


def adaptation(cases: Cases) -> None:
    rows = []
    plans = [("fast", "vancouver"), ("fast", "toronto"), ("paper", "vancouver")]
    for preset, city in plans:
        dataset = cases[city]
        unseen = [index for index, time in enumerate(dataset.times) if time.hour in UNSEEN_HOURS]
        test, rest = dataset.subset(unseen), dataset.subset(sorted(set(range(len(dataset))) - set(unseen)))
        parent = trained(montreal(cases), starter_recipe() if preset == "fast" else small_paper_recipe())
        settings = load_adaptation(parent.card.preset)
        split: Split = replace(split_hours(rest, settings), test=test)
        child = adapt(parent, split, 8, "coverage", settings, city)
        for stage, model in (("zero-shot", parent), ("adapted", child)):
            export_bundle(model, bundle := WORK / f"{preset}-{city}-{stage}", domain=dataset.domain)
            served = rmse(open_predictor(bundle, test)[0], test)
            rows.append([preset, city, stage, *against(served, rmse(Baseline(), test))])
    fill(PAGE, "adaptation", table(["Preset", "City", "Stage", *PREDICTED], rows))


def precision(cases: Cases) -> None:
    rows = []
    for preset, recipe in (("fast", starter_recipe()), ("paper", small_paper_recipe())):
        model, held = trained(montreal(cases, "montreal-june"), recipe), cases["montreal-june"]
        for kind in ("fp32", "fp16", "int8"):
            manifest = export_bundle(model, bundle := WORK / f"{preset}-{kind}", kind, tolerance=np.inf)
            added = (f"{manifest.scores[f'export_rmse_{name}']:.4f}" for name in PREDICTED)
            rows.append([preset, kind, *added, f"{rmse(open_predictor(bundle, held)[0], held)['tas']:.3f}"])
    fill(PAGE, "precision", table(["Preset", "Precision", *PREDICTED, "RMSE of tas against WRF"], rows))


def scaling(cases: Cases) -> None:
    panels, rows = {}, []
    for preset, recipe in (("fast", starter_recipe()), ("paper", small_paper_recipe())):
        panels[preset] = findings = analyse(run_experiment(periods_of(montreal(cases)), recipe, 6, WORK / "scaling"))
        fit, far = findings.fits["tas"], max(findings.pairs, key=lambda pair: pair.distance)
        slope = "{:.3f} ({:.3f} to {:.3f})".format(fit.line.slope, *fit.slope_interval)
        farthest = f"{far.rmse['tas']:.2f} ({far.baseline['tas']:.2f}) on {far.period}, d = {far.distance:.1f}"
        cold = [pair.rmse["tas"] for pair in findings.pairs if pair.period == "montreal-cold"]
        january = f"{min(cold):.2f} to {max(cold):.2f}"
        figures = (f"{value:.2f}" for value in (fit.r2_distance, fit.r2_volume, fit.r2_held_out))
        rows.append(
            [preset, len(findings.pairs), slope, *figures, farthest, january, "yes" if findings.relation else "no"]
        )
    header = ["Preset", "Pairs", "Slope, K (90 %)", "R² distance", "R² volume", "R² held out"]
    fill(PAGE, "scaling", table([*header, "Farthest: RMSE (baseline)", "January", "Relation"], rows))
    plot_findings(panels, DOCS / "images" / "scaling.png")


PARTS = {part.__name__: part for part in (left_out, warming, matched_budget, adaptation, precision, scaling)}

if __name__ == "__main__":
    start_logging()
    all_cases = prepare_cases(Path(sys.argv[1]), WORK / "data")
    for part in sys.argv[2:] or PARTS:
        PARTS[part](all_cases)
