"""The seam between inputs and fields."""

from typing import NamedTuple, Protocol

from casper.models.manifest import Card
from casper.variables import Array


class Prediction(NamedTuple):
    """`fields` is (hour, 42, row, column). `weight` is (hour, 1, row, column): the share of the correction applied."""

    fields: Array
    weight: Array


class Downscaler(Protocol):
    name: str
    sha256: str
    device: str
    card: Card | None
    halo: int | None
    """Cells needed around a tile, or None if the domain must be run whole."""

    def predict(self, coarse: Array, static: Array) -> Prediction:
        """`coarse` is (hour, channel, block row, block column), and `static` is (channel, row, column)."""
