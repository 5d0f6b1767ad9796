"""Statistics over polygons, with each cell weighed by the area that it shares with the polygon."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from rasterio import Affine
from rasterio.features import rasterize

from casper.console import log
from casper.errors import BadInput
from casper.exports.frames import Selection
from casper.exports.geojson import Area, read_areas
from casper.geo.domain import Domain
from casper.geo.grid import Grid
from casper.geo.projection import wrap_degrees
from casper.variables import Array

_KM_PER_DEGREE = 111.195
_SAMPLES_A_CELL_SIDE = 16
_SAMPLES_A_SIDE = (128, 1024)


@dataclass(frozen=True, eq=False)
class Cover:
    """`cells` are flat indices, and `km2` is the polygon's area in each."""

    area: Area
    cells: Array
    km2: Array

    @property
    def about(self) -> dict[str, object]:
        inside = float(self.km2.sum())
        whole = sum(_km2(outline) - sum(map(_km2, holes)) for outline, *holes in self.area.polygons)
        share = round(inside / max(whole, inside), 2)
        return {
            "name": self.area.name,
            "feature": self.area.feature,
            "area_km2": round(inside, 3),
            "share_inside": share,
        }


def cover_areas(path: Path, domain: Domain) -> list[Cover]:
    bounds = _bounds(domain.grid)
    covers = [_cover(area, domain.grid, bounds) for area in read_areas(path)]
    outside = [cover.area.name for cover in covers if not cover.cells.size]
    if len(outside) == len(covers):
        raise BadInput(f"{path}: no polygon reaches into {domain.name}. GeoJSON gives longitude first, then latitude.")
    if outside:
        log.warning("%s: left out %d outside the domain: %s.", path, len(outside), ", ".join(map(repr, outside[:20])))
    return [cover for cover in covers if cover.cells.size]


def polygon_rows(selection: Selection, covers: list[Cover]) -> Iterator[dict[str, object]]:
    """The mean of a yes-or-no index is the share of the area where it holds."""
    abouts = [cover.about for cover in covers]
    for frame in selection.frames():
        for cover, about in zip(covers, abouts, strict=True):
            row = about | frame.about
            for name, field in frame.fields.items():
                statistics = _statistics(name, field.ravel()[cover.cells], cover.km2)
                row |= {f"{selection.heading(name)}_{kind}": round(value, 3) for kind, value in statistics.items()}
            yield row


def _statistics(name: str, values: Array, km2: Array) -> dict[str, float]:
    known = np.isfinite(values)
    if name.startswith("heat_island"):
        values, km2 = values[known], km2[known]
    elif not known.all():
        # A share cannot be given while some cells are undetermined, but one certain yes or no still stands.
        return {"mean": math.nan, "min": 0.0 if 0 in values else math.nan, "max": 1.0 if 1 in values else math.nan}
    if not values.size:
        return dict.fromkeys(("mean", "min", "max"), math.nan)
    return {"mean": float(np.average(values, weights=km2)), "min": float(values.min()), "max": float(values.max())}


def _cover(area: Area, grid: Grid, bounds: Array) -> Cover:
    """Sampled in longitude and latitude, where GeoJSON's edges are straight."""
    samples = [_samples(rings, turn, grid, bounds) for rings in area.polygons for turn in (-360, 0, 360)]
    lat, lon, km2 = np.concatenate(samples, axis=1)
    row, column = np.floor(np.array(grid.locate(lat, lon)) + 0.5)
    inside = (row >= 0) & (row < grid.rows) & (column >= 0) & (column < grid.columns)
    cells, which = np.unique((row * grid.columns + column)[inside].astype(int), return_inverse=True)
    return Cover(area, cells, np.bincount(which, km2[inside]))


def _samples(rings: list[Array], turn: int, grid: Grid, bounds: Array) -> Array:
    """(3, sample): latitude, longitude and km2 of a fine raster's pixels inside the polygon, turned east by `turn`."""
    rings = [ring + np.array([turn, 0]) for ring in rings]
    low, high = np.maximum(rings[0].min(axis=0), bounds[0]), np.minimum(rings[0].max(axis=0), bounds[1])
    if not (low < high).all():
        return np.empty((3, 0))
    cells = (high - low) / (bounds[1] - bounds[0]) * grid.shape[::-1]
    counts = np.maximum((_SAMPLES_A_CELL_SIDE * cells).clip(*_SAMPLES_A_SIDE), 2 * cells).astype(int)
    step = (high - low) / counts
    shape = {"type": "Polygon", "coordinates": [ring.tolist() for ring in rings]}
    y, x = rasterize([shape], tuple(counts[::-1]), transform=Affine(step[0], 0, low[0], 0, step[1], low[1])).nonzero()
    lon, lat = low[0] + (x + 0.5) * step[0], low[1] + (y + 0.5) * step[1]
    return np.stack([lat, lon, step.prod() * _KM_PER_DEGREE**2 * np.cos(np.radians(lat))])


def _bounds(grid: Grid) -> Array:
    """[[west, south], [east, north]], running on past 180 degrees where the grid does."""
    lat, lon = grid.position(np.linspace(-1, grid.rows, 65)[:, None], np.linspace(-1, grid.columns, 65))
    lon = grid.centre[1] + wrap_degrees(lon - grid.centre[1])
    return np.array([[lon.min(), lat.min()], [lon.max(), lat.max()]])


def _km2(ring: Array) -> float:
    """Green's theorem on the sphere, with Simpson's rule along each edge."""
    lon, lat = np.radians(ring).T
    sine = (np.sin(lat[1:]) + 4 * np.sin((lat[1:] + lat[:-1]) / 2) + np.sin(lat[:-1])) / 6
    return abs(float(np.diff(lon) @ sine)) * math.degrees(_KM_PER_DEGREE) ** 2
