"""The paper's station check: hourly 2 m temperature at the nearest cell, station by station."""

from collections.abc import Sequence
from datetime import date, datetime
from typing import Any

import numpy as np

from casper.dates import HOUR, stamp
from casper.files.schema import Strict
from casper.geo.grid import Grid, great_circle_m
from casper.heat.period import Period
from casper.heat.places import nearest_cell
from casper.stations.files import Observations, Site
from casper.stations.merge import NEAR_THE_HOUR, Station, merge_stations
from casper.variables import Array

MAX_DISTANCE_M = 3000
NOT_WEATHER = ("synthetic", "narr-stand-in")
_MIN_PAIRS_FOR_CORRELATION = 3


class Errors(Strict):
    """In kelvin; bias is model minus observed."""

    n: int
    mae: float
    bias: float
    rmse: float
    correlation: float | None


class Placed(Strict):
    name: str
    climate_id: str
    lat: float
    lon: float


class Scored(Errors, Placed):
    row: int
    column: int
    distance_km: float
    observed_mean_c: float
    model_mean_c: float


class LeftOut(Placed):
    reason: str


class Scores(Strict):
    """`mean` weighs each station equally, and its `n` is the total. `runs` names the files that were scored."""

    format_version: int = 1
    domain: str
    runs: dict[date, str]
    mean: Errors | None
    stations: list[Scored]
    left_out: list[LeftOut]
    notes: list[str]

    def to_json(self) -> dict[str, Any]:
        return self.model_dump(mode="json")


def score(period: Period, observations: Observations) -> Scores:
    grid, hours = period.domain.grid, period.hours
    notes, left_out, kept = list(observations.notes), [], []
    for station in merge_stations(observations):
        cell = nearest_cell(grid, station.site.lat, station.site.lon)
        if reason := _why_not(station, grid, cell, hours) if cell else "outside the domain":
            left_out.append(LeftOut(**vars(station.site), reason=reason))
        elif cell:
            kept.append((station, cell))
        if cell and (disputed := sum(map(period.has, station.disputed))):
            notes.append(f"{station.site.name}: {disputed} of its hours had readings that disagree, and were left out.")
    if unreal := sorted({record.forcing for record in period.records} & set(NOT_WEATHER)):
        notes.append(f"The forcing is {' and '.join(unreal)}, not real weather: these scores say nothing about skill.")
    rows, columns = np.array([cell for _, cell in kept], int).reshape(-1, 2).T
    model = np.concatenate([period.read("tas", file.hours)[:, rows, columns] for file in period.files.values()])
    scored = [_scored(station, grid, cell, hours, model[:, index]) for index, (station, cell) in enumerate(kept)]
    runs = {record.date: record.run_id for record in period.records}
    return Scores(
        domain=period.domain.name, runs=runs, mean=_mean(scored), stations=scored, left_out=left_out, notes=notes
    )


def _why_not(station: Station, grid: Grid, cell: tuple[int, int], hours: Sequence[datetime]) -> str | None:
    if (distance_m := _distance_m(station.site, grid, cell)) > MAX_DISTANCE_M:
        return f"{distance_m / 1000:.1f} km from the nearest cell centre, past the limit of {MAX_DISTANCE_M // 1000} km"
    if not station.readings:
        return "no temperature in any row"
    if any(hour in station.hourly for hour in hours):
        return None
    if set(hours) & set(station.disputed):
        return "its readings for these hours disagree with each other"
    if not station.hourly:
        return f"no usable reading within {NEAR_THE_HOUR / HOUR * 60:g} minutes of a whole UTC hour"
    return f"no reading in these hours; it has {stamp(min(station.hourly))} to {stamp(max(station.hourly))}"


def _distance_m(site: Site, grid: Grid, cell: tuple[int, int]) -> float:
    return float(great_circle_m(site.lat, site.lon, *grid.position(*cell)))


def _scored(station: Station, grid: Grid, cell: tuple[int, int], hours: Sequence[datetime], series: Array) -> Scored:
    pairs = [(value, station.hourly[hour]) for hour, value in zip(hours, series, strict=True) if hour in station.hourly]
    model, observed = np.array(pairs, float).T
    error = model - observed
    varies = len(pairs) >= _MIN_PAIRS_FOR_CORRELATION and np.ptp(model) > 0 and np.ptp(observed) > 0
    return Scored(
        **vars(station.site),
        n=len(pairs),
        mae=_rounded(np.abs(error).mean()),
        bias=_rounded(error.mean()),
        rmse=_rounded(np.sqrt((error**2).mean())),
        correlation=_rounded(np.corrcoef(model, observed)[0, 1]) if varies else None,
        row=cell[0],
        column=cell[1],
        distance_km=round(_distance_m(station.site, grid, cell) / 1000, 2),
        observed_mean_c=_rounded(observed.mean()),
        model_mean_c=_rounded(model.mean()),
    )


def _mean(stations: Sequence[Scored]) -> Errors | None:
    if not stations:
        return None
    correlations = [station.correlation for station in stations if station.correlation is not None]
    return Errors(
        n=sum(station.n for station in stations),
        correlation=_rounded(np.mean(correlations)) if correlations else None,
        **{name: _rounded(np.mean([getattr(s, name) for s in stations])) for name in ("mae", "bias", "rmse")},
    )


def _rounded(value: Any) -> float:
    return round(float(value), 4)
