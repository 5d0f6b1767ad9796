"""Statistics of (time, y, x) over each coarse cell and the eight around it, and the contrast of land and water."""

from functools import lru_cache

import numpy as np

from casper.physics.height import LAPSE_RATE_K_PER_M
from casper.variables import Array

# Variances that are added to those of height (km) and land share, so that neighbours that hardly differ give no slope.
_FLAT_HEIGHT, _FLAT_LAND = 0.06**2, 0.02

SURFACE_CONTRASTS = ("tas_land", "ts_land", "tas_water", "ts_water", "tas_day", "ts_swing")
"""All in K, and all unchanged by a uniform warming:

tas_land, ts_land    how much warmer the 2 m air and the skin are over land than the cell's own values
tas_water, ts_water  the same over water; where the source has none nearby, water is put at the day's lowest
                     air temperature, about where inland water stays through a hot spell
tas_day              how much warmer the air over land is than its mean for the day
ts_swing             the day's standard deviation of skin less air over land, which is large under a clear sky
"""


def sum_of_nine(field: Array) -> Array:
    return _of_three(field.shape[1]) @ field @ _of_three(field.shape[2]).T


def highest_of_nine(field: Array) -> Array:
    rows, columns = field.shape[1:]
    padded = np.pad(field, [(0, 0), (1, 1), (1, 1)], mode="edge")
    return np.max([padded[:, y : y + rows, x : x + columns] for y in range(3) for x in range(3)], axis=0)


def mean_of_nine(field: Array, weights: Array) -> Array:
    return sum_of_nine(field * weights) / sum_of_nine(weights)


def covariance_of_nine(a: Array, b: Array) -> Array:
    return sum_of_nine(a * b) / 9 - sum_of_nine(a) * sum_of_nine(b) / 81


def over_kind(share: Array, field: Array, otherwise: Array) -> Array:
    """The field over one kind of surface: the cell's own value, or the mean of its neighbours of that kind."""
    around = sum_of_nine(share)
    nearby = np.where(around >= 0.5, sum_of_nine(field * share) / around.clip(0.5), otherwise)
    return share * field + (1 - share) * nearby


def slopes_of_nine(field: Array, height_km: Array, land: Array) -> tuple[Array, Array]:
    """The field's change with height and with land share, fitted together by ridge regression."""
    height_km, land = height_km.astype(float), land.astype(float)
    hh, ll = covariance_of_nine(height_km, height_km) + _FLAT_HEIGHT, covariance_of_nine(land, land) + _FLAT_LAND
    hl, fh, fl = (
        covariance_of_nine(height_km, land),
        covariance_of_nine(field, height_km),
        covariance_of_nine(field, land),
    )
    return (fh * ll - fl * hl) / (hh * ll - hl**2), (fl * hh - fh * hl) / (hh * ll - hl**2)


@lru_cache(maxsize=8)
def _of_three(size: int) -> Array:
    """The matrix that sums each cell and its two neighbours. Beyond the edge, the last cell stands again."""
    return np.eye(size)[(np.arange(size) + np.array([[-1], [0], [1]])).clip(0, size - 1)].sum(axis=0)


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
