"""Calibration as a downscaler that wraps another."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from casper.inputs.regrid import upsample
from casper.models.calibration import CANDIDATES, CAUSES, DETAIL, FITTED_WEATHER, Calibration
from casper.models.downscaler import Downscaler, Predict, Requirements, rise_above_source_m, with_tas
from casper.models.manifest import Card
from casper.models.pooled import POOLED_CAUSES, POOLED_TERMS, Pooled
from casper.models.terms import LIBRARY, Library, Term
from casper.physics.height import LAPSE_RATE_K_PER_M
from casper.physics.humidity import GROWTH_PER_K
from casper.variables import Array, Named

_UNCERTAINTY = "tas_uncertainty"


class CalibrationInputs:
    """Gives what some terms read, or else all that a fit may choose, and the parent's `tas` as `parent_tas`."""

    def __init__(self, parent: Downscaler, terms: Iterable[Term] | None = None, library: Library = LIBRARY) -> None:
        weather, self._static = library.inputs_of(
            [*(_every_term() if terms is None else terms), Term("always", "land")]
        )
        self._weather = list(dict.fromkeys([*FITTED_WEATHER, "cell_km", "tas_departure", *weather]))
        self._parent, self._asked = parent, ["tas", *{_UNCERTAINTY}.intersection(parent.outputs)]
        self.info = parent.info
        self.outputs = (*self._weather, *self._static, "rise_m", DETAIL, "parent_interval", "parent_tas")

    def requires(self, wanted: Collection[str]) -> Requirements:
        return self.besides(self._parent.requires(self._asked))

    def on_tile(self, static: Named, first: Named, wanted: Collection[str]) -> Predict:
        parent = self._parent.on_tile(static, first, self._asked)

        def predict(weather: Named) -> Named:
            tas = (fields := parent(weather))["tas"]
            inputs = {**self.of(fields, weather, static), "parent_tas": tas}
            return {name: np.broadcast_to(values, tas.shape) for name, values in inputs.items()}

        return predict

    def besides(self, parents: Requirements) -> Requirements:
        return parents.plus(self._weather, self._static)

    def of(self, fields: Named, weather: Named, static: Named, on_blocks: bool = False) -> Named:
        """Gather the inputs for the parent's `fields`. With `on_blocks`, the weather is not brought to the cells."""
        source = {
            name: upsample(weather[name], static["orog"].shape) for name in (["tas"] if on_blocks else self._weather)
        }
        rise_m = rise_above_source_m(weather, static)
        return {
            **(weather if on_blocks else source),
            **{name: static[name] for name in self._static},
            "rise_m": rise_m,
            DETAIL: fields["tas"] - (source["tas"] - np.float32(LAPSE_RATE_K_PER_M) * rise_m),
            "parent_interval": fields.get(_UNCERTAINTY, np.zeros_like(rise_m)),
        }


class Calibrated:
    """Corrects the parent's 2 m temperature, and gives an interval round it.

    The air keeps its water vapour, up to saturation. The skin and the levels aloft stay the parent's.
    """

    def __init__(self, parent: Downscaler, calibration: Calibration | Pooled, card: Card, sha256: str) -> None:
        self._parent, self._calibration = parent, calibration
        self._inputs = CalibrationInputs(parent, calibration.reads, calibration.library)
        kind: dict[str, Any] = {"pooled" if isinstance(calibration, Pooled) else "calibration": calibration}
        self.info = replace(parent.info, name=card.name, sha256=sha256, card=card, **kind)
        self.outputs = tuple(dict.fromkeys((*parent.outputs, _UNCERTAINTY)))

    def requires(self, wanted: Collection[str]) -> Requirements:
        return self._inputs.besides(self._parent.requires(self._of_parent(wanted)))

    def on_tile(self, static: Named, first: Named, wanted: Collection[str]) -> Predict:
        parent = self._parent.on_tile(static, first, self._of_parent(wanted))
        calibration, to_cells = self._calibration, partial(upsample, shape=static["orog"].shape)

        def predict(weather: Named) -> Named:
            fields = parent(weather)
            if isinstance(calibration, Pooled):  # Its weather is worked out on the blocks, as a network's is.
                inputs = self._inputs.of(fields, weather, static, on_blocks=True)
                change, held_back = calibration.change(inputs, to_cells)
                half_width = calibration.half_width(inputs, held_back, to_cells)
                moistening: Array | float = _left_by_dew(fields["hurs"], change)
            else:
                change, held_back = calibration.change(inputs := self._inputs.of(fields, weather, static))
                half_width, moistening = calibration.half_width(inputs, held_back), 1.0
            return {**with_tas(fields, fields["tas"] + change, moistening), _UNCERTAINTY: half_width}

        return predict

    def _of_parent(self, wanted: Collection[str]) -> set[str]:
        return ({*wanted, "tas", "hurs", _UNCERTAINTY} - {"humidex"}).intersection(self._parent.outputs)


def _left_by_dew(hurs: Array, change_k: Array) -> Array:
    """Give the share of its vapour that cooled air keeps. Damp air sheds dew, so that cool country is not all fog."""
    return np.exp(GROWTH_PER_K * change_k.clip(max=0) * np.square(np.square(hurs / 100)))


def _every_term() -> list[Term]:
    return [*(one.term for one in (*CANDIDATES.values(), *POOLED_TERMS)), *CAUSES.values(), *POOLED_CAUSES]
