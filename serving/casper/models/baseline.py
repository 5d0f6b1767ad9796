"""The physical baseline: interpolation and a height correction. It needs no training."""

import numpy as np

from casper.inputs.column import COARSE
from casper.inputs.regrid import STRIDE, upsample
from casper.inputs.static import STATIC
from casper.models.calibration import Calibration
from casper.models.downscaler import Predict, Prediction
from casper.models.manifest import Card
from casper.physics.height import change_per_metre
from casper.variables import FIELDS, Array


class Baseline:
    name = "baseline"
    sha256 = ""
    device = "cpu"
    card: Card | None = None
    calibration: Calibration | None = None
    halo: int | None = STRIDE

    def predict(self, coarse: Array, static: Array) -> Prediction:
        return _interpolated(coarse, static, len(FIELDS))

    def over(self, first: Array, static: Array, levels: bool = True) -> Predict:
        return lambda coarse: self.predict(coarse, static) if levels else _interpolated(coarse, static, 2)


def _interpolated(coarse: Array, static: Array, channels: int) -> Prediction:
    fields, rise_m = upsample(coarse[:, :channels], static.shape[1:]), rise_above_source_m(coarse, static)
    for channel, change in enumerate(change_per_metre()[:channels]):
        if change:
            fields[:, channel] += change * rise_m
    return Prediction(fields, np.zeros_like(fields[:, :1]))


def rise_above_source_m(coarse: Array, static: Array) -> Array:
    """(hour, row, column): how far the fine terrain lies above the source's."""
    return static[STATIC.index("orog")] - upsample(coarse[:, COARSE.index("orog")], static.shape[1:])
