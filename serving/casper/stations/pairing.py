"""Which stations can be scored against some days, and why the others cannot."""

from collections.abc import Sequence
from datetime import datetime

from casper.dates import stamp
from casper.heat.period import Period
from casper.stations.cells import MAX_DISTANCE_M, Cell, cell_of
from casper.stations.merge import NEAR_THE_HOUR, Station
from casper.stations.results import LeftOut


def pair(
    period: Period, stations: Sequence[Station], notes: list[str]
) -> tuple[list[Station], list[Cell], list[LeftOut]]:
    kept, cells, left_out, hours = [], [], [], period.hours
    for station in stations:
        cell, name = cell_of(period.domain, station.site), station.site.name
        if reason := _why_not(station, cell, hours) if cell else "outside the domain":
            left_out.append(LeftOut(**vars(station.site), reason=reason))
        elif cell:
            kept.append(station)
            cells.append(cell)
            if cell.ashore:
                notes.append(
                    f"{name}: lies in a cell of water, so it is compared with the nearest land, "
                    f"{cell.distance_m / 1000:.1f} km away."
                )
        if cell and (disputed := sum(map(period.has, station.disputed))):
            notes.append(f"{name}: {disputed} of its hours had readings that disagree, and were left out.")
    return kept, cells, left_out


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
