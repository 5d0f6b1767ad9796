"""Scoring a model on a dataset, an hour at a time."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from casper.console import log, progress
from casper.geo.landuse import URBAN
from casper.models.baseline import Baseline
from casper.models.derived import output_variables
from casper.models.downscaler import Prediction
from casper.models.manifest import Card
from casper.reliability.climate import climate_distance
from casper.run.choice import choose
from casper.variables import FIELDS, NEAR_GROUND, PREDICTED, Array, channels_of
from casper_training.data.dataset import Dataset
from casper_training.evaluation.near_ground import Maps, NearGround
from casper_training.evaluation.scores import Tally, scores_of
from casper_training.fitting.checkpoint import CHECKPOINT, hours_seen, load_trained

HOTTEST_SHARE = 0.1


class Predictor(Protocol):
    def predict(self, coarse: Array, static: Array) -> Prediction: ...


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
            "forcings": list(self.dataset.forcings),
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
    model: Predictor,
    name: str,
    dataset: Dataset,
    trained_on: Mapping[str, Sequence[datetime]] | None = None,
    climate_sample: Array | None = None,
) -> Evaluation:
    """`trained_on` and `climate_sample` are a card's. The hottest hours are the tenth with the warmest forcing."""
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
                tallies[subset][who].add(maps.fields, hour["wrf"].fields, cells)
        for who, tally in near.items():
            tally.add(hour[who], hour["wrf"])
    distance = None if climate_sample is None else climate_distance(dataset.climate_sample, climate_sample)
    return Evaluation(name, dataset, dict(tallies), seen, distance, near)


def rmse(model: Predictor, dataset: Dataset) -> dict[str, float]:
    """RMSE alone, by variable. Those of `NearGround` are among them, if the dataset has their truth."""
    squares, near = np.zeros(len(FIELDS)), NearGround()
    for hour in predictions({"model": model}, dataset):
        squares += np.mean((hour["model"].fields - hour["wrf"].fields) ** 2, (1, 2), float)
        near.add(hour["model"], hour["wrf"])
    return {name: float(np.sqrt(squares[channels_of(name)].mean() / len(dataset))) for name in PREDICTED} | near.rmse()


def near_ground_of(model: Predictor, dataset: Dataset) -> NearGround:
    near = NearGround()
    for hour in predictions({"model": model}, dataset):
        near.add(hour["model"], hour["wrf"])
    return near


def predictions(models: dict[str, Predictor], dataset: Dataset) -> Iterator[dict[str, Maps]]:
    """For each hour, each model's fields inside the rim, as they would be published, and WRF's under `wrf`."""
    for index in range(len(dataset)):
        coarse, truth = dataset.read(index, near_ground=True)
        hour = {"wrf": Maps(truth[: len(FIELDS)], truth[len(FIELDS) :], None)}
        for who, model in models.items():
            prediction = model.predict(coarse[None], dataset.static)
            named = output_variables(prediction, coarse[None], dataset.static)
            fields = prediction.fields[0, :, *dataset.inner]
            fields[channels_of("hur")] = fields[channels_of("hur")].clip(0, 100)
            near_ground = np.stack([named[name][0, *dataset.inner] for name in NEAR_GROUND])
            half_width = named["tas_uncertainty"][0, *dataset.inner] if "tas_uncertainty" in named else None
            hour[who] = Maps(fields, near_ground, half_width)
        yield hour


def open_predictor(name: str | Path, dataset: Dataset, device: str = "cpu") -> tuple[Predictor, Card | None]:
    """A checkpoint runs in PyTorch. A bundle, `starter` and `baseline` run as they would be served."""
    if (Path(name) / CHECKPOINT).is_file():
        trained = load_trained(name)
        return trained, trained.card
    model = choose(name, dataset.domain).open(device)
    if model.calibration:
        log.warning("%s is calibrated to thermometers; only the network under it is scored against WRF.", name)
    return model, model.card
