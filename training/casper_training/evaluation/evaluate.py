"""Scoring a model on a dataset, an hour at a time."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from casper.console import log, progress
from casper.geo.landuse import URBAN
from casper.models.baseline import Baseline
from casper.models.downscaler import Downscaler
from casper.reliability.climate import climate_distance
from casper.run.choice import choose
from casper.run.tiles import TileRunner
from casper.variables import NEAR_GROUND, PREDICTED, Array, Named
from casper_training.data.dataset import Dataset, OneHour
from casper_training.evaluation.near_ground import NearGround
from casper_training.evaluation.scores import Tally, scores_of
from casper_training.fitting.checkpoint import CHECKPOINT, hours_seen, load_trained

HOTTEST_SHARE = 0.1
_SCORED = (*PREDICTED, *NEAR_GROUND, "tas_uncertainty")


@dataclass(frozen=True)
class Evaluation:
    """`tallies[subset][who]`: subsets are all, urban and hottest, and who is model, baseline or wrf."""

    model: str
    dataset: Dataset
    tallies: dict[str, dict[str, Tally]]
    hours_in_training: int
    climate_distance: float | None
    near_ground: dict[str, NearGround]

    def scores(self, subset: str = "all", who: str = "model") -> dict[str, dict[str, float]]:
        return scores_of(self.tallies[subset][who], self.tallies[subset]["wrf"])

    def to_json(self) -> dict[str, Any]:
        return {
            "format_version": 1,
            "model": self.model,
            "dataset": str(self.dataset.folder),
            "forcings": list(self.dataset.index.forcings),
            "hours": len(self.dataset),
            "rim": self.dataset.rim,
            "hours_in_training": self.hours_in_training,
            "climate_distance": self.climate_distance,
            "near_ground": {who: tally.rmse() for who, tally in self.near_ground.items()},
            "interval": self.near_ground["model"].interval(),
            "scores": {
                subset: {who: self.scores(subset, who) for who in ("model", "baseline")} for subset in self.tallies
            },
        }


def evaluate_model(
    model: Downscaler,
    name: str,
    dataset: Dataset,
    trained_on: Mapping[str, Sequence[datetime]] | None = None,
    climate_sample: Array | None = None,
) -> Evaluation:
    """Score a model. `trained_on` and `climate_sample` are a card's. The hottest hours are the warmest tenth."""
    seen = hours_seen(trained_on or {}, dataset)
    if seen:
        log.warning(
            "%d of these %d hours were in the model's training data, so the scores flatter it.", seen, len(dataset)
        )
    urban = dataset.domain.landuse[dataset.inner] == URBAN
    hottest = set(np.argsort(-dataset.climate_sample[:, 0])[: math.ceil(HOTTEST_SHARE * len(dataset))].tolist())
    tallies: dict[str, dict[str, Tally]] = defaultdict(lambda: defaultdict(Tally))
    near = {"model": NearGround(), "baseline": NearGround()}
    hours = predictions({"model": model, "baseline": Baseline()}, dataset)
    for index, hour in enumerate(progress(hours, len(dataset), "Scoring")):
        subsets = [("all", None), *[("urban", urban)] * bool(urban.any()), *[("hottest", None)] * (index in hottest)]
        for subset, cells in subsets:
            for who, maps in hour.items():
                tallies[subset][who].add(maps, hour["wrf"], cells)
        for who, tally in near.items():
            tally.add(hour[who], hour["wrf"])
    distance = None if climate_sample is None else climate_distance(dataset.climate_sample, climate_sample)
    return Evaluation(name, dataset, dict(tallies), seen, distance, near)


def rmse(model: Downscaler, dataset: Dataset) -> dict[str, float]:
    """Give the RMSE alone, by variable. Those of `NearGround` are among them, if the dataset has their truth."""
    squares, near = dict.fromkeys(PREDICTED, 0.0), NearGround()
    for hour in predictions({"model": model}, dataset):
        for name in PREDICTED:
            squares[name] += np.mean((hour["model"][name] - hour["wrf"][name]) ** 2, dtype=float)
        near.add(hour["model"], hour["wrf"])
    return {name: math.sqrt(total / len(dataset)) for name, total in squares.items()} | near.rmse()


def near_ground_of(model: Downscaler, dataset: Dataset) -> NearGround:
    near = NearGround()
    for hour in predictions({"model": model}, dataset):
        near.add(hour["model"], hour["wrf"])
    return near


def predictions(models: Mapping[str, Downscaler], dataset: Dataset) -> Iterator[dict[str, Named]]:
    """Give, for each hour, each model's fields inside the rim as they would be published, and WRF's under `wrf`."""
    runners = {
        who: TileRunner(model, dataset.domain, [name for name in model.outputs if name in _SCORED])
        for who, model in models.items()
    }
    needed = {name for runner in runners.values() for name in runner.requires.weather}
    for index in range(len(dataset)):
        weather, truth = dataset.read(index, needed)
        hour = {"wrf": truth}
        for who, runner in runners.items():
            fields = {name: one[0, ..., *dataset.inner] for name, one in runner.whole(OneHour(weather)).items()}
            hour[who] = fields | {"hur": fields["hur"].clip(0, 100)}
        yield hour


def open_model(name: str | Path, dataset: Dataset, device: str = "cpu") -> Downscaler:
    """Open a checkpoint in PyTorch, or any other model as it would be served, less any calibration."""
    if (Path(name) / CHECKPOINT).is_file():
        return load_trained(name)
    choice = choose(name, dataset.domain)
    if choice.bundle and choice.bundle.manifest.calibration:
        log.warning("%s is calibrated to thermometers; only the network under it is scored against WRF.", name)
    return choice.open(device, pooled=False, local=False)
