"""The forcing's sunlight, as a downscaler that wraps another."""

from collections.abc import Collection

import numpy as np

from casper.inputs.regrid import upsample
from casper.inputs.sunlight import SUNLIGHT_INPUTS
from casper.models.downscaler import Downscaler, Predict, Requirements
from casper.physics.sun import clear_sky
from casper.physics.sunlight import above_atmosphere_w_m2
from casper.variables import Named


class Sunlit:
    """Adds `rsds`: the forcing's share of a clear sky, under the sun of each hour and place."""

    def __init__(self, parent: Downscaler) -> None:
        self._parent, self.info, self.outputs = parent, parent.info, (*parent.outputs, "rsds")

    def requires(self, wanted: Collection[str]) -> Requirements:
        return self._parent.requires({*wanted} - {"rsds"}).plus(SUNLIGHT_INPUTS)

    def on_tile(self, static: Named, first: Named, wanted: Collection[str]) -> Predict:
        parent = self._parent.on_tile(static, first, {*wanted} - {"rsds"})

        def predict(weather: Named) -> Named:
            share, sun = (weather[name] for name in SUNLIGHT_INPUTS)
            flux = np.minimum(share * clear_sky(sun), above_atmosphere_w_m2(sun))
            return {**parent(weather), "rsds": upsample(flux, static["row"].shape)}

        return predict
