"""Rebuild the packaged starter from every case in a folder: python scripts/train_starter.py SIM"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import torch

from casper.console import start_logging
from casper.models.bundle import STARTER
from casper_training.data.dataset import Dataset, open_dataset
from casper_training.data.prepare import prepare_dataset
from casper_training.exporting.export import export_bundle
from casper_training.fitting.recipe import Recipe, load_recipe
from casper_training.fitting.train import train_model

RIM = 5
NOTE = (
    "The starter model was trained on a few days of small WRF runs with a stand-in for NARR. It is good for trying "
    "the product and as a parent for fine-tuning, and is not validated on real NARR. Its limit is the paper's 0.8, "
    "not one measured for it."
)


def prepare_cases(sim: Path, work: Path) -> dict[str, Dataset]:
    """Each case is a folder with wrf/ and narr/."""
    cases = sorted(path for path in sim.iterdir() if (path / "wrf").is_dir())
    for case in cases:
        if not (work / case.name).exists():
            prepare_dataset(case / "wrf", case / "narr", work / case.name, rim=RIM, name=case.name.split("-")[0])
    return {case.name: open_dataset(work / case.name) for case in cases}


def starter_recipe() -> Recipe:
    """The preset's defaults. With so few hours, none is spared for validation: whole cases are left out to score it."""
    # The weights depend on the number of threads, and a network this small gains little from more than one.
    torch.set_num_threads(1)
    return load_recipe("fast", validation_fraction=0, accelerator="cpu")


if __name__ == "__main__":
    start_logging()
    with tempfile.TemporaryDirectory() as work:
        model = train_model(list(prepare_cases(Path(sys.argv[1]), Path(work)).values()), starter_recipe(), "starter")
    export_bundle(replace(model, card=model.card.model_copy(update={"note": NOTE})), STARTER)
