"""CF's `grid_mapping` attributes as a projection (CF conventions, appendix F)."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from casper.errors import BadInput
from casper.geo.projection import Projection

_RADIUS_M = 6_371_229.0


def projection_of(attributes: Mapping[str, Any]) -> Projection:
    kind = attributes.get("grid_mapping_name")
    if kind not in ("lambert_conformal_conic", "polar_stereographic", "mercator"):
        raise BadInput(f"its grid is {kind}; only regular, Lambert, polar stereographic and Mercator grids are read")
    try:
        return _projection(kind, attributes)
    except (IndexError, KeyError, TypeError, ValueError) as error:
        raise BadInput(f"its grid_mapping does not describe a {kind} grid ({error})") from error


def _projection(kind: str, attributes: Mapping[str, Any]) -> Projection:
    def number(key: str, default: float | None = None) -> float:
        return float(np.ravel(attributes[key] if default is None else attributes.get(key, default))[0])

    radius_m = number("earth_radius", number("semi_major_axis", _RADIUS_M))
    if number("inverse_flattening", 0) or abs(number("semi_minor_axis", radius_m) - radius_m) > 1:
        raise BadInput("its projection is of an ellipsoid, and only those of a sphere are read")
    if number("longitude_of_prime_meridian", 0):
        raise BadInput("its longitudes are not counted from Greenwich")
    rest = radius_m, number("false_easting", 0), number("false_northing", 0)
    if kind == "lambert_conformal_conic":
        parallels = np.ravel(attributes["standard_parallel"]).astype(float).tolist()
        origin = number("longitude_of_central_meridian"), number("latitude_of_projection_origin")
        return Projection("lambert", *origin, parallels[0], parallels[-1], *rest)
    if "standard_parallel" in attributes:
        true_at = number("standard_parallel")
    else:
        scale = number("scale_factor_at_projection_origin")
        true_at = math.degrees(math.acos(scale) if kind == "mercator" else math.asin(2 * scale - 1))
    if kind == "mercator":
        return Projection("mercator", number("longitude_of_projection_origin"), 0, true_at, 0, *rest)
    true_at = math.copysign(true_at, number("latitude_of_projection_origin"))
    return Projection("polar", number("straight_vertical_longitude_from_pole"), 0, true_at, 0, *rest)
