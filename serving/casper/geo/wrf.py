"""The domain of a geo_em or wrfout file."""

from typing import Any

import numpy as np

from casper.errors import BadInput
from casper.files.netcdf import read_values
from casper.geo.domain import Domain, check_size
from casper.geo.grid import Grid
from casper.geo.landuse import TYPICAL_BUILT, finished_built, to_classes, urban_codes
from casper.geo.layers import BUILT
from casper.geo.projection import Projection, wrap_degrees
from casper.variables import Array

_NAMES = {
    "latitude": ("XLAT_M", "XLAT"),
    "longitude": ("XLONG_M", "XLONG"),
    "terrain height": ("HGT_M", "HGT"),
    "land use": ("LU_INDEX",),
}


class Unfinished(BadInput):
    """WRF made the file, but wrote no whole frame to it."""


def wrf_domain(file: Any, origin: object) -> Domain:
    maps = _maps(file, origin, *_NAMES)
    frame = _written_frames(maps[:2], origin)[0]
    grid, order = wrf_layout(file, origin)
    orog, codes = (read_frame(variable, frame)[order] for variable in maps[2:])
    landuse = to_classes(codes, scheme := str(_attribute(file, "MMINLU", origin)), origin)
    share = _built(file, frame, scheme, {*maps[2].dimensions})
    built = None if share is None else finished_built(share[order], landuse)
    credit = "Terrain and land use from a WRF file."
    return Domain(f"wrf-{grid.label}", grid, orog, landuse, credit, {} if built is None else {BUILT: built}).checked(
        origin
    )


