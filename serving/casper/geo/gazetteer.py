"""The world's towns, by place and by name, with no network."""

from dataclasses import dataclass

import numpy as np

from casper.geo.geonames import load_index
from casper.geo.grid import Grid

CREDIT = "Town names from GeoNames (CC BY 4.0)."


@dataclass(frozen=True)
class Town:
    """`country` is the ISO code of two letters."""

    name: str
    country: str
    lat: float
    lon: float
    population: int
    region: str = ""
    geonames_id: int = 0


def towns_in(grid: Grid) -> list[Town]:
    """The largest first. The boroughs of some cities are among them."""
    row, column = grid.locate(*load_index().numbers.T[:2])
    inside = (row >= -0.5) & (row < grid.rows - 0.5) & (column >= -0.5) & (column < grid.columns - 0.5)
    return [_town(number) for number in np.flatnonzero(inside)]


def _town(number: int) -> Town:
    index = load_index()
    name, country, region = index.labels[number].split("\t")
    lat, lon, population, geonames_id = index.numbers[number].tolist()
    return Town(name, country, lat, lon, int(population), region, int(geonames_id))
