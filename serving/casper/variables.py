"""The one table of variables, and the order of the 42 fields that a downscaler predicts."""

from dataclasses import dataclass
from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


@dataclass(frozen=True)
class Variable:
    """`low` and `high` bound what is physically possible. A stored integer n means `offset + n * step`."""

    long_name: str
    standard_name: str | None
    units: str
    low: float
    high: float
    step: float
    offset: float = 0.0


VARIABLES = {
    "tas": Variable("2 m air temperature", "air_temperature", "K", 170, 345, 1 / 32, 272),
    "ts": Variable("skin temperature", "surface_temperature", "K", 160, 375, 1 / 32, 272),
    "ta": Variable("air temperature", "air_temperature", "K", 150, 345, 1 / 16, 272),
    "hur": Variable("relative humidity over water", "relative_humidity", "%", 0, 100, 1 / 2),
    "ua": Variable("eastward wind", "eastward_wind", "m s-1", -200, 200, 1 / 8),
    "va": Variable("northward wind", "northward_wind", "m s-1", -200, 200, 1 / 8),
    "ps": Variable("surface air pressure", "surface_air_pressure", "Pa", 25_000, 115_000, 2, 70_000),
    "hurs": Variable("2 m relative humidity over water", "relative_humidity", "%", 0, 100, 1 / 4),
    "humidex": Variable("humidex", None, "1", -110, 130, 1 / 32),
    "uas": Variable("10 m eastward wind", "eastward_wind", "m s-1", -120, 120, 1 / 16),
    "vas": Variable("10 m northward wind", "northward_wind", "m s-1", -120, 120, 1 / 16),
    "tas_uncertainty": Variable("half the width of the 90 % interval round tas", None, "K", 0, 60, 1 / 32),
    "source_tas": Variable("2 m air temperature of the forcing, interpolated", None, "K", 170, 345, 1 / 32, 272),
    "correction_weight": Variable("share of the learned correction that was applied", None, "1", 0, 1, 1 / 128),
}

LEVEL_LABELS_HPA = (970, 953, 909, 826, 711, 580, 435, 288, 175, 105)
LEVELS = len(LEVEL_LABELS_HPA)
ON_LEVELS = ("ta", "hur", "ua", "va")
PREDICTED = ("tas", "ts", *ON_LEVELS)
FIELDS = ("tas", "ts", *(f"{name}{level}" for name in ON_LEVELS for level in range(LEVELS)))
NEAR_GROUND = ("hurs", "uas", "vas")
"""What the `fast` preset predicts besides."""


def channels_of(name: str) -> slice:
    """Where a predicted variable lies along the axis of `FIELDS`."""
    start = FIELDS.index(f"{name}0" if name in ON_LEVELS else name)
    return slice(start, start + (LEVELS if name in ON_LEVELS else 1))
