"""Rebuild the tables of docs/paper.md: python -m benchmarks.paper SIM [PART...]

Models are kept in build/skill, so a second run only scores. Delete that folder after changing the code.
"""

import json
import sys
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import torch

import casper
from benchmarks.forcings import warmed
from benchmarks.measure import measure
from benchmarks.pages import fill
from benchmarks.trial import (
    AT_GROUND,
    COOL,
    SEEDS,
    Folds,
    Scores,
    adaptation_table,
    against,
    change,
    folds_of,
    harmed,
    mean_of,
    precision_table,
)
from benchmarks.variants import VARIANTS, Variant
from casper.console import start_logging, table
from casper.files.atomic import new_file
from casper.geo.locate import open_domain
from casper.inputs.column import read_day
from casper.models.baseline import Baseline
from casper.models.bundle import PACKAGED
from casper.models.downscaler import Downscaler
from casper.models.ridge import interval_scale
from casper.reliability.climate import climate_distance
from casper.run.choice import choose
from casper.run.tiles import TileRunner
from casper.sources.locate import open_source
from casper.variables import Array
from casper_training.baselines.fit import small_paper_recipe
from casper_training.data.dataset import Dataset
from casper_training.evaluation.evaluate import predictions, rmse
from casper_training.evaluation.scores import radial_spectrum, spectral_error
from casper_training.fitting.checkpoint import Trained, load_trained
from casper_training.fitting.recipe import Loss, Recipe, load_recipe
from casper_training.scaling.findings import analyse
from casper_training.scaling.pairs import Pair
from scripts.train_starter import WORK, prepare_cases, starter_recipe, trained

SIM, PAGE = Path(sys.argv[1]), "paper.md"
CASES = prepare_cases(SIM)
WARM = [name for name in CASES if name not in COOL]
HOT, HOT_DAY, NEW_CITY = "montreal-hot", date(2018, 7, 2), "chicago"
FOUR_DAYS = [dataset for name, dataset in CASES.items() if name.startswith("montreal") and name != HOT]
ELSEWHERE = [name for name in WARM if not name.startswith("montreal")]
# It starts neither at a block's corner nor at a tile's.
CUT, CUT_EDGE = (slice(121, 242), slice(186, 307)), 16


@cache
def folds(preset: str) -> Folds:
    """The seeds of `fast` agree, so one stands for them."""
    return folds_of(CASES, preset, SEEDS if preset == "unet" else SEEDS[:1])


@cache
def baseline(name: str) -> Scores:
    return rmse(Baseline(), CASES[name])


def remembered(name: str, work: Callable[[], Any]) -> Any:
    """Keep a result that no checkpoint holds."""
    if not (path := WORK / f"{name}.json").exists():
        with new_file(path) as staged:
            staged.write_text(json.dumps(work()))
    return json.loads(path.read_text())


def tas_of(model: Downscaler, name: str) -> Array:
    """Give a case's `tas` by the model and by WRF, as (2, hour, row, column)."""
    hours = predictions({"model": model}, CASES[name])
    return np.stack([[hour[who]["tas"] for who in ("model", "wrf")] for hour in hours], axis=1)


def spectrum_error(tas: Array) -> float:
    return spectral_error(*(np.mean([radial_spectrum(hour) for hour in hours], axis=0) for hours in tas))


def tas_change(tas: Array, name: str) -> float:
    return float(np.sqrt(np.mean((tas[0] - tas[1]) ** 2))) / baseline(name)["tas"] - 1


def cut_less_whole(model: Downscaler) -> float:
    """Give the RMS difference in `tas` between a cut of a large domain and the whole, in every sixth hour of a day."""
    whole, maps = open_domain("montreal-ottawa"), []
    for domain in (whole, whole.crop(*CUT)):
        runner = TileRunner(model, domain, ["tas"])
        day = read_day(open_source(SIM / HOT / "narr"), HOT_DAY, domain, True, "column", runner.requires.weather)
        maps.append(runner.whole(replace(day, hours=day.hours[3::6], values=day.values[3::6]))["tas"])
    return float(np.sqrt(np.mean((maps[0][:, *CUT] - maps[1])[:, CUT_EDGE:-CUT_EDGE, CUT_EDGE:-CUT_EDGE] ** 2)))


