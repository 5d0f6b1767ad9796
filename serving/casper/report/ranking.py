"""The places that the report ranks, and their tables, the hottest first."""

from collections.abc import Iterator, Sequence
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
from casper.geo.grid import Grid
from casper.geo.land import LandCell, nearest_land
from casper.report.basemap import Mark, mark, view
from casper.report.daily import MAPS, Daily
from casper.report.language import Locale, Quantity
from casper.variables import Array

MAX_ROWS = 1000
MAX_NAME = 120
_MET, _NEARLY_ALL = 3, 0.95
Cell = tuple[float, str]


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


def averaging(places: Sequence[Place], domain: Domain) -> Any:
    """The matrix that turns a flattened map into each place's mean."""
    ends = np.cumsum([0, *(len(place.cells.cells) for place in places)])
    cells = np.concatenate([np.empty(0, int), *(place.cells.cells for place in places)])
    shares = np.concatenate([np.empty(0), *(place.cells.amounts / place.cells.total for place in places)])
    return csr_array((shares, cells, ends), shape=(len(places), domain.orog.size))


def _spot(domain: Domain, at: Any, cell: LandCell) -> Place:
    """Make a point's place, drawn on the cell that it reads so that the map agrees with the table."""
    position = cell[:2] if cell.distance_km else domain.grid.locate(at.lat, at.lon)
    flat = np.array([cell.row * domain.grid.columns + cell.column])
    return Place(mark(domain.grid, at.name, *position), Weights(flat, np.ones(1)), cell.distance_km)


def _area(domain: Domain, cover: Cover) -> Place:
    """Make an area's place, weighted by people, or by area if nobody lives there."""
    column, row = shapely.get_coordinates(cover.outline.representative_point())[0]
    cells = cover.by_people if cover.by_people and cover.by_people.total else cover.by_area
    return Place(mark(domain.grid, cover.area.name, row, column), cells, cover.land_distance_km, cover)


@dataclass(frozen=True)
class Row:
    """A table's row. Each of `cells` is a number to sort by, and its text. `zoom` fits the place to the map."""

    place: Place
    name: str
    note: str
    zoom: float
    cells: list[Cell]


@dataclass(frozen=True)
class Ranking:
    """A table whose `rows` are the hottest of `total` places."""

    kind: str
    headings: list[str]
    rows: list[Row]
    total: int
    weighted: bool


def rankings(
    kinds: Places, daily: Daily, names: Sequence[str], grid: Grid, locale: Locale, hot: str
) -> Iterator[Ranking]:
    """Rank the places of each kind.

    `daily.at_places` has the places of all `kinds`, in order. `names` are the maps to give; the first ranks.
    """
    start = 0
    for kind, places in kinds.items():
        own, start = slice(start, start + len(places)), start + len(places)
        columns: dict[str, tuple[Array, Quantity, str]] = {
            "warmest_night" if name == "tasmin" else name: (daily.at_places[name][own], MAPS[name][0].quantity, "0.0")
            for name in names
            if name in daily.whole
        }
        order = np.argsort(-daily.at_places[names[0]][own], kind="stable")[:MAX_ROWS]
        columns["hot_hours"] = daily.at_places["hot_hours"][own], "number", "0"
        columns["days_met"] = daily.at_places["days_met"][own], "number", "0"
        if people := [place.cover.by_people for place in places if place.cover and place.cover.by_people]:
            columns["people"] = np.array([weights.total for weights in people]), "number", "0"
            exposed = [weights.reaching(daily.whole["criteria_met"], _MET) for weights in people]
            columns["exposed"] = np.array(exposed), "number", "0"
        rows, partial = [], daily.at_places["partial_days_met"][own]
        for at in order:
            cells = {key: _cell(values[at], locale, *form) for key, (values, *form) in columns.items()}
            cells["days_met"] = _with_partial(cells["days_met"], int(partial[at]), locale)
            rows.append(_row(places[at], list(cells.values()), grid, locale))
        if rows:
            yield Ranking(kind, [locale(f"column.{key}", hot=hot) for key in columns], rows, len(places), bool(people))


def _cell(value: float, locale: Locale, *form: Any) -> Cell:
    return round(float(np.nan_to_num(value, nan=-999)), 3), locale.amount(value, *form)


def _with_partial(whole: Cell, count: int, locale: Locale) -> Cell:
    """Add the count of partial days to a cell. In sorting, they only break ties."""
    if not count:
        return whole
    (days, text), partial = whole, locale("places.partial", count=count)
    return days + count / 1000, f"{text} + {partial}" if days else partial


def _row(place: Place, cells: list[Cell], grid: Grid, locale: Locale) -> Row:
    notes = [locale("places.moved", distance=locale.distance(place.moved_km))] if place.moved_km else []
    if (cover := place.cover) and cover.share_inside < _NEARLY_ALL:
        notes.append(locale("places.part", share=locale.percent(cover.share_inside)))
    zoom, _ = view(grid, [place.mark], [cover.outline] if cover else [])
    name = place.mark.name if len(place.mark.name) <= MAX_NAME else f"{place.mark.name[:MAX_NAME]}…"
    return Row(place, name, "; ".join(notes), zoom, cells)
