"""Finding the land cell that stands for a place near a shore, since people live on land."""

from typing import NamedTuple

import numpy as np

from casper.geo.domain import Domain
from casper.geo.grid import great_circle_m
from casper.geo.landuse import WATER
from casper.variables import Array


class LandCell(NamedTuple):
    """The cell for a place. `distance_km` is from the place to its centre, and 0 if the place lies in it."""

    row: int
    column: int
    distance_km: float


def land_of(domain: Domain) -> Array:
    """Mask the land cells, or all cells if the domain is all water."""
    land = domain.landuse != WATER
    return land if land.any() else ~land


def nearest_land(domain: Domain, lat: float, lon: float) -> LandCell | None:
    """Find the nearest land cell, or the place's own if there is no land. None for a place outside the grid."""
    if (cell := domain.grid.cell(lat, lon)) is None:
        return None
    if domain.landuse[cell] != WATER or (is_land := land_of(domain))[cell]:
        return LandCell(*cell, 0.0)
    land = np.argwhere(is_land)
    offsets_m = (land - np.array(domain.grid.locate(lat, lon))) * domain.grid.spacing_m
    row, column = map(int, land[np.hypot(*offsets_m.T).argmin()])
    return LandCell(row, column, float(great_circle_m(lat, lon, *domain.grid.position(row, column))) / 1000)