def left_out() -> None:
    rows, changes, spectra, pooled, held = [], [], [], [], []
    for name in WARM:
        runs = {preset: [seed.pair.rmse for seed in folds(preset)[name]] for preset in ("unet", "fast")}
        maps = {preset: [tas_of(seed.model, name) for seed in folds(preset)[name]] for preset in runs}
        pairs = [[change(one, baseline(name)) for one in (run, *runs["fast"])] for run in runs["unet"]]
        changes.append([[one[key] for key in AT_GROUND for one in pair] for pair in pairs])
        spectra.append([np.mean(list(map(spectrum_error, seeds))) for seeds in maps.values()])
        pooled.append(tas_change(np.mean(maps["unet"], axis=0), name))
        held.append(_interval_held(name))
        shown = zip(*(against(mean_of(seeds), baseline(name), AT_GROUND) for seeds in runs.values()), strict=True)
        cells = [*(cell for pair in shown for cell in pair), *(f"{error:.3f}" for error in spectra[-1])]
        rows.append([name, *cells, harmed(runs["unet"], baseline(name)), f"{held[-1]:.0%}"])
    by_seed = np.mean(changes, axis=0)
    means = [*(f"{one:+.1%}" for one in by_seed.mean(axis=0)), *(f"{one:.3f}" for one in np.mean(spectra, axis=0))]
    rows.append(["**Mean**", *means, "", f"{np.mean(held):.0%}"])
    ranges = (cell for one in np.ptp(by_seed, axis=0)[::2] for cell in (f"{100 * one:.1f} points", ""))
    rows.append(["Range over seeds", *ranges, *[""] * 4])
    header = [cell for key in (*AT_GROUND, "Spectral error") for cell in (key, "`fast`")]
    together = f"The mean of the three seeds' maps scores {np.mean(pooled):+.1%} in `tas`, at three times the cost."
    fill(PAGE, "left-out", f"{table(['Case', *header, 'Harmed', 'Interval held'], rows)}\n\n{together}")


def _interval_held(name: str) -> float:
    """Give the share of a case that its interval holds, when that is scaled on the other cities."""
    others = [seeds for key, seeds in folds("unet").items() if CASES[key].domain.name != CASES[name].domain.name]
    scales = (interval_scale(*(seeds[seed].ratios for seeds in others)) for seed in SEEDS)
    return float(
        np.mean([np.mean(one.ratios <= scale) for one, scale in zip(folds("unet")[name], scales, strict=True)])
    )


def by_command(seed: int) -> tuple[Trained, float]:
    """Run `casper train` with its defaults on the four days. Also give the minutes that it took."""
    out, folders = (WORK / f"defaults-{seed}").resolve(), [dataset.folder.resolve() for dataset in FOUR_DAYS]
    command = ["casper", "train", *folders, "--preset", "unet", "--seed", seed, "--out", out]
    seconds = remembered(f"seconds-{seed}", lambda: measure(*command).seconds)
    return load_trained(out), seconds / 60


def one_city_scores(model: Trained) -> list[float]:
    """Give the RMSE and the spectral error of `tas` on the hot day, its change in other cities, and at a cut."""
    tas = tas_of(model, HOT)
    away = np.mean([tas_change(tas_of(model, name), name) for name in ELSEWHERE])
    return [tas_change(tas, HOT), spectrum_error(tas), float(away), cut_less_whole(model) if model.halo else np.nan]


def with_loss(ablation: str, seed: int) -> Recipe:
    recipe = load_recipe("unet", seed=seed)
    kept = recipe.loss.model_dump(include={"points", "levels", "surface_share"})
    return recipe.model_copy(update={"loss": Loss(ablation=ablation, **kept)})


def one_city_table(scores: dict[str, Sequence[Sequence[float]]]) -> str:
    rows = []
    for name, runs in scores.items():
        hot, spectrum, away, cut = np.mean(runs, axis=0)
        tas = f"{baseline(HOT)['tas'] * (1 + hot):.2f} ({hot:+.1%})"
        rows.append([name, len(runs), tas, f"{spectrum:.3f}", f"{away:+.1%}", None if np.isnan(cut) else f"{cut:.3f}"])
    return table(["Model", "Seeds", "tas", "Spectral error", "tas in five other cities", "A cut less the whole"], rows)


