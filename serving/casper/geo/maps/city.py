"""The domain of any place, from the world's maps. It is kept in the cache, so they are fetched once."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from casper.console import log
from casper.errors import BadInput
from casper.files.atomic import new_file
from casper.files.cache import cache_folder, locked, writing_to_cache
from casper.geo import gazetteer
from casper.geo.domain import Domain, save_domain
from casper.geo.grid import Grid
from casper.geo.landuse import WATER
from casper.geo.locate import open_domain
from casper.geo.maps.build import assemble
from casper.geo.maps.world import COVER_CREDIT, TERRAIN_CREDIT, fetch_cover, fetch_terrain
from casper.geo.place import Location

FOLDER = "domains-v1"
SIDE, SPACING_M = 121, 1000.0
# GeoNames' positions are edited now and then, and a rounded one seldom changes with them.
_ROUNDED_DEGREES, _ROUNDED_FROM_M = 0.05, 50_000
_MAX_DISAGREEMENT = 0.01


def grid_around(place: Location, rows: int = SIDE, columns: int = SIDE, spacing_m: float = SPACING_M) -> Grid:
    centre = place.lat, place.lon
    if place.town and min(rows, columns) * spacing_m >= _ROUNDED_FROM_M:
        centre = _rounded(place.lat), _rounded(place.lon)
    return Grid.around(*centre, rows, columns, spacing_m)


def city_domain(place: Location, grid: Grid | None = None) -> Domain:
    """Load a place's domain from the cache, or fetch it.

    A town is cached under its id, so that it keeps its first grid even if the gazetteer moves it.
    """
    grid = grid or grid_around(place)
    where = place.town.geonames_id if place.town else f"{place.lat}_{place.lon}"
    path = cache_folder() / FOLDER / f"{where}_{grid.rows}x{grid.columns}_{grid.dx:g}m.nc"
    with locked(path.with_suffix(".lock")):
        with suppress(BadInput):
            return replace(open_domain(path), name=place.name, credit=_credit(place))
        domain, whole = _fetched(place, grid)
        if whole:
            with writing_to_cache(), new_file(path) as staged:
                save_domain(domain, staged)
        return domain


def _fetched(place: Location, grid: Grid) -> tuple[Domain, bool]:
    """Fetch a domain, and tell whether the two maps agree that each missing tile is sea."""
    cover, orog = fetch_cover(grid), fetch_terrain(grid)
    lost = {"terrain": np.isnan(orog) & (cover.landuse != WATER), "land cover": ~cover.on_map & (orog > 1)}
    disagreements = {what: cells.mean() for what, cells in lost.items() if cells.mean() > _MAX_DISAGREEMENT}
    for what, share in disagreements.items():
        log.warning(
            "%.0f%% of %s has no tile of %s, which is taken to be that of the sea, though the other map shows land. "
            "The domain is not cached. If [maps] names a mirror, it lacks tiles.",
            *(100 * share, place.name, what),
        )
    return assemble(place.name, grid, np.nan_to_num(orog, neginf=-np.inf), cover, _credit(place)), not disagreements


def _credit(place: Location) -> str:
    return " ".join([TERRAIN_CREDIT, COVER_CREDIT, *[gazetteer.CREDIT] * bool(place.town)])


def _rounded(degrees: float) -> float:
    return round(round(degrees / _ROUNDED_DEGREES) * _ROUNDED_DEGREES, 2)
