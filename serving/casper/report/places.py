"""The places that the report ranks: the user's polygons and points, and the largest towns."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from scipy.sparse import csr_array

from casper.errors import BadInput
from casper.exports.points import place_points
from casper.exports.polygons import Cover, Weights, cover_areas
from casper.geo.domain import Domain
from casper.geo.gazetteer import Town
from casper.geo.land import LandCell, nearest_land
from casper.report.basemap import Mark, mark


@dataclass(frozen=True, eq=False)
class Place:
    """`cells` give its figures. `moved_km` is how far they are from a place on water."""

    mark: Mark
    cells: Weights
    moved_km: float = 0.0
    cover: Cover | None = None


Places = dict[str, list[Place]]
"""By kind: polygons, points or towns."""


def read_places(
    domain: Domain, polygons: Path | None = None, points: Path | None = None, weights: Path | None = None
) -> Places:
    if weights and not polygons:
        raise BadInput("--weights needs --polygons: people are counted polygon by polygon.")
    covers = cover_areas(polygons, domain, weights) if polygons else []
    placed = place_points(points, domain) if points else []
    return {
        "polygons": [_area(domain, cover) for cover in covers],
        "points": [_spot(domain, point, LandCell(*point.cell, point.land_distance_km)) for point in placed],
    }


def town_places(domain: Domain, towns: Sequence[Town]) -> list[Place]:
    return [_spot(domain, town, cell) for town in towns if (cell := nearest_land(domain, town.lat, town.lon))]


def averaging(places: Sequence[Place], domain: Domain) -> Any:
    """The matrix that turns a flattened map into each place's mean."""
    ends = np.cumsum([0, *(len(place.cells.cells) for place in places)])
    cells = np.concatenate([np.empty(0, int), *(place.cells.cells for place in places)])
    shares = np.concatenate([np.empty(0), *(place.cells.amounts / place.cells.total for place in places)])
    return csr_array((shares, cells, ends), shape=(len(places), domain.orog.size))


def _spot(domain: Domain, at: Any, cell: LandCell) -> Place:
    """It is drawn on the cell that it reads, so that the map there agrees with the table."""
    position = cell[:2] if cell.distance_km else domain.grid.locate(at.lat, at.lon)
    flat = np.array([cell.row * domain.grid.columns + cell.column])
    return Place(mark(domain.grid, at.name, *position), Weights(flat, np.ones(1)), cell.distance_km)


def _area(domain: Domain, cover: Cover) -> Place:
    """One where nobody lives is averaged by area."""
    column, row = shapely.get_coordinates(cover.outline.representative_point())[0]
    cells = cover.by_people if cover.by_people and cover.by_people.total else cover.by_area
    return Place(mark(domain.grid, cover.area.name, row, column), cells, cover.land_distance_km, cover)