def one_city() -> None:
    defaults, minutes = zip(*map(by_command, SEEDS), strict=True)
    models = {
        "`unet`": defaults,
        "`unet`, the paper's weights of the five terms": [trained(FOUR_DAYS, with_loss("M7", seed)) for seed in SEEDS],
        "`unet`, L1 alone": [trained(FOUR_DAYS, with_loss("M1", seed)) for seed in SEEDS],
        "`fast`": [trained(FOUR_DAYS, starter_recipe("fast"))],
        "`paper` at width 16": [trained(FOUR_DAYS, small_paper_recipe())],
    }
    scores = one_city_table({name: list(map(one_city_scores, seeds)) for name, seeds in models.items()})
    fill(PAGE, "one-city", f"{scores}\n\nThe slowest of the three commands took {max(minutes):.1f} minutes.")


def variants() -> None:
    def scores(variant: Variant) -> list[float]:
        return one_city_scores(variant.trained(FOUR_DAYS, load_recipe("unet")))

    found = {name: [remembered(name, partial(scores, variant))] for name, variant in VARIANTS.items()}
    fill(PAGE, "variants", one_city_table({"`unet`": [one_city_scores(by_command(0)[0])], **found}))


def ladder(seed: int) -> dict[int, list[Dataset]]:
    """Draw nested sets of cases. Winter is known to mislead the terms, and is only scored."""
    offered = [dataset for name, dataset in CASES.items() if name not in (NEW_CITY, "montreal-cold")]
    order = np.random.default_rng(seed).permutation(len(offered))
    return {count: [offered[index] for index in sorted(order[:count])] for count in (1, 2, 4, 8)}


def data() -> None:
    errors, pairs = {}, []
    for seed in SEEDS:
        for count, datasets in ladder(seed).items():
            model = trained(datasets, starter_recipe("unet", seed))
            terms = replace(model, network=model.network.prior())
            errors.setdefault(count, []).append([rmse(one, CASES[NEW_CITY])["tas"] for one in (model, terms)])
            pairs += [_pair(model, name) for name, dataset in CASES.items() if dataset not in datasets]
    rows = [
        [count, *(f"{one:.2f}" for one in np.mean(seeds, axis=0)), ", ".join(f"{own:.2f}" for own, _ in seeds)]
        for count, seeds in errors.items()
    ]
    fill(PAGE, "data", table(["Cases", "tas", "Its terms alone", "Each seed"], rows))
    rows = []
    for name, some in (("All", pairs), ("Without January", [one for one in pairs if one.period != "montreal-cold"])):
        fit, wins = analyse(some).fits["tas"], sum(one.rmse["tas"] < one.baseline["tas"] for one in some)
        slope = "{:.3f} ({:.3f} to {:.3f})".format(fit.line.slope, *fit.slope_interval)
        rows.append([name, f"{wins} of {len(some)}", slope, f"{fit.r2_distance:.2f}", f"{fit.r2_volume:.2f}"])
    fill(PAGE, "distance", table(["Cases", "Under the baseline", "Slope, K (90 %)", "R² distance", "R² volume"], rows))


def _pair(model: Trained, name: str) -> Pair:
    sample = model.card.training_sample
    distance, scores = climate_distance(CASES[name].climate_sample, sample), rmse(model, CASES[name])
    return Pair(period=name, distance=distance, rmse=scores, baseline=baseline(name), volume=len(sample))


def adaptation() -> None:
    fill(PAGE, "adaptation", adaptation_table(CASES, {name: folds("unet")[name] for name in (HOT, *ELSEWHERE)}))


def packaged() -> None:
    options = {"model": "starter-unet", "domain": "montreal", "allow_partial": True, "surface_only": True}
    with tempfile.TemporaryDirectory() as scratch:
        sources = SIM / HOT / "narr", warmed(SIM / HOT / "narr", Path(scratch, "warm"), 10.0)
        before, after = (casper.downscale(HOT_DAY, source=source, **options).tas for source in sources)
    rise, size = after - before, sum(path.stat().st_size for path in PACKAGED["starter-unet"].iterdir())
    cut = cut_less_whole(choose("starter-unet", None).open("cpu"))
    row = [f"{rise.mean():.2f} ({rise.min():.2f} to {rise.max():.2f})", f"{cut:.3f}", f"{size / 1e6:.1f}"]
    fill(PAGE, "packaged", table(["Rise for +10 K", "A cut less the whole, K", "Size, MB"], [row]))
    fill(PAGE, "precision", precision_table(folds("unet")[HOT][0].model, CASES[HOT]))


PARTS = {part.__name__: part for part in (left_out, one_city, variants, data, adaptation, packaged)}

if __name__ == "__main__":
    start_logging()
    torch.set_num_threads(1)  # The weights depend on the number of threads.
    for part in sys.argv[2:] or PARTS:
        PARTS[part]()
