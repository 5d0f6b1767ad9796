"""The stations that can be scored, and what published days hold at them."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np
from scipy.ndimage import gaussian_filter

from casper.dates import stamp
from casper.days.file import DayFile
from casper.days.period import Period
from casper.errors import BadInput, listed
from casper.geo.domain import Domain
from casper.physics.height import LAPSE_RATE_K_PER_M
from casper.stations.cells import Omission, Placement, place_stations
from casper.stations.observations import NEAR_THE_HOUR, Station
from casper.variables import LEFT_OUT, Array
from casper.verification.results import LeftOut

SERIES = ("tas", "source_tas", "tas_uncertainty", "hurs", "wind_speed", *LEFT_OUT)
# The spread of the ground that a 30 km grid averages over and is then interpolated from.
_SOURCE_SIGMA_M = 15_000


def pair(period: Period, stations: Sequence[Station], notes: list[str]) -> tuple[list[Placement], list[LeftOut]]:
    """Place the stations that can be scored against these days, and say why the others cannot."""
    placed, omitted = place_stations(stations, period.domain)
    kept, hours = [], period.hours
    for one in placed:
        if reason := _why_not(one.station, hours):
            omitted.append(Omission(one.station.site, reason))
        else:
            kept.append(one)
    disputes = [(sum(map(period.has, one.station.disputed)), one.station.site.name) for one in placed]
    remarks = {
        "Stations in cells of water are compared with the nearest land": [
            f"{one.station.site.name} ({one.distance_m / 1000:.1f} km away)" for one in kept if one.ashore
        ],
        "Heights far below the ground were not used": [one.station.site.name for one in kept if one.underground],
        "Hours with readings that disagree were left out": [f"{count} at {name}" for count, name in disputes if count],
    }
    notes += [f"{remark}: {', '.join(names)}." for remark, names in remarks.items() if names]
    return kept, [LeftOut(**vars(site), reason=reason) for site, reason in sorted(omitted)]


def _why_not(station: Station, hours: Sequence[datetime]) -> str | None:
    if not station.readings:
        return "no temperature in any row"
    if any(hour in station.hourly for hour in hours):
        return None
    if set(hours) & set(station.disputed):
        return "its readings for these hours disagree with each other"
    if not station.hourly:
        return f"no usable reading within {NEAR_THE_HOUR.seconds // 60} minutes of a whole UTC hour"
    return f"no reading in these hours; it has {stamp(min(station.hourly))} to {stamp(max(station.hourly))}"


def series_at(period: Period, cells: Sequence[Placement], notes: list[str]) -> dict[str, Array]:
    """Read each of `SERIES` as (hour, cell), with NaN on the days that lack it. Temperatures are at station height.

    `baseline` is the forcing, interpolated and corrected for height: all NaN unless every day can give it.
    In the cell of an assimilated station, `tas` and its interval are those without it, and `hurs` is NaN.
    """
    domain, at = period.domain, ([cell.row for cell in cells], [cell.column for cell in cells])
    days, smooth = [], None
    for file in period.files.values():
        _check_scorable(file, cells)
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
    _leave_out_assimilated(series, cells, notes)
    for name in ("tas", "baseline"):
        series[name] += [cell.lapse_k for cell in cells]
    if period.lacking("source_tas"):
        notes.append("There are no scores for the baseline: a day was saved without source_tas.")
        series["baseline"] *= np.nan
    elif smooth is not None:
        notes.append(
            "These days do not hold the forcing's terrain, so the baseline is approximate: it takes the domain's own, "
            f"smoothed over {_SOURCE_SIGMA_M // 1000} km. Each 100 m between the two is 0.65 K."
        )
    return series


def _check_scorable(file: DayFile, cells: Sequence[Placement]) -> None:
    assimilated = {cell.station.site.name for cell in cells}.intersection(file.record.assimilated_names)
    if assimilated and not file.names.issuperset(LEFT_OUT):
        raise BadInput(
            f"{file.origin}: assimilated {listed(sorted(assimilated), 3)}, and cannot be scored there without "
            f"{' and '.join(LEFT_OUT)}. Give a day that keeps them."
        )


def _leave_out_assimilated(series: dict[str, Array], cells: Sequence[Placement], notes: list[str]) -> None:
    shift, half_width = (series.pop(name) for name in LEFT_OUT)
    assimilated = half_width > 0
    series["tas"][assimilated] += shift[assimilated]
    series["tas_uncertainty"][assimilated], series["hurs"][assimilated] = half_width[assimilated], np.nan
    if names := [cells[at].station.site.name for at in np.flatnonzero(assimilated.any(axis=0)).tolist()]:
        notes.append(
            "Where a station's cell was assimilated, it is scored by the analysis that leaves that cell's readings "
            f"out, and its humidity is not scored: {listed(names)}."
        )


def _smoothed(domain: Domain) -> Array:
    sigma = [min(_SOURCE_SIGMA_M / spacing, 100) for spacing in domain.grid.spacing_m]
    return gaussian_filter(domain.orog.astype(float), sigma, mode="nearest", truncate=3)
