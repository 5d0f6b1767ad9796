"""Choosing, training and scoring the set of models. Each result is kept as it comes, so a killed run resumes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import groupby, zip_longest
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from casper.console import log
from casper.errors import BadInput
from casper.files.atomic import new_file
from casper.files.schema import Strict
from casper.models.baseline import Baseline
from casper.reliability.climate import box_distances, climate_distance, point_distances, spread
from casper.reliability.selection import farthest_points
from casper.variables import Array
from casper_training.data.dataset import Dataset
from casper_training.evaluation.evaluate import rmse
from casper_training.fitting.recipe import Recipe
from casper_training.fitting.train import run_key, split_datasets, train_model
from casper_training.scaling.pairs import Pair


@dataclass(frozen=True)
class Member:
    arm: str
    periods: tuple[int, ...]


def design_models(centres: Array, count: int, seed: int) -> list[Member]:
    """At most `count` distinct subsets of the periods whose climates are `centres`. Each leaves at least one out.

    ladder      nested, each adding the period farthest from those before it
    targeted    growing, but never toward the most remote period, which tells volume from distance
    stratified  the coldest, the warmest, and an even spread, at budgets of 1, 2, 4, ...
    random      drawn from the seed
    """
    total, random = len(centres), np.random.default_rng(seed)
    budgets = range(1, total)
    covering, by_warmth = farthest_points(centres, total), np.argsort(centres[:, 0])
    remote = centres[point_distances(centres, centres).argmax()]
    away = np.argsort(-np.linalg.norm((centres - remote) / (centres.std(axis=0) + 1e-9), axis=1))
    arms: dict[str, list[Any]] = {
        "ladder": [covering[:k] for k in budgets],
        "targeted": [away[:k] for k in budgets if 2 * k >= total],
        "stratified": [
            subset
            for k in (k for k in budgets if k.bit_count() == 1)
            for subset in (by_warmth[:k], by_warmth[-k:], by_warmth[((np.arange(k) + 0.5) * total / k).astype(int)])
        ],
        "random": [random.permutation(total)[: random.integers(1, total)] for _ in range(8 * count)],
    }
    members: dict[tuple[int, ...], Member] = {}
    # In turns, so that a small count still draws on every arm.
    for turn in zip_longest(*arms.values()):
        for arm, subset in zip(arms, turn, strict=True):
            if subset is not None:
                periods = tuple(sorted(map(int, subset)))
                members.setdefault(periods, Member(arm, periods))
    return list(members.values())[:count]


def alternative_distances(target: Array, training: Array) -> dict[str, float]:
    beyond, scale = box_distances(target, training), spread(training)
    nearest = KDTree(training / scale).query(target / scale, k=[1, min(2, len(training))])[0]
    offset = target.mean(axis=0) - training.mean(axis=0)
    return {
        "centre": climate_distance(target, training),
        "edge_mean": float(beyond.mean()),
        "edge_p90": float(np.quantile(beyond, 0.9)),
        "nearest": float(nearest[:, 0].mean()),
        "two_nearest": float(nearest.mean()),
        "fraction_outside": float((beyond > 0).mean()),
        "mahalanobis": float(np.sqrt(offset @ np.linalg.pinv(np.cov(training.T, bias=True)) @ offset)),
    }


@dataclass(frozen=True)
class Period:
    name: str
    hours: Dataset


class Result(Strict):
    format_version: int = 1
    pairs: list[Pair]


def periods_of(datasets: Sequence[Dataset]) -> list[Period]:
    """Several datasets are a period each. A single one is cut into its calendar months."""
    if len(datasets) > 1:
        names = [dataset.folder.resolve().name for dataset in datasets]
        names = names if len(set(names)) == len(names) else [str(dataset.folder) for dataset in datasets]
        hours = [(dataset.domain.grid.label, time) for dataset in datasets for time in dataset.times]
        if len(set(hours)) < len(hours):
            raise BadInput("The datasets share hours, so no period would really be held out.")
        return [Period(name, dataset) for name, dataset in zip(names, datasets, strict=True)]
    (dataset,) = datasets
    months = groupby(range(len(dataset)), key=lambda index: f"{dataset.hours[index].time:%Y-%m}")
    return [Period(month, dataset.subset(list(indices))) for month, indices in months]


def run_experiment(periods: Sequence[Period], recipe: Recipe, count: int, folder: Path) -> list[Pair]:
    if len(periods) < 2:
        raise BadInput("There is only one period, so none can be held out. Give several datasets, or several months.")
    members = design_models(
        np.array([period.hours.climate_sample.mean(axis=0) for period in periods]), count, recipe.training.seed
    )
    baseline = cache(lambda index: rmse(Baseline(), periods[index].hours))
    everything, pairs = run_key([period.hours for period in periods], recipe), []
    for number, member in enumerate(members, 1):
        datasets = [periods[index].hours for index in member.periods]
        name = f"{member.arm}: {' + '.join(periods[index].name for index in member.periods)}"
        path = folder / f"{everything}-{run_key(datasets, recipe)}.json"
        log.info("Model %d of %d, %s%s", number, len(members), name, ", is done." if path.exists() else ".")
        if not path.exists():
            model = train_model(datasets, recipe, name[:200], state := path.with_suffix(".ckpt"))
            climate_sample, winds = model.card.training_sample, _winds(split_datasets(datasets, recipe)[0])
            scored = [
                Pair(
                    model=name,
                    period=period.name,
                    distance=climate_distance(period.hours.climate_sample, climate_sample),
                    rmse=rmse(model, period.hours),
                    baseline=baseline(index),
                    volume=len(climate_sample),
                    circulation=climate_distance(_winds([period.hours]), winds),
                    alternatives=alternative_distances(period.hours.climate_sample, climate_sample),
                )
                for index, period in enumerate(periods)
                if index not in member.periods
            ]
            with new_file(path) as staged:
                staged.write_text(Result(pairs=scored).model_dump_json())
            state.unlink(missing_ok=True)
        pairs += Result.read(path).pairs
    return pairs


def _winds(datasets: Sequence[Dataset]) -> Array:
    return np.array([hour.wind for dataset in datasets for hour in dataset.hours])
