"""Rebuild the packaged networks from every case in a folder: python scripts/train_starter.py SIM [NAME...]

Each city is first left out in turn. A network's limits, expected error and interval come from those scores.
"""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import torch

from casper.console import start_logging
from casper.models.baseline import Baseline
from casper.models.bundle import PACKAGED
from casper.models.ridge import interval_scale
from casper.reliability.climate import climate_distance, nearest_distance
from casper.variables import Array
from casper_training.data.dataset import Dataset, open_dataset
from casper_training.data.prepare import prepare_dataset
from casper_training.evaluation.evaluate import rmse
from casper_training.exporting.export import export_bundle
from casper_training.fitting.checkpoint import Trained, load_trained
from casper_training.fitting.direct import error_ratios, with_interval
from casper_training.fitting.recipe import Recipe, load_recipe
from casper_training.fitting.train import run_key, train_checkpoint
from casper_training.scaling.findings import beats_baseline, level_relation
from casper_training.scaling.pairs import Pair

RIM = 5
WORK = Path("build/skill")
"""Where datasets and models are kept for the next run. Delete it after changing the code."""
PRESETS = {"starter-wrf": "fast", "starter-unet": "unet"}
NOTE = "The starter model learned from a few days of simulated weather, with a stand-in for NARR."
Cases = dict[str, Dataset]


@dataclass(frozen=True, eq=False)
class LeftOut:
    """One case, scored by a model that never saw its city. `ratios` are its errors over the interval's half-width."""

    model: Trained
    pair: Pair
    nearest: float
    ratios: Array


def prepare_cases(sim: Path, work: Path = WORK / "data") -> Cases:
    """Each case is a folder with wrf/ and narr/."""
    cases = sorted(path for path in sim.iterdir() if (path / "wrf").is_dir())
    for case in cases:
        if not (work / case.name).exists():
            prepare_dataset(case / "wrf", case / "narr", work / case.name, rim=RIM, name=case.name.split("-")[0])
    return {case.name: open_dataset(work / case.name) for case in cases}


def starter_recipe(preset: str = "fast", seed: int = 0) -> Recipe:
    """No hour is spared for validation: whole cities are. So few days teach the thin layers of `fast` little."""
    short = {"epochs": 6, "crop": 40} if preset == "fast" else {}
    return load_recipe(preset, validation_fraction=0, accelerator="cpu", seed=seed, **short)


def trained(datasets: list[Dataset], recipe: Recipe) -> Trained:
    """Train a model, unless it is already in `WORK`."""
    # The weights depend on the number of threads, and a network this small gains little from more than one.
    torch.set_num_threads(1)
    if not (folder := WORK / run_key(datasets, recipe)).exists():
        train_checkpoint(datasets, recipe, folder)
    return load_trained(folder)


def leave_cities_out(cases: Cases, recipe: Recipe) -> Iterator[LeftOut]:
    for city in dict.fromkeys(dataset.domain.grid.label for dataset in cases.values()):
        model = trained([dataset for dataset in cases.values() if dataset.domain.grid.label != city], recipe)
        climate_sample = model.card.training_sample
        for name, held in cases.items():
            if held.domain.grid.label == city:
                scores = {"rmse": rmse(model, held), "baseline": rmse(Baseline(), held)}
                pair = Pair(period=name, distance=climate_distance(held.climate_sample, climate_sample), **scores)
                yield LeftOut(
                    model, pair, nearest_distance(held.climate_sample, climate_sample), error_ratios(model, held)
                )


def train_starter(cases: Cases, recipe: Recipe) -> Trained:
    left_out = list(leave_cities_out(cases, recipe))
    model = with_interval(
        trained(list(cases.values()), recipe), [], interval_scale(*(case.ratios for case in left_out))
    )
    measured = {
        "note": NOTE,
        "relation": level_relation([case.pair for case in left_out]),
        "gap_limit": max(case.nearest for case in left_out if beats_baseline(case.pair)),
    }
    return model.with_card(**measured)


if __name__ == "__main__":
    start_logging()
    all_cases = prepare_cases(Path(sys.argv[1]))
    for packaged in sys.argv[2:] or PRESETS:
        starter = train_starter(all_cases, starter_recipe(PRESETS[packaged]))
        export_bundle(starter.with_card(name=packaged), PACKAGED[packaged])
