"""The one table of variables, and the names of their channels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Named: TypeAlias = Mapping[str, Array]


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
    "rsds": Variable(
        "downward sunlight at that instant", "surface_downwelling_shortwave_flux_in_air", "W m-2", 0, 1600, 1 / 2
    ),
    "tas_uncertainty": Variable("half the width of the 90 % interval round tas", None, "K", 0, 60, 1 / 32),
    "tas_increment": Variable("what assimilation added to tas", None, "K", -60, 60, 1 / 32),
    "tas_left_out_shift": Variable("change in tas if the cell's stations are left out", None, "K", -60, 60, 1 / 32),
    "tas_left_out_uncertainty": Variable(
        "tas_uncertainty if the cell's stations are left out", None, "K", 0, 60, 1 / 32
    ),
    "source_tas": Variable("2 m air temperature of the forcing, interpolated", None, "K", 170, 345, 1 / 32, 272),
    "correction_weight": Variable("share of the learned correction that was applied", None, "1", 0, 1, 1 / 128),
}

LEVEL_LABELS_HPA = (970, 953, 909, 826, 711, 580, 435, 288, 175, 105)
LEVELS = len(LEVEL_LABELS_HPA)
ON_LEVELS = ("ta", "hur", "ua", "va")
PREDICTED = ("tas", "ts", *ON_LEVELS)
NEAR_GROUND = ("hurs", "uas", "vas")
"""What the `fast` preset predicts besides."""
LEFT_OUT = ("tas_left_out_shift", "tas_left_out_uncertainty")
"""What scoring an assimilated `tas` fairly takes. Both are zero in a cell with no assimilated station."""


def channels_of(*variables: str) -> tuple[str, ...]:
    """Name the maps that make up some variables: one at the ground, and `ta0` to `ta9` for one on the levels."""
    return tuple(f"{name}{level}" for name in variables for level in (range(LEVELS) if name in ON_LEVELS else [""]))


FIELDS = channels_of(*PREDICTED)
"""The paper's 42 outputs."""


def stacked(named: Named, channels: Sequence[str]) -> Array:
    """Stack maps of (..., y, x) into (..., channel, y, x)."""
    return np.stack([named[name] for name in channels], axis=-3)


def unstacked(stack: Array, channels: Sequence[str]) -> dict[str, Array]:
    """Name the maps of (..., channel, y, x), without copying them."""
    return {name: stack[..., index, :, :] for index, name in enumerate(channels)}


def as_variables(stack: Array, channels: Sequence[str]) -> dict[str, Array]:
    """As `unstacked`, but the levels of a variable, which lie side by side, stay one (..., level, y, x)."""
    variables = {name: stack[..., index, :, :] for index, name in enumerate(channels) if name in VARIABLES}
    firsts = {name: channels.index(f"{name}0") for name in ON_LEVELS if f"{name}0" in channels}
    return variables | {name: stack[..., first : first + LEVELS, :, :] for name, first in firsts.items()}
