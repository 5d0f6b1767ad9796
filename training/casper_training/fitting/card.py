"""What a model's card says about the data that made it."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import numpy as np

from casper.models.manifest import Card
from casper.reliability.geography import Geography
from casper.reliability.selection import farthest_points
from casper.variables import Array
from casper_training.data.dataset import Dataset

_EXAMPLES = 4
_CAVEATS = {
    "synthetic": "The model's training included synthetic forcing.",
    "narr-stand-in": "The model's training included a stand-in for NARR, and it is not validated on real NARR.",
}


def data_entries(
    training: Sequence[Dataset], validation: Sequence[Dataset], parent: Card | None = None
) -> dict[str, Any]:
    """The cloud and the geography come from the training hours alone, added to the parent's."""
    geography = Geography.of([dataset.domain for dataset in training])
    hours: dict[str, set[datetime]] = {grid: set(times) for grid, times in (parent.hours if parent else {}).items()}
    for dataset in (*training, *validation):
        hours.setdefault(dataset.domain.grid.label, set()).update(dataset.times)
    cloud = [(round(t, 3), round(rh, 3)) for dataset in training for t, rh in dataset.cloud.tolist()]
    forcings = sorted({*(parent.forcings if parent else []), *(name for d in training for name in d.forcings)})
    return {
        "cloud": [*(parent.cloud if parent else []), *cloud],
        "geography": parent.geography.joined(geography) if parent else geography,
        "hours": {grid: sorted(times) for grid, times in hours.items()},
        "forcings": forcings,
        "note": " ".join(_CAVEATS[name] for name in forcings if name in _CAVEATS),
    }


def examples_of(dataset: Dataset) -> Array:
    """The coarse inputs of a few hours that span the dataset's climate."""
    return np.stack([dataset.read(index)[0] for index in farthest_points(dataset.cloud, _EXAMPLES)])


def hours_seen(trained_on: Mapping[str, Sequence[datetime]], dataset: Dataset) -> int:
    return len(set(trained_on.get(dataset.domain.grid.label, [])) & set(dataset.times))
