"""Scoring a model on a dataset, an hour at a time."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Protocol

import numpy as np

from casper.console import log, progress
from casper.geo.landuse import URBAN
from casper.models.baseline import Baseline
from casper.models.downscaler import Prediction
from casper.reliability.distance import climate_distance
from casper.variables import PREDICTED, Array, channels_of
from casper_training.data.dataset import Dataset
from casper_training.evaluation.scores import scores_of
from casper_training.evaluation.tally import Tally
from casper_training.fitting.card import hours_seen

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
            "scores": {
                subset: {who: self.scores(subset, who) for who in ("model", "baseline")} for subset in self.tallies
            },
        }


def evaluate_model(
    model: Predictor,
    name: str,
    dataset: Dataset,
    trained_on: Mapping[str, Sequence[datetime]] | None = None,
    cloud: Array | None = None,
) -> Evaluation:
    """`trained_on` and `cloud` are as on a model's card. The hottest hours are the tenth with the warmest forcing."""
    seen = hours_seen(trained_on or {}, dataset)
    if seen:
        log.warning(
            "%d of these %d hours were in the model's training data, so the scores flatter it.", seen, len(dataset)
        )
    urban = dataset.domain.landuse[dataset.inner] == URBAN
    hottest = set(np.argsort(-dataset.cloud[:, 0])[: math.ceil(HOTTEST_SHARE * len(dataset))].tolist())
    tallies: dict[str, dict[str, Tally]] = defaultdict(lambda: defaultdict(Tally))
    hours = predictions({"model": model, "baseline": Baseline()}, dataset)
    for index, fields in enumerate(progress(hours, len(dataset), "Scoring")):
        subsets = [("all", None), *[("urban", urban)] * bool(urban.any()), *[("hottest", None)] * (index in hottest)]
        for subset, cells in subsets:
            for who, values in fields.items():
                tallies[subset][who].add(values, fields["wrf"], cells)
    distance = None if cloud is None else climate_distance(dataset.cloud, cloud)
    return Evaluation(name, dataset, dict(tallies), seen, distance)


def rmse(model: Predictor, dataset: Dataset) -> dict[str, float]:
    """RMSE alone, by variable."""
    squares = sum(np.mean((f["model"] - f["wrf"]) ** 2, (1, 2), float) for f in predictions({"model": model}, dataset))
    return {name: float(np.sqrt(np.asarray(squares)[channels_of(name)].mean() / len(dataset))) for name in PREDICTED}


def predictions(models: dict[str, Predictor], dataset: Dataset) -> Iterator[dict[str, Array]]:
    """For each hour, each model's fields inside the rim, as they would be published, and WRF's under `wrf`."""
    for index in range(len(dataset)):
        coarse, truth = dataset.read(index)
        fields = {
            who: model.predict(coarse[None], dataset.static).fields[0, :, *dataset.inner]
            for who, model in models.items()
        }
        for values in fields.values():
            values[channels_of("hur")] = values[channels_of("hur")].clip(0, 100)
        yield fields | {"wrf": truth}
