"""A warming scenario, as a downscaler that wraps another."""

from collections.abc import Collection

import numpy as np

from casper.models.downscaler import Downscaler, Predict, Requirements
from casper.physics.humidity import humidex, saturation_pressure_pa
from casper.variables import Named

_TEMPERATURES = ("tas", "ts", "ta", "source_tas")


class Warmed:
    """Adds `warming_k` to every temperature of the parent, at constant relative humidity.

    The parent sees the real weather, so stations can correct it, and no term in absolute heat bends the warming.
    """

    def __init__(self, parent: Downscaler, warming_k: float) -> None:
        self._parent, self._warming_k = parent, np.float32(warming_k)
        self.info, self.outputs = parent.info, parent.outputs

    def requires(self, wanted: Collection[str]) -> Requirements:
        return self._parent.requires(_of_parent(wanted))

    def on_tile(self, static: Named, first: Named, wanted: Collection[str]) -> Predict:
        parent = self._parent.on_tile(static, first, _of_parent(wanted))

        def predict(weather: Named) -> Named:
            fields = dict(parent(weather))
            fields |= {
                name: fields[name] + self._warming_k for name in _TEMPERATURES if name in wanted or name == "tas"
            }
            with np.errstate(all="ignore"):  # A wild prediction is reported when it is packed.
                vapour_pa = fields["hurs"].clip(0, 100) / 100 * saturation_pressure_pa(fields["tas"])
                return fields | {"humidex": humidex(fields["tas"], vapour_pa)}

        return predict


def _of_parent(wanted: Collection[str]) -> set[str]:
    return {*wanted, "tas", "hurs"}
