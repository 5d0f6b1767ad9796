"""The cell that stands for a station, and what published days hold there."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from scipy.ndimage import gaussian_filter

from casper.dates import stamp
from casper.days.period import Period
from casper.geo.domain import Domain
from casper.geo.grid import great_circle_m
from casper.geo.land import nearest_land
from casper.physics.height import LAPSE_RATE_K_PER_M
from casper.stations.observations import NEAR_THE_HOUR, Site, Station
from casper.variables import Array
from casper.verification.results import LeftOut

MAX_DISTANCE_M = 3000
SERIES = ("tas", "source_tas", "tas_uncertainty", "hurs", "wind_speed")
# The spread of the ground that a 30 km grid averages over and is then interpolated from.
_SOURCE_SIGMA_M = 15_000


@dataclass(frozen=True)
class Cell:
    """A station's cell. `ashore` is true if the station lies in a cell of water, and this is the nearest land."""

    row: int
    column: int
    distance_m: float
    ashore: bool


def pair(
    period: Period, stations: Sequence[Station], notes: list[str]
) -> tuple[list[Station], list[Cell], list[LeftOut]]:
    """Return the stations that can be scored against these days, their cells, and why the others cannot."""
    kept, cells, left_out, ashore, disputed, hours = [], [], [], [], [], period.hours
    for station in stations:
        cell, name = _cell_of(period.domain, station.site), station.site.name
        if reason := _why_not(station, cell, hours) if cell else "outside the domain":
            left_out.append(LeftOut(**vars(station.site), reason=reason))
        elif cell:
            kept.append(station)
            cells.append(cell)
            ashore += [f"{name} ({cell.distance_m / 1000:.1f} km away)"] if cell.ashore else []
        if cell and (count := sum(map(period.has, station.disputed))):
            disputed.append(f"{count} at {name}")
    if ashore:
        notes.append(f"Stations in cells of water are compared with the nearest land: {', '.join(ashore)}.")
    if disputed:
        notes.append(f"Hours with readings that disagree were left out: {', '.join(disputed)}.")
    return kept, cells, left_out


def _cell_of(domain: Domain, site: Site) -> Cell | None:
    """Find a station's cell, or None outside the grid. One far from any land is a buoy, and keeps its water."""
    own, land = domain.grid.cell(site.lat, site.lon), nearest_land(domain, site.lat, site.lon)
    if own is None or land is None:
        return None
    cell = (land.row, land.column) if land.distance_km * 1000 <= MAX_DISTANCE_M else own
    return Cell(*cell, float(great_circle_m(site.lat, site.lon, *domain.grid.position(*cell))), cell != own)


def _why_not(station: Station, cell: Cell, hours: Sequence[datetime]) -> str | None:
    if cell.distance_m > MAX_DISTANCE_M:
        limit = f"past the limit of {MAX_DISTANCE_M // 1000} km"
        return f"{cell.distance_m / 1000:.1f} km from the nearest cell centre, {limit}"
    if not station.readings:
        return "no temperature in any row"
    if any(hour in station.hourly for hour in hours):
        return None
    if set(hours) & set(station.disputed):
        return "its readings for these hours disagree with each other"
    if not station.hourly:
        return f"no usable reading within {NEAR_THE_HOUR.seconds // 60} minutes of a whole UTC hour"
    return f"no reading in these hours; it has {stamp(min(station.hourly))} to {stamp(max(station.hourly))}"


def series_at(period: Period, cells: Sequence[Cell], notes: list[str]) -> dict[str, Array]:
    """Read each of `SERIES` as (hour, cell), with NaN on the days that lack it.

    `baseline` is the forcing, interpolated and corrected for height: all NaN unless every day can give it.
    """
    domain, at = period.domain, ([cell.row for cell in cells], [cell.column for cell in cells])
    days, smooth = [], None
    for file in period.files.values():
        fields = period.fields(SERIES, file.hours, needed=["tas"])
        day = {name: fields[name][:, *at].astype(float) for name in SERIES}
        if (terrain := file.read_map("source_orog")) is None and file.record.model_id != "baseline":
            terrain = smooth = _smoothed(domain) if smooth is None else smooth
        if terrain is None:
            day["baseline"] = day["tas"]
        else:
            day["baseline"] = day["source_tas"] - LAPSE_RATE_K_PER_M * (domain.orog - terrain)[at]
        days.append(day)
    series = {name: np.concatenate([day[name] for day in days]) for name in days[0]}
    if period.lacking("source_tas"):
        notes.append("There are no scores for the baseline: a day was saved without source_tas.")
        series["baseline"] *= np.nan
    elif smooth is not None:
        notes.append(
            "These days do not hold the forcing's terrain, so the baseline is approximate: it takes the domain's own, "
            f"smoothed over {_SOURCE_SIGMA_M // 1000} km. Each 100 m between the two is 0.65 K."
        )
    return series


def _smoothed(domain: Domain) -> Array:
    sigma = [min(_SOURCE_SIGMA_M / spacing, 100) for spacing in domain.grid.spacing_m]
    return gaussian_filter(domain.orog.astype(float), sigma, mode="nearest", truncate=3)
