"""The verdict on a day."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from casper.reliability.distance import box_distances, climate_distance, nearest_distance, point_distances
from casper.variables import Array

Reliability = Literal["reliable", "distant", "extrapolating", "not_applicable"]
FLAGGED = ("distant", "extrapolating")
MEANINGS = {
    "reliable": "This day's weather is close to what the model was trained on.",
    "distant": "This day is far from the model's training weather, but within the range that it has seen.",
    "extrapolating": "This day's weather lies outside the range that the model was trained on.",
    "not_applicable": "These fields are the physical baseline, which has no training range.",
}


@dataclass(frozen=True, eq=False)
class Verdict:
    reliability: Reliability
    distance: float
    beyond_box: float
    limit: float
    nearest: float
    gap_limit: float | None
    hourly: Array


def judge(day: Array, training: Array, limit: float, gap_limit: float | None = None) -> Verdict:
    """Both clouds are (n, 2). A day with no humidity is judged by its temperature alone."""
    known = np.isfinite(day).all(axis=0)
    day, training = day[:, known], training[:, known]
    distance, beyond = climate_distance(day, training), float(box_distances(day.mean(axis=0), training))
    nearest = nearest_distance(day, training)
    familiar = distance <= limit and (gap_limit is None or nearest <= gap_limit)
    reliability: Reliability = "reliable" if familiar else "extrapolating" if beyond > 0 else "distant"
    return Verdict(reliability, distance, beyond, limit, nearest, gap_limit, point_distances(day, training))
