"""The cell that stands for a station, and what published days hold there."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter

from casper.geo.domain import Domain
from casper.geo.grid import great_circle_m
from casper.geo.land import nearest_land
from casper.heat.day_file import DayFile
from casper.heat.period import Period
from casper.physics.height import LAPSE_RATE_K_PER_M
from casper.stations.observations import Site
from casper.variables import Array

MAX_DISTANCE_M = 3000
# The spread of the ground that a 30 km grid averages over and is then interpolated from.
_SOURCE_SIGMA_M = 15_000


@dataclass(frozen=True)
class Cell:
    """`ashore` is true where the station lies in a cell of water, and this is the nearest land."""

    row: int
    column: int
    distance_m: float
    ashore: bool


def cell_of(domain: Domain, site: Site) -> Cell | None:
    """None outside the grid. A station that is far from any land is a buoy, and keeps its cell of water."""
    own, land = domain.grid.cell(site.lat, site.lon), nearest_land(domain, site.lat, site.lon)
    if own is None or land is None:
        return None
    cell = (land.row, land.column) if land.distance_km * 1000 <= MAX_DISTANCE_M else own
    return Cell(*cell, float(great_circle_m(site.lat, site.lon, *domain.grid.position(*cell))), cell != own)


def series_at(period: Period, name: str, cells: Sequence[Cell]) -> Array:
    """(hour, cell), with NaN on the days that lack the variable."""
    if name != "tas" and not period.holds(name):
        return np.full((len(period.hours), len(cells)), np.nan)
    days = (period.read(name, file.hours, needed=name == "tas")[:, *_indices(cells)] for file in period.files.values())
    return np.concatenate(list(days)).astype(float)


def baseline_at(period: Period, cells: Sequence[Cell], notes: list[str]) -> Array:
    """(hour, cell): the forcing, interpolated and corrected for height. All NaN unless every day can give it."""
    source = series_at(period, "source_tas", cells)
    if period.lacking("source_tas"):
        notes.append("There are no scores for the baseline: a day was saved without source_tas.")
        return source * np.nan
    domain, at, rises_m, smooth = period.domain, _indices(cells), [], None
    for file in period.files.values():
        if (terrain := _source_terrain(file)) is not None:
            rise_m = (domain.orog - terrain)[at]
        elif file.record.model_id == "baseline":
            rise_m = (file.read("source_tas", file.hours) - file.read("tas", file.hours))[:, *at] / LAPSE_RATE_K_PER_M
        else:
            smooth = _smoothed(domain) if smooth is None else smooth
            rise_m = (domain.orog - smooth)[at]
        rises_m.append(np.broadcast_to(rise_m, (len(file.hours), len(cells))))
    if smooth is not None:
        notes.append(
            "These days do not hold the forcing's terrain, so the baseline is approximate: it takes the domain's own, "
            f"smoothed over {_SOURCE_SIGMA_M // 1000} km. Each 100 m between the two is 0.65 K."
        )
    return source - LAPSE_RATE_K_PER_M * np.concatenate(rises_m)


def _smoothed(domain: Domain) -> Array:
    sigma = [min(_SOURCE_SIGMA_M / spacing, 100) for spacing in domain.grid.spacing_m]
    return gaussian_filter(domain.orog.astype(float), sigma, mode="nearest", truncate=3)


def _source_terrain(file: DayFile) -> Array | None:
    with file.opened() as dataset:
        if "source_orog" not in dataset.variables:
            return None
        terrain = file.layout.read(dataset["source_orog"], file.path)
    return terrain if np.isfinite(terrain).all() else None


def _indices(cells: Sequence[Cell]) -> tuple[Array, Array]:
    return np.array([cell.row for cell in cells], int), np.array([cell.column for cell in cells], int)
