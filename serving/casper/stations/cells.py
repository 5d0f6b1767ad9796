"""The cell that stands for a station, and what the station's own height adds to it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from casper.geo.domain import Domain
from casper.geo.grid import great_circle_m
from casper.geo.land import nearest_land
from casper.physics.height import LAPSE_RATE_K_PER_M
from casper.stations.observations import Site, Station

MAX_DISTANCE_M = 3000
# How far from its cell's height a station on flat ground may be: a tall roof, and the elevation model's error.
_FLAT_ALLOWANCE_M = 100
# A summit or a gorge departs from its cell's mean by up to the relief of the cells this many steps around it.
_RELIEF_CELLS = 2


@dataclass(frozen=True)
class Placement:
    """A station and its cell. Adding `lapse_k` to the cell's temperature brings it to the station's height.

    `ashore`: the station lies in a cell of water, and this is the nearest land. `at_sea`: there is no land near, so it
    is taken for a buoy. `underground`: its height is far below the ground, so it is wrong, and is not used.
    """

    station: Station
    row: int
    column: int
    distance_m: float
    lapse_k: float = 0.0
    ashore: bool = False
    at_sea: bool = False
    underground: bool = False


class Omission(NamedTuple):
    """A station that is left out. `reason` can follow "it is"."""

    site: Site
    reason: str


def place_stations(stations: Iterable[Station], domain: Domain) -> tuple[list[Placement], list[Omission]]:
    """Find each station's cell, or why no cell stands for it."""
    found = [_place(station, domain) for station in stations]
    return [one for one in found if isinstance(one, Placement)], [one for one in found if isinstance(one, Omission)]


def _place(station: Station, domain: Domain) -> Placement | Omission:
    site = station.site
    own, land = domain.grid.cell(site.lat, site.lon), nearest_land(domain, site.lat, site.lon)
    if own is None or land is None:
        return Omission(site, "outside the domain")
    at_sea = land.distance_km * 1000 > MAX_DISTANCE_M
    cell = own if at_sea else (land.row, land.column)
    distance_m = float(great_circle_m(site.lat, site.lon, *domain.grid.position(*cell)))
    if distance_m > MAX_DISTANCE_M:
        limit = f"past the limit of {MAX_DISTANCE_M // 1000} km"
        return Omission(site, f"{distance_m / 1000:.1f} km from the nearest cell centre, {limit}")
    above_m = 0.0 if site.height_m is None else site.height_m - float(domain.orog[cell])
    around = domain.orog[*(slice(max(at - _RELIEF_CELLS, 0), at + _RELIEF_CELLS + 1) for at in cell)]
    allowed_m = _FLAT_ALLOWANCE_M + float(np.ptp(around))
    if above_m > allowed_m:
        return Omission(site, f"{above_m:.0f} m above the ground of its cell, as on a tower")
    underground = above_m < -allowed_m
    lapse_k = 0.0 if underground else -LAPSE_RATE_K_PER_M * above_m
    return Placement(station, *cell, distance_m, lapse_k, cell != own, at_sea, underground)