def wrf_layout(file: Any, origin: object) -> tuple[Grid, tuple[slice, slice]]:
    """Find a WRF file's grid, and the slices that put the file's rows and columns in its order.

    It is placed by the file's own coordinates, since a cropped file keeps the centre of the uncut domain.
    """
    maps = _maps(file, origin, "latitude", "longitude")
    first, last = _written_frames(maps, origin)
    lat, lon, last_lat, last_lon = (read_frame(one, frame).astype(float) for frame in (first, last) for one in maps)
    # The median, because old versions of WRF let a nest's feedback nudge the coordinates of the cells under it.
    if np.median(np.abs(last_lat - lat) + np.abs(last_lon - lon)) > 1e-3:
        raise BadInput(f"{origin}: is a moving nest: its grid changes with time. A domain must stay in place.")
    rows, columns = lat.shape
    projection = _projection(file, float(wrap_degrees(lon[rows // 2, columns // 2])), origin)
    x, y = projection.to_xy(lat, lon)
    step_y, step_x = float(np.diff(y, axis=0).mean()), float(np.diff(x, axis=1).mean())
    order = slice(None, None, -1 if step_y < 0 else 1), slice(None, None, -1 if step_x < 0 else 1)
    if projection.kind == "latlon":
        dx, dy = abs(step_x), abs(step_y)
    else:
        dx, dy = float(_attribute(file, "DX", origin)), float(_attribute(file, "DY", origin))
    x0, y0 = float(x.mean() - dx * (columns - 1) / 2), float(y.mean() - dy * (rows - 1) / 2)
    grid = Grid(projection, x0, y0, dx, dy, rows, columns)
    if not (off_m := grid.misplacement_m(lat[order], lon[order])) < 0.25 * min(grid.spacing_m):
        raise BadInput(
            f"{origin}: its coordinates lie up to {off_m:.0f} m from the grid that its attributes describe. "
            "Was it thinned or regridded?"
        )
    return grid, order


def read_frame(variable: Any, frame: int, axes: int = 2) -> Array:
    """Read one frame as ([level,] row, column), however it is stored. A variable with no time serves every frame."""
    order = axis_order(variable)
    if variable.ndim <= axes:
        return read_values(variable).transpose(order)
    index = tuple(frame if axis == order[0] else slice(None) for axis in range(variable.ndim))
    return read_values(variable, index).transpose(np.argsort(np.argsort(order[1:])))


def axis_order(variable: Any) -> list[int]:
    """Where time, level, row and column lie, by WRF's names for them. Other names are taken to be in that order."""
    names = [name.removesuffix("_stag") for name in variable.dimensions]
    ranks = {"bottom_top": 1, "south_north": 2, "west_east": 3} if {"south_north", "west_east"} <= {*names} else {}
    return sorted(range(len(names)), key=lambda axis: ranks.get(names[axis], 0))


def _built(file: Any, frame: int, scheme: str, dimensions: set[str]) -> Array | None:
    """Read the urban fraction, else the impervious one, else that of the urban classes. WPS writes 0 for no map."""
    shares = []
    if (classes := file.variables.get("LANDUSEF")) is not None and len({*classes.dimensions} - dimensions) == 1:
        fractions = read_frame(classes, frame, axes=3) if classes.ndim == len(dimensions) + 1 else np.empty(0)
        if urban := [code - 1 for code in urban_codes(scheme) if code <= len(fractions)]:
            shares.append(TYPICAL_BUILT * fractions[urban].sum(axis=0))
    for name, whole in (("IMPERV", 100), ("FRC_URB2D", 1)):
        if name in file.variables and {*file[name].dimensions} == dimensions:
            share = read_frame(file[name], frame) / whole
            shares.append(np.where((share > 0) & (share <= 1), share, shares[-1] if shares else np.nan))
    return shares[-1] if shares and np.isfinite(shares[-1]).any() else None


def _written_frames(coordinates: list[Any], origin: object) -> tuple[int, int]:
    """The first and the last frame with coordinates. A run that was stopped leaves fills or zeros in its last."""

    def written(frame: int) -> bool:
        return all(np.isfinite(values := read_frame(one, frame)).all() and values.any() for one in coordinates)

    lat = coordinates[0]
    frames = range(lat.shape[axis_order(lat)[0]] if lat.ndim == 3 else 1)
    if (first := next(filter(written, frames), None)) is None:
        cause = "its latitudes or longitudes have missing values or are zero" if frames else "it has no frame at all"
        raise Unfinished(f"{origin}: holds no finished frame: {cause}.")
    return first, next(filter(written, reversed(frames)))


def _projection(file: Any, centre_lon: float, origin: object) -> Projection:
    def number(name: str) -> float:
        try:
            return round(float(_attribute(file, name, origin)), 5)
        except (TypeError, ValueError) as error:
            raise BadInput(f"{origin}: its global attribute {name} is not a number.") from error

    match number("MAP_PROJ"):
        case 1:
            lat2 = number("TRUELAT2") if abs(number("TRUELAT2")) <= 90 else number("TRUELAT1")
            return Projection("lambert", number("STAND_LON"), number("MOAD_CEN_LAT"), number("TRUELAT1"), lat2)
        case 2:
            return Projection("polar", number("STAND_LON"), lat1=number("TRUELAT1"))
        case 3:
            return Projection("mercator", round(centre_lon, 2), lat1=number("TRUELAT1"))
        case 6 if getattr(file, "POLE_LAT", 90) == 90:
            return Projection("latlon", round(centre_lon, 2))
    raise BadInput(f"{origin}: its projection is not Lambert, polar stereographic, Mercator or unrotated lat-lon.")


def _maps(file: Any, origin: object, *meanings: str) -> list[Any]:
    found = {meaning: next((n for n in _NAMES[meaning] if n in file.variables), None) for meaning in meanings}
    if missing := [f"{meaning} ({' or '.join(_NAMES[meaning])})" for meaning, name in found.items() if name is None]:
        raise BadInput(f"{origin}: has no {' and no '.join(missing)}. Give a complete geo_em or wrfout file.")
    variables = [file[name] for name in found.values()]
    for variable in variables:
        if variable.ndim not in (2, 3):
            raise BadInput(f"{origin}: {variable.name} is not a map.")
        rows, columns = (variable.shape[axis] for axis in axis_order(variable)[-2:])
        check_size(rows, columns, origin)
    return variables


def _attribute(file: Any, name: str, origin: object) -> Any:
    if name not in file.ncattrs():
        raise BadInput(f"{origin}: lacks WRF's global attribute {name}.")
    return file.getncattr(name)
