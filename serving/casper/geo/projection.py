"""The four map projections of WRF and NCEP, each on a sphere."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal

import numpy as np
import pyproj

from casper.variables import Array

WRF_RADIUS_M = 6_370_000.0
NARR_RADIUS_M = 6_371_200.0


@dataclass(frozen=True)
class Projection:
    """A map projection. x and y are metres, except on `latlon`, where they are degrees within 180 of `lon0`."""

    kind: Literal["lambert", "polar", "mercator", "latlon"]
    lon0: float = 0.0
    lat0: float = 0.0
    lat1: float = 0.0
    lat2: float = 0.0
    radius_m: float = WRF_RADIUS_M
    false_easting: float = 0.0
    false_northing: float = 0.0

    @property
    def proj_string(self) -> str:
        if self.kind == "latlon":
            return f"+proj=longlat +R={self.radius_m} +no_defs"
        head = {
            "lambert": f"lcc +lat_1={self.lat1} +lat_2={self.lat2} +lat_0={self.lat0}",
            "polar": f"stere +lat_ts={self.lat1} +lat_0={math.copysign(90, self.lat1)}",
            "mercator": f"merc +lat_ts={self.lat1}",
        }[self.kind]
        origin = f"+lon_0={self.lon0} +x_0={self.false_easting} +y_0={self.false_northing}"
        return f"+proj={head} {origin} +R={self.radius_m} +units=m +no_defs"

    def to_xy(self, lat: Any, lon: Any) -> tuple[Array, Array]:
        lat, lon = np.asarray(lat, float), np.asarray(lon, float)
        if self.kind == "latlon":
            return self.lon0 + wrap_degrees(lon - self.lon0), lat
        x, y = _proj(self.proj_string)(lon, lat)
        return np.asarray(x), np.asarray(y)

    def to_lat_lon(self, x: Any, y: Any) -> tuple[Array, Array]:
        x, y = np.broadcast_arrays(np.asarray(x, float), np.asarray(y, float))
        if self.kind == "latlon":
            return y, wrap_degrees(x)
        lon, lat = _proj(self.proj_string)(x, y, inverse=True)
        return np.asarray(lat), np.asarray(lon)

    def to_earth(self, u: Array, v: Array, lon: Array) -> tuple[Array, Array]:
        """Turn a vector from the grid's axes to east and north."""
        alpha = (self._cone * np.radians(wrap_degrees(self.lon0 - lon))).astype(np.float32)
        sin, cos = np.sin(alpha), np.cos(alpha)
        return u * cos - v * sin, v * cos + u * sin

    def cf_attributes(self) -> dict[str, Any]:
        by_kind: dict[str, dict[str, Any]] = {
            "lambert": {
                "grid_mapping_name": "lambert_conformal_conic",
                "standard_parallel": [self.lat1, self.lat2],
                "longitude_of_central_meridian": self.lon0,
                "latitude_of_projection_origin": self.lat0,
            },
            "polar": {
                "grid_mapping_name": "polar_stereographic",
                "standard_parallel": self.lat1,
                "straight_vertical_longitude_from_pole": self.lon0,
                "latitude_of_projection_origin": math.copysign(90, self.lat1),
            },
            "mercator": {
                "grid_mapping_name": "mercator",
                "standard_parallel": self.lat1,
                "longitude_of_projection_origin": self.lon0,
            },
            "latlon": {"grid_mapping_name": "latitude_longitude"},
        }
        attributes = by_kind[self.kind] | {"earth_radius": self.radius_m}
        if self.kind != "latlon":
            attributes |= {"false_easting": self.false_easting, "false_northing": self.false_northing}
        return attributes | {"crs_wkt": pyproj.CRS(self.proj_string).to_wkt()}

    @property
    def _cone(self) -> float:
        """Degrees that the grid turns for each degree of longitude."""
        if self.kind != "lambert":
            return math.copysign(1, self.lat1) if self.kind == "polar" else 0.0
        a, b = math.radians(self.lat1), math.radians(self.lat2)
        if abs(a - b) < 1e-5:
            return math.sin(a)
        tangents = math.tan(math.pi / 4 + b / 2) / math.tan(math.pi / 4 + a / 2)
        return math.log(math.cos(a) / math.cos(b)) / math.log(tangents)


def wrap_degrees(angle: Any) -> Any:
    return (angle + 180) % 360 - 180


@lru_cache(maxsize=64)
def _proj(definition: str) -> pyproj.Proj:
    return pyproj.Proj(definition)
