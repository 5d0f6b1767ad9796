"""Where each value of a GRIB field lies. Every key that bears on that is honoured, or the field is not used."""

import math
from dataclasses import dataclass

import numpy as np
import pyproj

from casper.geo.grid import Grid
from casper.geo.projection import NARR_RADIUS_M, Projection, wrap_degrees
from casper.sources.grib.keys import Keys, Unusable
from casper.variables import Array

MAX_POINTS = 50_000_000
# The bits of the scanning mode. The lowest four shift rows or columns by half a cell.
_WESTWARD, _NORTHWARD, _BY_COLUMN, _ALTERNATING, _OFFSETS = 128, 64, 32, 16, 15
_SOUTH_POLE, _BIPOLAR = 128, 64
# A Gaussian grid's rows lie within a fiftieth of a cell of even ones.
_ANGULAR, _PROJECTED = ("regular_ll", "regular_gg"), ("lambert", "polar_stereographic", "mercator")


@dataclass(frozen=True)
class Layout:
    """How a message's values lie on its grid.

    `columns` is one more than the grid's where a global field repeats its first meridian.
    """

    grid: Grid
    scanning: int
    columns: int

    def arrange(self, values: Array) -> Array:
        """From the order of the message to (row, column), south to north and west to east."""
        lines = values.reshape(self.columns if self.scanning & _BY_COLUMN else self.grid.rows, -1)
        if self.scanning & _ALTERNATING:
            lines = np.where(np.arange(len(lines))[:, None] % 2, lines[:, ::-1], lines)
        lines = lines.T if self.scanning & _BY_COLUMN else lines
        north, east = _directions(self.scanning)
        return lines[::north, ::east][:, : self.grid.columns]


def layout_of(keys: Keys, model: str) -> Layout:
    if (kind := keys.text("gridType")) not in _ANGULAR + _PROJECTED:
        raise Unusable(f"is on a {kind} grid, not a lat-lon, Gaussian, Lambert, polar stereographic or Mercator one")
    rows, columns, scanning = keys.whole("Nj"), keys.whole("Ni"), keys.whole("scanningMode")
    if min(rows, columns) < 2 or rows * columns > MAX_POINTS:
        raise Unusable(f"has {rows} x {columns} points; from 2 x 2 to {MAX_POINTS:,} in all are read")
    if scanning & _OFFSETS:
        raise Unusable(f"has rows or columns that are offset by half a cell (scanning mode {scanning})")
    lat, lon = keys.real("latitudeOfFirstGridPointInDegrees"), keys.real("longitudeOfFirstGridPointInDegrees")
    north, east = _directions(scanning)
    if kind in _ANGULAR:
        dy = _step(keys, "j", north * (keys.real("latitudeOfLastGridPointInDegrees") - lat), rows, scanning)
        span = east * (keys.real("longitudeOfLastGridPointInDegrees") - lon)
        dx = _step(keys, "i", span % 360 or (360 if span or not scanning & _ALTERNATING else 0), columns, scanning)
        projection, x, y = Projection("latlon", lon + east * dx * (columns - 1) / 2), lon, lat
    else:
        dx, dy = (keys.real(f"D{axis}InMetres") for axis in ("ij" if kind == "mercator" else "xy"))
        projection = _projection(keys, kind, model, max(rows, columns))
        x, y = map(float, projection.to_xy(lat, lon))
    if not (abs(lat) <= 90 and dx > 0 and dy > 0 and math.isfinite(x + y)):
        raise Unusable("has an impossible first point or spacing")
    x0, y0 = min(x, x + east * dx * (columns - 1)), min(y, y + north * dy * (rows - 1))
    repeats = kind in _ANGULAR and abs(dx * (columns - 1) - 360) < dx / 100
    return Layout(Grid(projection, x0, y0, dx, dy, rows, columns - repeats), scanning, columns)


def _directions(scanning: int) -> tuple[int, int]:
    return 1 if scanning & _NORTHWARD else -1, -1 if scanning & _WESTWARD else 1


def _step(keys: Keys, axis: str, span: float, count: int, scanning: int) -> float:
    """Work out the spacing from the ends, because edition 1 rounds its increments to a thousandth of a degree."""
    step, key = span / (count - 1), f"{axis}DirectionIncrement"
    stated = keys.real(f"{key}InDegrees") if keys.given(key) and keys.whole(f"{key}Given") else step
    if not span and scanning & _ALTERNATING:  # An even number of alternating lines ends on the side where it began.
        return stated
    if step <= 0 or abs(stated - step) > 0.001 + step / 100:
        raise Unusable("has a scanning direction, corners and increments that contradict each other")
    return step


def _projection(keys: Keys, kind: str, model: str, cells: int) -> Projection:
    radius_m = _radius_m(keys, model)
    if kind == "mercator":
        if keys.given("orientationOfTheGrid") and keys.whole("orientationOfTheGrid"):
            raise Unusable("is on a Mercator grid that is turned from the equator")
        lon0 = wrap_degrees(keys.real("longitudeOfFirstGridPointInDegrees"))
        return Projection("mercator", lon0, lat1=keys.real("LaDInDegrees"), radius_m=radius_m)
    if (centre := keys.whole("projectionCentreFlag")) & _BIPOLAR:
        raise Unusable("is on a bipolar projection")
    if kind == "polar_stereographic":
        lat1 = math.copysign(keys.real("LaDInDegrees"), -1 if centre & _SOUTH_POLE else 1)
        lon0 = wrap_degrees(keys.real("orientationOfTheGridInDegrees"))
        return Projection("polar", lon0, lat1=lat1, radius_m=radius_m)
    lat1, lat2 = keys.real("Latin1InDegrees"), keys.real("Latin2InDegrees")
    if centre & _SOUTH_POLE and lat1 + lat2 > 0:
        raise Unusable("is centred on the south pole, and has northern standard parallels")
    if 0 < abs(keys.real("latitudeOfSouthernPoleInDegrees")) < 90:
        raise Unusable("is on an oblique Lambert projection")
    projection = Projection("lambert", wrap_degrees(keys.real("LoVInDegrees")), lat1, lat1, lat2, radius_m)
    if keys.whole("edition") == 2:
        # The standard has the spacing true at LaD, and common decoders at the parallels. They must nearly agree.
        factors = pyproj.Proj(projection.proj_string).get_factors(projection.lon0, keys.real("LaDInDegrees"))
        if not abs(factors.parallel_scale - 1) * cells < 0.5:
            raise Unusable("gives its spacing away from its standard parallels (LaD), which producers mean in two ways")
    return projection


def _radius_m(keys: Keys, model: str) -> float:
    if model == "narr":  # Its header claims a smaller Earth than its grid was built on: 5.5 km at Montreal.
        return NARR_RADIUS_M
    if keys.whole("earthIsOblate") or not keys.given("radius") or not 6.3e6 < keys.real("radius") < 6.4e6:
        raise Unusable("is projected from a shape of the Earth other than a sphere of about 6,370 km")
    return keys.real("radius")
