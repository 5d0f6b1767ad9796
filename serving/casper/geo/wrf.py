"""The domain of a geo_em or wrfout file."""

from typing import Any

import numpy as np

from casper.errors import BadInput
from casper.files.netcdf import read_values
from casper.geo.domain import Domain, check_size
from casper.geo.grid import Grid
from casper.geo.landuse import to_classes
from casper.geo.projection import Projection, wrap_degrees
from casper.variables import Array

_NAMES = {
    "latitude": ("XLAT_M", "XLAT"),
    "longitude": ("XLONG_M", "XLONG"),
    "terrain height": ("HGT_M", "HGT"),
    "land use": ("LU_INDEX",),
}


def wrf_domain(file: Any, origin: object) -> Domain:
    orog, codes = (field[0] for field in _static(file, origin, *_NAMES)[2:])
    grid = wrf_grid(file, origin)
    landuse = to_classes(codes, str(_attribute(file, "MMINLU", origin)), origin)
    return Domain(f"wrf-{grid.label}", grid, orog, landuse, "Terrain and land use from a WRF file.").checked(origin)


def wrf_grid(file: Any, origin: object) -> Grid:
    """Placed by the file's own coordinates, since a cropped file keeps the centre of the uncut domain."""
    lats, lons = _static(file, origin, "latitude", "longitude")
    lat, lon = lats[0].astype(float), lons[0].astype(float)
    if not (np.isfinite(lats).all() and np.isfinite(lons).all()):
        raise BadInput(f"{origin}: its latitudes or longitudes have missing values.")
    # The median, because old versions of WRF let a nest's feedback nudge the coordinates of the cells under it.
    if np.median(np.abs(lats[-1] - lat) + np.abs(lons[-1] - lon)) > 1e-3:
        raise BadInput(f"{origin}: is a moving nest: its grid changes with time. A domain must stay in place.")
    rows, columns = lat.shape
    projection = _projection(file, float(wrap_degrees(lon[rows // 2, columns // 2])), origin)
    x, y = projection.to_xy(lat, lon)
    if projection.kind == "latlon":
        dx, dy = float(np.diff(x, axis=1).mean()), float(np.diff(y, axis=0).mean())
    else:
        dx, dy = float(_attribute(file, "DX", origin)), float(_attribute(file, "DY", origin))
    x0, y0 = float(x.mean() - dx * (columns - 1) / 2), float(y.mean() - dy * (rows - 1) / 2)
    grid = Grid(projection, x0, y0, dx, dy, rows, columns)
    if not (off_m := grid.misplacement_m(lat, lon)) < 0.25 * min(grid.spacing_m):
        raise BadInput(f"{origin}: its coordinates lie up to {off_m:.0f} m from the grid that its attributes describe.")
    return grid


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


def _static(file: Any, origin: object, *meanings: str) -> list[Array]:
    """Each as (2 or 1, row, column): the first time and the last, or the field itself if it has no time."""
    found = {meaning: next((n for n in _NAMES[meaning] if n in file.variables), None) for meaning in meanings}
    if missing := [f"{meaning} ({' or '.join(_NAMES[meaning])})" for meaning, name in found.items() if name is None]:
        raise BadInput(f"{origin}: has no {' and no '.join(missing)}. Give a complete geo_em or wrfout file.")
    fields = []
    for variable in (file[name] for name in found.values()):
        if variable.ndim not in (2, 3) or not variable.size:
            raise BadInput(f"{origin}: {variable.name} is empty, or is not a map.")
        check_size(variable.shape[-2], variable.shape[-1], origin)
        times = [...] if variable.ndim == 2 else [0, -1]
        fields.append(np.stack([read_values(variable, time) for time in times]))
    return fields


def _attribute(file: Any, name: str, origin: object) -> Any:
    if name not in file.ncattrs():
        raise BadInput(f"{origin}: lacks WRF's global attribute {name}.")
    return file.getncattr(name)
