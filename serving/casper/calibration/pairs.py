"""Thermometers' readings, paired with what a model and the forcing say at the same places and hours."""

from dataclasses import dataclass, replace

import numpy as np

from casper.variables import Array, Named


@dataclass(frozen=True, eq=False)
class Pairs:
    """`hours` is datetime64. Every other array is (hour, station), and temperatures are in K.

    `observed` is NaN where there is no reading. `parent` is the model without any calibration, and `inputs` are what
    a calibration reads.
    """

    hours: Array
    observed: Array
    parent: Array
    inputs: Named

    @property
    def error(self) -> Array:
        """What a perfect calibration would add."""
        return self.observed - self.parent

    @property
    def baseline(self) -> Array:
        return self.parent - self.inputs["detail"]

    @property
    def days(self) -> Array:
        return self.hours.astype("datetime64[D]")

    @property
    def stations(self) -> int:
        return self.observed.shape[1]

    def part(self, hours: Array | slice = slice(None), stations: Array | slice = slice(None)) -> "Pairs":
        def cut(values: Array) -> Array:
            return values[hours][:, stations]

        inputs = {name: cut(values) for name, values in self.inputs.items()}
        return Pairs(self.hours[hours], cut(self.observed), cut(self.parent), inputs)

    def read(self) -> "Pairs":
        """Drop the hours and the stations that have no reading."""
        known = np.isfinite(self.observed)
        return self.part(known.sum(axis=1) > 0, known.sum(axis=0) > 0)

    def over_baseline(self) -> "Pairs":
        nothing = np.zeros_like(self.parent)
        return replace(
            self, parent=self.baseline, inputs={**self.inputs, "detail": nothing, "parent_interval": nothing}
        )


def rmse(errors: Array) -> float:
    return float(np.sqrt(np.nanmean(np.square(errors, dtype=float))))
