"""The physical baseline: interpolation and a height correction. It needs no training."""

from collections.abc import Collection

import numpy as np

from casper.inputs.regrid import upsample
from casper.models.downscaler import (
    DERIVED,
    DERIVED_FROM,
    ModelInfo,
    Predict,
    Requirements,
    rise_above_source_m,
    with_derived,
)
from casper.physics.height import change_per_metre
from casper.variables import PREDICTED, Named, as_variables, channels_of, stacked


class Baseline:
    info = ModelInfo("baseline")
    outputs: tuple[str, ...] = (*PREDICTED, *DERIVED, "correction_weight")

    def requires(self, wanted: Collection[str]) -> Requirements:
        return Requirements(*DERIVED_FROM).plus(_channels(wanted))

    def on_tile(self, static: Named, first: Named, wanted: Collection[str]) -> Predict:
        channels = _channels(wanted)

        def predict(weather: Named) -> Named:
            stack, rise_m = (
                upsample(stacked(weather, channels), static["orog"].shape),
                rise_above_source_m(weather, static),
            )
            for index, change in enumerate(change_per_metre(channels)):
                if change:
                    stack[:, index] += change * rise_m
            fields = as_variables(stack, channels) | {"correction_weight": np.zeros_like(rise_m)}
            return with_derived(fields, weather, static, wanted)

        return predict


def _channels(wanted: Collection[str]) -> tuple[str, ...]:
    return channels_of(*(name for name in PREDICTED if name == "tas" or name in wanted))
