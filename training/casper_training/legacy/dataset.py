"""The inputs of a dataset of format version 1, which kept no context."""

import numpy as np

from casper.inputs.context import CONTEXT
from casper.physics.humidity import GROWTH_PER_K
from casper.variables import Named

_NARR = {"cell_km": 32.5, "step_hours": 3, "cycle_seen": 1, "has_skin": 1, "has_levels": 1, "dew_spread": 0.7}
# The air's answer to an overhead sun, over the day's standard deviation of skin less air, in the starter's cases.
_RANGE_PER_SWING = 4.5


def with_context(c: Named) -> Named:
    """Estimate the context from the hour's own inputs, and leave at zero what they do not tell."""
    dryness = -np.log(c["hurs"].clip(1) / 100) / GROWTH_PER_K
    sun, before = c["sun"].clip(0), c["sun_before"].clip(0)
    estimates = _NARR | {
        "trend": c["warming"],
        "sun_1h": (sun + before) / 2,
        "sun_3h": 0.25 * sun + 0.65 * before,
        "solar_range": (_RANGE_PER_SWING * c["ts_swing"]).clip(0, 16),
        "dryness": (dryness - c["tas_day"]).clip(0),
        "speed": np.hypot(c["uas"], c["vas"]),
        "land_share": c["land"],
        "water_known": c["land"] < 0.99,
        "water_ts": c["ts_water"],
        "water_dew": c["ts"] + c["ts_water"] - c["tas"] + dryness,
    }
    estimates = dict.fromkeys(CONTEXT, 0.0) | estimates
    return {**c, **{name: np.full(sun.shape, values, np.float32) for name, values in estimates.items()}}
