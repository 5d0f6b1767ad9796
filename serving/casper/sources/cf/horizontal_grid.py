"""Where a variable's values lie: its projection (CF conventions, appendix F), its grid, and their order in the file."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from casper.errors import BadInput
from casper.geo.grid import Grid
from casper.geo.projection import Projection, wrap_degrees
from casper.physics.units import scale_of
from casper.sources.cf.files import text
from casper.variables import Array

_RADIUS_M = 6_371_229.0

# As shares of a cell. A Gaussian grid's latitudes are this close to even.
_UNEVEN, _MISPLACED = 0.03, 0.1


def _projection_of(attributes: Mapping[str, Any]) -> Projection:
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


@dataclass(frozen=True, eq=False)
class HorizontalGrid:
    grid: Grid
    y_dim: str
    x_dim: str
    rows: Array
    columns: Array


def horizontal_grid_of(
    dataset: xr.Dataset, variable: xr.Variable, coordinates: Mapping[str, xr.Variable]
) -> HorizontalGrid:
    lat, lon = _find(coordinates, "latitude", "north"), _find(coordinates, "longitude", "east")
    mapping = dataset.variables.get(text(variable, "grid_mapping").partition(":")[0])
    is_projected = mapping is not None and text(mapping, "grid_mapping_name") not in ("", "latitude_longitude")
    if lat is not None and lon is not None and not (is_projected and lat.ndim == 2):
        if lat.size == 1 or lon.size == 1:
            raise BadInput("it holds one point or one line of points, and a box round the domain is needed")
        along_y, along_x = _as_axis(lat), _as_axis(lon)
        if along_y is not None and along_x is not None and along_y.dims != along_x.dims:
            return _geographic(along_y, along_x)
    if mapping is None or not is_projected:
        raise BadInput("it is not on a regular latitude-longitude grid, and has no grid_mapping")
    horizontal = _projected(_projection_of(mapping.attrs), coordinates)
    if lat is not None and lon is not None and set(lat.dims) == set(lon.dims) == {horizontal.y_dim, horizontal.x_dim}:
        own = [
            one.transpose(horizontal.y_dim, horizontal.x_dim).values[np.ix_(horizontal.rows, horizontal.columns)]
            for one in (lat, lon)
        ]
        if not (off_m := horizontal.grid.misplacement_m(*own)) <= _MISPLACED * horizontal.grid.dx:
            raise BadInput(f"its latitudes and longitudes contradict its grid_mapping, by up to {off_m / 1000:.1f} km")
    return horizontal


def _find(coordinates: Mapping[str, xr.Variable], word: str, direction: str) -> xr.Variable | None:
    for name, one in coordinates.items():
        units, standard = text(one, "units").lower(), text(one, "standard_name")
        said = standard == word or re.fullmatch(f"degrees?_?({direction}|{direction[0]})", units)
        if (said or name.lower() in (word, word[:3])) and not standard.startswith("grid_"):
            if (units and not units.startswith(("deg", "°"))) or units.endswith(("west", "south")):
                raise BadInput(f"its {name} is in {units!r}, not degrees {direction}")
            return one
    return None


def _as_axis(coordinate: xr.Variable) -> xr.Variable | None:
    """Reduce a coordinate to one dimension, if it has one: some files repeat an axis for every row or column."""
    if coordinate.ndim != 2:
        return coordinate if coordinate.ndim == 1 else None
    whole = coordinate.compute()
    return next((whole[{dim: 0}] for dim in whole.dims if abs(whole - whole[{dim: 0}]).values.max() < 1e-4), None)


def _geographic(lat: xr.Variable, lon: xr.Variable) -> HorizontalGrid:
    y, x = _numbers(lat), _numbers(lon)
    if not (np.abs(y) <= 90.001).all() or not np.isfinite(x).all():
        raise BadInput("its latitudes or longitudes are not degrees")
    # Eastward from the widest gap, so that a box may cross 0 or 180 degrees, in either convention.
    east, columns = np.unique((x % 360).round(5) % 360, return_index=True)
    gaps = np.diff(east, prepend=east[-1] - 360)
    first = int(gaps.argmax()) if gaps.max() > 1.5 * gaps.min() else 0
    east, columns = np.roll(east, -first), np.roll(columns, -first)
    east = wrap_degrees(east[0]) + (east - east[0]) % 360
    rows = y.argsort()
    (x0, dx), (y0, dy) = _even(east, "longitudes"), _even(y[rows], "latitudes")
    projection = Projection("latlon", float(east.mean().round(5)))
    grid = Grid(projection, x0, y0, dx, dy, len(rows), len(east))
    return HorizontalGrid(grid, str(lat.dims[0]), str(lon.dims[0]), rows, columns)


def _projected(projection: Projection, coordinates: Mapping[str, xr.Variable]) -> HorizontalGrid:
    axes = []
    for letter in "yx":
        standard = f"projection_{letter}_coordinate"
        found = (one for name, one in coordinates.items() if name == letter or text(one, "standard_name") == standard)
        if (axis := next(found, None)) is None or axis.ndim != 1:
            raise BadInput(f"it has a grid_mapping but no {letter} coordinate")
        unit_m = scale_of(text(axis, "units") or "m", "length", f"its {letter}")
        # The false origin is in the units of its axis.
        values = (_numbers(axis) - (projection.false_northing if letter == "y" else projection.false_easting)) * unit_m
        axes.append((str(axis.dims[0]), values.argsort(), *_even(np.sort(values), f"{letter} coordinates")))
    (y_dim, rows, y0, dy), (x_dim, columns, x0, dx) = axes
    centred = replace(projection, false_easting=0.0, false_northing=0.0)
    return HorizontalGrid(Grid(centred, x0, y0, dx, dy, len(rows), len(columns)), y_dim, x_dim, rows, columns)


def _numbers(axis: xr.Variable) -> Array:
    return axis.values.astype(float) * axis.attrs.get("scale_factor", 1) + axis.attrs.get("add_offset", 0)


def _even(values: Array, what: str) -> tuple[float, float]:
    """The first value and the step of an ascending axis."""
    step = (values[-1] - values[0]) / max(len(values) - 1, 1) if len(values) else 0
    if not step > 0 or not np.abs(values - values[0] - step * np.arange(len(values))).max() <= _UNEVEN * step:
        raise BadInput(f"its {what} are not evenly spaced")
    return round(float(values[0]), 5), round(float(step), 8)
