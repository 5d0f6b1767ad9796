"""The verdict on a day."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from casper.reliability.distance import box_distances, climate_distance, point_distances
from casper.variables import Array

Reliability = Literal["reliable", "distant", "extrapolating", "not_applicable"]
FLAGGED = ("distant", "extrapolating")
MEANINGS = {
    "reliable": "This day's weather is close to what the model was trained on.",
    "distant": "This day is far from the model's typical training weather, but within the range that it has seen.",
    "extrapolating": "This day's weather lies outside the range that the model was trained on.",
    "not_applicable": "These fields are the physical baseline, which has no training range.",
}


@dataclass(frozen=True, eq=False)
class Verdict:
    reliability: Reliability
    distance: float
    beyond_box: float
    limit: float
    hourly: Array


def judge(day: Array, training: Array, limit: float) -> Verdict:
    """Both clouds are (n, 2). A day with no humidity is judged by its temperature alone."""
    day = np.where(np.isnan(day), training.mean(axis=0), day)
    distance, beyond = climate_distance(day, training), float(box_distances(day.mean(axis=0), training))
    reliability: Reliability = "reliable" if distance <= limit else "extrapolating" if beyond > 0 else "distant"
    return Verdict(reliability, distance, beyond, limit, point_distances(day, training))
