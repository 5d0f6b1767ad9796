"""The ten levels of a column: the forcing's own, or an assumed atmosphere where only the surface is wanted."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from casper.errors import BadInput
from casper.inputs.timeline import Timeline
from casper.physics.height import LAPSE_RATE_K_PER_M
from casper.physics.levels import SCALE_HEIGHT_M, level_pressures_pa, to_levels, wind_over_10m
from casper.sources.source import Window
from casper.variables import ON_LEVELS, Array, Named, channels_of, unstacked

_TROPOPAUSE_K = 215.0
# The lowest level above ground must be this close to it, or interpolation would invent the boundary layer.
_WIDEST_GAP_PA = 15_000.0
_WAY_OUT = "With --surface-only, no levels are needed."


def levels_of(window: Window, hours: Sequence[datetime], needed: bool) -> tuple[Named, bool]:
    """Give each level as (hour, y, x), and whether they are real. Unless `needed`, poor ones are assumed."""
    try:
        levels, real = _interpolated(window), True
    except BadInput as error:
        if needed:
            raise BadInput(f"{error} {_WAY_OUT}") from error
        levels, real = _assumed(window.fields), False
    stack = np.concatenate([levels[name] for name in ON_LEVELS])
    hourly = np.einsum("ht,ctyx->hcyx", Timeline(window.times).linear(hours)[0], stack)
    return unstacked(hourly, channels_of(*ON_LEVELS)), real


def _interpolated(window: Window) -> dict[str, Array]:
    fields, levels_pa = window.fields, window.levels_pa[:, None, None, None]
    if absent := [name for name in ON_LEVELS if name not in fields]:
        raise BadInput(f"{window.origin}: has no {', '.join(absent)} on pressure levels.")
    lowest_pa = np.where(levels_pa < fields["ps"], levels_pa, 0).max(axis=0)
    if np.median(fields["ps"] - lowest_pa) > _WIDEST_GAP_PA:
        raise BadInput(f"{window.origin}: has no level within {_WIDEST_GAP_PA / 100:.0f} hPa of the ground.")
    levels = to_levels(fields, levels_pa, window.origin)
    if not all(np.isfinite(values).all() for values in levels.values()):
        raise BadInput(f"{window.origin}: has fill values on levels above the ground.")
    return levels


def _assumed(fields: dict[str, Array]) -> dict[str, Array]:
    """Put a neutral, standard atmosphere over the surface fields. It feeds a network, and is never written."""
    height_m = SCALE_HEIGHT_M * np.log(fields["ps"] / level_pressures_pa(fields["ps"]))
    faster = wind_over_10m(height_m)
    return {
        "ta": np.maximum(fields["tas"] - LAPSE_RATE_K_PER_M * height_m, _TROPOPAUSE_K),
        "hur": np.broadcast_to(fields["hurs"], height_m.shape),
        "ua": faster * fields["uas"],
        "va": faster * fields["vas"],
    }
