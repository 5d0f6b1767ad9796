"""The axes of a field besides place and time: pressure, height above ground, and ensemble members."""

import re
from collections.abc import Callable, Mapping

import numpy as np
import xarray as xr

from casper.errors import BadInput
from casper.physics.units import to_si
from casper.sources.cf.holders import text
from casper.variables import Array

MEMBERS = ("number", "realization", "member", "member_id", "ensemble", "ensemble_member", "ens")
_LEVELS = ("level", "lev", "plev", "pressure_level", "isobaricInhPa")


def coordinate_that(
    coordinates: Mapping[str, xr.Variable], test: Callable[[str, xr.Variable], bool]
) -> xr.Variable | None:
    """An axis comes before a scalar, which merging may have brought from another variable."""
    found = [one for name, one in coordinates.items() if one.ndim < 2 and test(name, one)]
    return max(found, key=lambda one: one.ndim, default=None)


def is_pressure(name: str, coordinate: xr.Variable) -> bool:
    if coordinate.dtype.kind not in "iuf":
        return False
    if units := text(coordinate, "units"):
        return bool(re.fullmatch(r"(?i)[hk]?pa|mb|m(illi)?bars?|(hecto)?pascals?.*", units))
    # Without units, hectopascals are told from model levels, which end at 137.
    return name in _LEVELS and coordinate.size > 0 and 200 <= coordinate.values.max() <= 1100


def is_member(name: str, coordinate: xr.Variable) -> bool:
    return name in MEMBERS or text(coordinate, "standard_name") == "realization"


def is_height(name: str, coordinate: xr.Variable) -> bool:
    named = name.lower().startswith("height") or text(coordinate, "standard_name") == "height"
    return named and coordinate.dtype.kind in "iuf" and text(coordinate, "units")[:3] in ("m", "met", "")


def levels_in_pa(pressure: xr.Variable) -> list[int]:
    values: Array = np.ravel(pressure.values).astype(float)
    levels_pa = to_si(values, text(pressure, "units") or "hPa", "pressure", "its levels").round()
    if not (len(values) and ((levels_pa >= 0) & (levels_pa <= 110_000)).all()) or len(set(values)) < len(values):
        raise BadInput(f"its levels are repeated, or are not pressures in {text(pressure, 'units')}")
    return levels_pa.astype(int).tolist()
