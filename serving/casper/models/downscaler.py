"""The seam between inputs and fields."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from casper.models.calibration import Calibration
from casper.models.manifest import Card
from casper.variables import NEAR_GROUND, ON_LEVELS, PREDICTED, Array, channels_of


class Prediction(NamedTuple):
    """Each is (hour, channel, row, column): the 42 fields, and the share of the correction that was applied.

    `fields` may stop after `tas` and `ts` if no levels were asked for. A model may also give the three of
    `NEAR_GROUND`, and half the width of the 90 % interval round `tas`.
    """

    fields: Array
    weight: Array
    near_ground: Array | None = None
    uncertainty: Array | None = None

    def by_name(self) -> dict[str, Array]:
        """Each variable as (hour, row, column), or (hour, level, row, column)."""
        named = {name: self.fields[:, channels_of(name)] for name in PREDICTED}
        named = {name: values if name in ON_LEVELS else values[:, 0] for name, values in named.items() if values.size}
        if self.near_ground is not None:
            named |= dict(zip(NEAR_GROUND, self.near_ground.swapaxes(0, 1), strict=True))
        return named if self.uncertainty is None else named | {"tas_uncertainty": self.uncertainty[:, 0]}


Predict = Callable[[Array], Prediction]


def joined(hours: Sequence[Prediction]) -> Prediction:
    if len(hours) == 1:
        return hours[0]
    return Prediction(*(np.concatenate(parts) for parts in zip(*hours, strict=True) if parts[0] is not None))


class Downscaler(Protocol):
    name: str
    sha256: str
    device: str
    card: Card | None
    calibration: Calibration | None
    """What serving puts on top of `predict`, which answers to WRF alone."""
    halo: int | None
    """Cells needed around a tile, or None if the domain must be run whole."""

    def predict(self, coarse: Array, static: Array) -> Prediction:
        """`coarse` is (hour, channel, block row, block column), and `static` is (channel, row, column)."""

    def over(self, first: Array, static: Array, levels: bool = True) -> Predict:
        """`predict` for many hours of one place, of which `first` is one. What no hour changes is done once."""
