"""The places that the report ranks: the user's areas and points, and the towns."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from casper.errors import BadInput
from casper.exports.points import place_points
from casper.exports.polygons import Cover, Weights, cover_areas
from casper.geo.domain import Domain
from casper.geo.gazetteer import Town
from casper.geo.land import LandCell, nearest_land
from casper.report.basemap import Mark, mark
from casper.report.layers import Amount, Map


@dataclass(frozen=True, eq=False)
class Place:
    """A ranked place. `cells` give its figures, and `moved_km` is how far they are from a place on water."""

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


def exposed(days_met: Map, people: Weights) -> Amount:
    """Count the people where the criteria were met on any day. Where that is open for some, it is a lower bound."""
    if np.isfinite(count := float(people.reaching(days_met.values, 1, days_met.marks))):
        return Amount(count)
    sure = float(people.reaching(np.nan_to_num(days_met.values), 1))
    return Amount(sure, 1) if sure > 0 else Amount(np.nan)


def _spot(domain: Domain, at: Any, cell: LandCell) -> Place:
    """Make a point's place, drawn on the cell that it reads so that the map agrees with the table."""
    position = cell[:2] if cell.distance_km else domain.grid.locate(at.lat, at.lon)
    flat = np.array([cell.row * domain.grid.columns + cell.column])
    return Place(mark(domain.grid, at.name, *position), Weights(flat, np.ones(1)), cell.distance_km)


def _area(domain: Domain, cover: Cover) -> Place:
    column, row = shapely.get_coordinates(cover.outline.representative_point())[0]
    return Place(mark(domain.grid, cover.area.name, row, column), cover.weights, cover.land_distance_km, cover)
