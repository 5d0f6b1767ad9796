"""The cells that stand for each of a user's polygons, weighed by area and by people."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from casper.console import log
from casper.errors import BadInput, listed
from casper.exports.areas import Area, people_of, read_areas
from casper.exports.overlap import cell_km2, on_grid, shares, surroundings, whole_km2
from casper.exports.population import open_population
from casper.geo.domain import Domain
from casper.geo.land import LandCell, land_of, nearest_land
from casper.heat.bounds import limits
from casper.heat.spells import decided
from casper.variables import Array

# Areas on the grid and on the sphere differ a little, even for a polygon that is wholly inside.
_WHOLE = 0.995


@dataclass(frozen=True, eq=False)
class Weights:
    """Weighted cells: flat indices, which may repeat, and the square kilometres or the people in each.

    Methods take a map, or a stack of maps. If `joined` from several places, they give a last axis of those.
    """

    cells: Array
    amounts: Array
    counts: Array | None = None

    @classmethod
    def joined(cls, places: Sequence["Weights"]) -> "Weights":
        cells, amounts = zip(*((place.cells, place.amounts) for place in places), strict=True)
        return cls(np.concatenate(cells), np.concatenate(amounts), np.array(list(map(len, cells))))

    @property
    def total(self) -> Any:
        return self.reduce(np.add, self.amounts)

    def of(self, field: Array) -> Array:
        return field.reshape(*field.shape[:-2], -1)[..., self.cells]

    def reduce(self, how: np.ufunc, values: Array) -> Any:
        """Reduce the values of each place's cells. A place with none gives 0."""
        counts = np.array([len(self.cells)]) if self.counts is None else self.counts
        found = np.zeros((*values.shape[:-1], len(counts)), values.dtype)
        found[..., counts > 0] = how.reduceat(values, (counts.cumsum() - counts)[counts > 0], axis=-1)
        return found.take(0, axis=-1) if self.counts is None else found

    def mean(self, field: Array, marks: Array | None = None, known_only: bool = False) -> Any:
        """Average a map. NaN if a cell is, unless `known_only`, or if its `marks` hold bounds of both kinds."""
        values = self.of(field)
        amounts = self.amounts * np.isfinite(values) if known_only else self.amounts
        total, summed = (self.reduce(np.add, part) for part in (amounts, np.where(amounts, values, 0) * amounts))
        is_mixed = marks is not None and np.multiply(*self._extremes(marks)) < 0
        return summed / np.where((total == 0) | is_mixed, np.nan, total)

    def bound(self, marks: Array) -> Any:
        """Mark the mean from the marks of its cells: +1 for at least, -1 for at most, and 0 for exact or neither."""
        return np.sign(np.add(*self._extremes(marks)))

    def reaching(self, field: Array, threshold: float, marks: Array | None = None) -> Any:
        """Sum the amounts where `field` is at or above `threshold`. NaN if a NaN or a bound leaves any cell open."""
        least, most = limits(self.of(field), 0 if marks is None else self.of(marks))
        return self.reduce(np.add, decided(least >= threshold, most >= threshold) * self.amounts)

    def _extremes(self, marks: Array) -> tuple[Any, Any]:
        return self.reduce(np.minimum, self.of(marks)), self.reduce(np.maximum, self.of(marks))


@dataclass(frozen=True, eq=False)
class Cover:
    """A polygon on the grid. `outline` is its part inside, with x = column and y = row, whole at cells' centres.

    `land_distance_km` is 0 unless the polygon has no land cell, and so reads the nearest.
    """

    area: Area
    outline: Any
    by_area: Weights
    by_people: Weights | None
    km2: float
    land_km2: float
    share_inside: float
    land_distance_km: float

    @property
    def weights(self) -> Weights:
        """What the area is ranked by: its people, or its land if nobody is known to live there."""
        return self.by_people if self.by_people and self.by_people.total > 0 else self.by_area


def cover_areas(path: Path, domain: Domain, weights: Path | None = None, water: bool = False) -> list[Cover]:
    """Lay the polygons on the domain, over land alone unless `water`.

    `weights` is a raster of people, or else the name of the polygons' property that counts them.
    """
    grid, areas, covers = domain.grid, read_areas(path), []
    counted = people_of(areas, str(weights), path) if weights and not weights.is_file() else {}
    near, km2, land = surroundings(grid), cell_km2(grid).ravel(), land_of(domain).ravel()

    def ashore(row: float, column: float) -> LandCell:
        found = nearest_land(domain, *map(float, grid.position(row, column)))
        return found or LandCell(round(row), round(column), 0.0)

    @cache
    def home(cell: int) -> int:
        """Move people whom the raster puts in a cell of water to its shore."""
        return cell if water or land[cell] else _flat(ashore(*divmod(cell, grid.columns)), domain)

    with open_population(weights, grid) if weights and not counted else nullcontext() as population:
        for area in areas:
            if (outline := on_grid(area.shape, grid, near)).area < 1e-8:
                continue
            rows, columns, share = shares(outline)
            cells = np.ravel_multi_index((rows, columns), grid.shape, mode="clip")
            inside, used = share * km2[cells], land[cells] | water
            by_area, by_people, distance_km = Weights(cells[used], inside[used]), None, 0.0
            if not used.any():
                shore = ashore(*shapely.get_coordinates(outline.representative_point())[0, ::-1])
                by_area, distance_km = Weights(np.array([_flat(shore, domain)]), np.ones(1)), shore.distance_km
            if population:
                homes, people = population.within(outline)
                by_people = Weights(np.array(list(map(home, homes.tolist())), int), people)
            total, on_land = float(inside.sum()), float(inside[land[cells]].sum())
            share_inside = total / max(whole_km2(area.shape), total)
            if counted:
                inside_people = counted[area.feature] * (share_inside if share_inside < _WHOLE else 1)
                by_people = Weights(by_area.cells, by_area.amounts / by_area.total * inside_people)
            covers.append(Cover(area, outline, by_area, by_people, total, on_land, share_inside, distance_km))
    _check(covers, areas, path, weights, domain)
    return covers


def _flat(cell: LandCell, domain: Domain) -> int:
    return cell.row * domain.grid.columns + cell.column


def _check(covers: list[Cover], areas: list[Area], path: Path, weights: Path | None, domain: Domain) -> None:
    if not covers:
        raise BadInput(f"{path}: no polygon reaches into {domain.name}. GeoJSON gives longitude first, then latitude.")
    if weights and not any(cover.by_people and cover.by_people.total > 0 for cover in covers):
        hint = " Is it a raster of another place?" if weights.is_file() else ""
        raise BadInput(f"{weights}: has nobody in any polygon of {path}.{hint}")
    kept = {cover.area.feature for cover in covers}
    outside = [area.name for area in areas if area.feature not in kept]
    afloat = [cover.area.name for cover in covers if cover.land_distance_km]
    for names, what in ((outside, "left out %d outside the domain"), (afloat, "%d on water read the nearest land")):
        if names:
            log.warning("%s: %s: %s.", path, what % len(names), listed(list(map(repr, names))))
