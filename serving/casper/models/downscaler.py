"""The seam between inputs and fields: what a downscaler is, and the fields that follow from any model's."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace
from typing import Literal, Protocol

import numpy as np

from casper.inputs.regrid import STRIDE, upsample
from casper.models.calibration import Calibration
from casper.models.manifest import Card
from casper.models.pooled import Pooled
from casper.physics import humidity
from casper.physics.height import pressure_after_rise_pa
from casper.variables import NEAR_GROUND, Array, Named

Predict = Callable[[Named], Named]
"""From weather inputs (hour, block row, block column) to fields (hour, row, column) or (hour, level, row, column)."""


@dataclass(frozen=True)
class ModelInfo:
    """What a day's record says of the model that made it. The baseline learned nothing, and so has no `card`."""

    name: str
    sha256: str = ""
    device: str = "cpu"
    card: Card | None = None
    calibration: Calibration | None = None
    pooled: Pooled | None = None

    @property
    def uncertainty_against(self) -> Literal["wrf", "stations"] | None:
        if self.calibration or self.pooled:
            return "stations"
        return self.card.uncertainty_against if self.card else None


@dataclass(frozen=True)
class Requirements:
    """The names of a model's inputs, and how many cells it must see around a tile: with None, the whole domain.

    With `real_levels`, an assumed atmosphere will not do for levels that the forcing lacks.
    """

    weather: tuple[str, ...]
    static: tuple[str, ...]
    halo: int | None = STRIDE
    real_levels: bool = False

    def plus(self, weather: Iterable[str], static: Iterable[str] = ()) -> "Requirements":
        return replace(
            self,
            weather=tuple(dict.fromkeys((*self.weather, *weather))),
            static=tuple(dict.fromkeys((*self.static, *static))),
        )


class Downscaler(Protocol):
    @property
    def info(self) -> ModelInfo: ...

    @property
    def outputs(self) -> tuple[str, ...]:
        """The fields that may be `wanted`."""

    def requires(self, wanted: Collection[str]) -> Requirements:
        """Say what it takes to give these fields."""

    def on_tile(self, static: Named, first: Named, wanted: Collection[str]) -> Predict:
        """Prepare to give at least the `wanted` fields for many hours of one tile, of which `first` is the first.

        `static` holds (row, column) maps. The work that no hour changes is done here, once. Among them are always
        the `row` and `column` in the domain, and among the weather that is predicted from, each `hour`'s index.
        """


DERIVED = ("ps", *NEAR_GROUND, "humidex", "source_tas")
DERIVED_FROM = ("tas", "ps", "huss", "orog", "uas", "vas"), ("orog",)
"""The fields that `with_derived` adds, and its weather and static inputs."""


def with_derived(fields: Named, weather: Named, static: Named, wanted: Collection[str]) -> Named:
    """Add the fields that follow from those of a model.

    One that does not predict them gets the source's 10 m wind, and its 2 m specific humidity up to saturation.
    """

    def source(name: str) -> Array:
        return upsample(weather[name], static["orog"].shape)

    tas, huss = source("tas"), source("huss")
    ps = pressure_after_rise_pa(source("ps"), tas, huss, rise_above_source_m(weather, static))
    added = {name: source(name) for name in ("uas", "vas") if name in wanted and name not in fields}
    with np.errstate(all="ignore"):  # A wild prediction is reported when it is packed.
        saturated_pa = humidity.saturation_pressure_pa(fields["tas"])
        if (hurs := fields.get("hurs")) is None:
            hurs = 100 * np.minimum(humidity.vapour_pressure_pa(huss, ps) / saturated_pa, 1)
        if "humidex" in wanted:
            added["humidex"] = humidity.humidex(fields["tas"], hurs / 100 * saturated_pa)
    return {**fields, **added, "hurs": hurs, "ps": ps, "source_tas": tas}


def with_tas(fields: Named, tas: Array, moistening: Array | float = 1.0) -> Named:
    """Replace the 2 m temperature. The air keeps its water vapour, times `moistening`, up to saturation."""
    with np.errstate(all="ignore"):  # A wild prediction is reported when it is packed.
        saturated_pa = humidity.saturation_pressure_pa(tas)
        vapour_pa = fields["hurs"] / 100 * humidity.saturation_pressure_pa(fields["tas"])
        vapour_pa = np.minimum(vapour_pa * moistening, saturated_pa)
        moist = {"hurs": 100 * vapour_pa / saturated_pa, "humidex": humidity.humidex(tas, vapour_pa)}
    return {**fields, **moist, "tas": tas}


def rise_above_source_m(weather: Named, static: Named) -> Array:
    """Give how far the fine terrain lies above the source's, as (hour, row, column)."""
    return static["orog"] - upsample(weather["orog"], static["orog"].shape)
