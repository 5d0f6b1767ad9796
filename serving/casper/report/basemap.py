"""What lets a reader find a place on a map: the shoreline, towns and a scale."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from contourpy import contour_generator

from casper.geo.domain import Domain
from casper.geo.grid import Grid
from casper.geo.landuse import WATER
from casper.geo.projection import wrap_degrees
from casper.heat.places import nearest_cell

LATTICE = 17
# Town centres in and around the built-in domains, the larger first.
_TOWNS = {
    "Toronto": (43.65, -79.38), "Montréal": (45.50, -73.57), "Vancouver": (49.28, -123.12),
    "Calgary": (51.05, -114.07), "Ottawa": (45.42, -75.70), "Québec": (46.81, -71.21),
    "Hamilton": (43.26, -79.87), "Kitchener": (43.45, -80.49), "Victoria": (48.43, -123.37),
    "Oshawa": (43.90, -78.86), "St. Catharines": (43.16, -79.25), "Barrie": (44.39, -79.69),
    "Sherbrooke": (45.40, -71.89), "Abbotsford": (49.05, -122.31), "Kingston": (44.23, -76.49),
    "Trois-Rivières": (46.34, -72.54), "Nanaimo": (49.17, -123.94), "Red Deer": (52.27, -113.81),
    "Saint-Jérôme": (45.78, -74.00), "Saint-Hyacinthe": (45.63, -72.96), "Cornwall": (45.02, -74.73),
    "Airdrie": (51.29, -114.01), "Okotoks": (50.73, -113.98), "Squamish": (49.70, -123.16),
    "Canmore": (51.09, -115.36), "Mont-Laurier": (46.55, -75.50),
}  # fmt: skip
_LABEL_ROOM = (0.05, 0.25)


@dataclass(frozen=True)
class Mark:
    """`left` and `top` are percentages of the map."""

    name: str
    left: float
    top: float


def mark(grid: Grid, name: str, lat: float, lon: float) -> Mark:
    row, column = (float(index) + 0.5 for index in grid.locate(lat, lon))
    return Mark(name, round(100 * column / grid.columns, 2), round(100 - 100 * row / grid.rows, 2))


def town_cells(grid: Grid) -> dict[str, tuple[int, int]]:
    return {name: cell for name, place in _TOWNS.items() if (cell := nearest_cell(grid, *place))}


def basemap(domain: Domain) -> dict[str, Any]:
    grid = domain.grid
    height_km, width_km = (cells * spacing / 1000 for cells, spacing in zip(grid.shape, grid.spacing_m, strict=True))
    decade = 10.0 ** math.floor(math.log10(width_km / 4))
    bar_km = max(step * decade for step in (1, 2, 5) if step * decade <= width_km / 3.99)
    return {
        "rows": grid.rows,
        "columns": grid.columns,
        "aspect": round(width_km / height_km, 4),
        "shoreline": _shoreline(domain),
        "towns": _labels(grid),
        "bar_km": f"{bar_km:g}",
        "bar_percent": round(100 * bar_km / width_km, 2),
    }


def lattice(grid: Grid) -> dict[str, Any]:
    """Positions from corner to corner, north first, between which the script interpolates."""
    lat, lon = grid.position(np.linspace(grid.rows - 1, 0, LATTICE)[:, None], np.linspace(0, grid.columns - 1, LATTICE))
    lon = grid.centre[1] + wrap_degrees(lon - grid.centre[1])
    return {"lat": lat.round(4).tolist(), "lon": lon.round(4).tolist()}


def _shoreline(domain: Domain) -> str:
    """An SVG path in cells, with y running south."""
    lines: Any = contour_generator(z=(domain.landuse == WATER)[::-1].astype(float), line_type="Separate").lines(0.5)
    return "".join("M" + " ".join(f"{x:g} {y:g}" for x, y in line + 0.5) for line in lines)


def _labels(grid: Grid) -> list[Mark]:
    """The towns whose names do not run into a larger one's."""
    kept: list[Mark] = []
    tall, wide = (100 * share for share in _LABEL_ROOM)
    for new in (mark(grid, name, *_TOWNS[name]) for name in town_cells(grid)):
        if all(abs(new.top - old.top) > tall or abs(new.left - old.left) > wide for old in kept):
            kept.append(new)
    return kept
