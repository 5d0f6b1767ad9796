"""What a coarse cell's weather says about the land and the water inside it."""

import numpy as np

from casper.inputs.neighbours import over_kind
from casper.physics.height import LAPSE_RATE_K_PER_M
from casper.variables import Array

SURFACE_CONTRASTS = ("tas_land", "ts_land", "tas_water", "ts_water", "tas_day", "ts_swing")
"""All in K, and all unchanged by a uniform warming:

tas_land, ts_land    how much warmer the 2 m air and the skin are over land than the cell's own values
tas_water, ts_water  the same over water; where the source has none nearby, water is put at the day's lowest
                     air temperature, about where inland water stays through a hot spell
tas_day              how much warmer the air over land is than its mean for the day
ts_swing             the day's standard deviation of skin less air over land, which is large under a clear sky
"""


def surface_contrasts(fields: dict[str, Array], in_day: list[bool]) -> dict[str, Array]:
    """`fields` are (time, y, x). `in_day` marks the times that make up one daily cycle."""
    land = fields["land"]
    # At sea level, so that a mountain beside the sea is not taken for cold land.
    tas, ts = (fields[name].astype(float) + LAPSE_RATE_K_PER_M * fields["orog"] for name in ("tas", "ts"))
    tas_land, ts_land = over_kind(land, tas, otherwise=tas), over_kind(land, ts, otherwise=ts)
    day_mean, day_low = tas_land[in_day].mean(axis=0), tas_land[in_day].min(axis=0)
    return {
        "tas_land": tas_land - tas,
        "ts_land": ts_land - ts,
        "tas_water": over_kind(1 - land, tas, otherwise=(tas + day_low) / 2) - tas,
        "ts_water": over_kind(1 - land, ts, otherwise=day_low) - ts,
        "tas_day": tas_land - day_mean,
        "ts_swing": np.broadcast_to((ts_land - tas_land)[in_day].std(axis=0), tas.shape),
    }
