"""The ten terrain-following levels, and interpolation to them."""

import numpy as np

from casper.errors import BadInput
from casper.variables import LEVEL_LABELS_HPA, Array

TOP_PA = 10_000.0
REFERENCE_SURFACE_PA = 97_500.0
SIGMA = (100.0 * np.array(LEVEL_LABELS_HPA) - TOP_PA) / (REFERENCE_SURFACE_PA - TOP_PA)
MAX_HOLD_PA = 1_500.0
SCALE_HEIGHT_M = 8_400.0
_ANCHORS = {"ta": ("tas", 2.0), "hur": ("hurs", 2.0), "ua": ("uas", 10.0), "va": ("vas", 10.0)}


def level_pressures_pa(surface_pa: Array) -> Array:
    """The pressures of the ten levels over a surface pressure: (...) -> (level, ...), lowest first."""
    return TOP_PA + np.multiply.outer(SIGMA.astype(np.float32), surface_pa - TOP_PA)


def wind_over_10m(height_m: Array) -> Array:
    """Speed at a height over that at 10 m: the power law of a neutral surface layer, taken to end at 200 m."""
    return (height_m.clip(10, 200) / 10) ** (1 / 7)


def to_levels(fields: dict[str, Array], pressure_pa: Array, origin: object) -> dict[str, Array]:
    """Interpolate `ta`, `hur`, `ua` and `va` to the ten levels, linearly in log pressure.

    They come in as (source level, ...), lowest first, as does `pressure_pa`. `fields` also holds `ps` and the 2 m and
    10 m values, each (...), which anchor the bottom and take the place of levels below ground.
    """
    wanted = level_pressures_pa(fields["ps"])
    if (pressure_pa[-1] - wanted[-1]).max() > MAX_HOLD_PA:
        raise BadInput(
            f"{origin}: its levels stop at {pressure_pa[-1].max() / 100:.0f} hPa, "
            f"and must reach {(wanted[-1].min() + MAX_HOLD_PA) / 100:.0f} hPa."
        )
    result = {}
    for name, (anchor, height_m) in _ANCHORS.items():
        anchor_pa = fields["ps"] * np.float32(np.exp(-height_m / SCALE_HEIGHT_M))
        above = pressure_pa < anchor_pa
        column_pa = np.concatenate([anchor_pa[None], np.where(above, pressure_pa, anchor_pa)])
        column = np.concatenate([fields[anchor][None], np.where(above, fields[name], fields[anchor])])
        result[name] = _interpolate(column, column_pa, wanted)
    return result


def _interpolate(values: Array, pressure_pa: Array, wanted_pa: Array) -> Array:
    lower = np.stack([(pressure_pa >= level).sum(axis=0) - 1 for level in wanted_pa]).clip(0, len(values) - 2)
    p0, p1, v0, v1 = (np.take_along_axis(a, lower + step, 0) for a in (pressure_pa, values) for step in (0, 1))
    weight = (np.log(p0 / wanted_pa) / np.maximum(np.log(p0 / p1), 1e-9)).clip(0, 1)
    return (v0 + weight * (v1 - v0)).astype(np.float32)
