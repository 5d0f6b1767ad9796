"""Quality control of hourly series. All that it finds is reported, and no series is ever shifted or mended."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Literal

import numpy as np

from casper.dates import HOUR, stamp
from casper.files.schema import Strict
from casper.stations.faults import MAX_LAG_H, MIN_HOURS, MIN_NEIGHBOURS, median, spikes, stuck, wrong_clocks
from casper.stations.observations import Station, by_hour
from casper.variables import Array

APART_K = 4.0
_NEIGHBOURS = 8
_APART_FROM_FORCING_K = 10.0
_ADVICE = {
    "clock": "No times were shifted. Check the time zone, and name it in the heading, as in 'time (UTC+2)'.",
    "far_from_neighbours": "Where a station reads far off, check its position, its unit and how it is sited.",
}


class Finding(Strict):
    """One fault.

    `hours_left_out` is 0 for a warning, and `shift_hours` is how late a wrong clock's stamps seem to be.
    """

    kind: Literal["stuck", "spike", "far_from_neighbours", "clock"]
    stations: list[str]
    hours_left_out: int = 0
    shift_hours: float | None = None
    message: str


@dataclass(frozen=True)
class Checked:
    """The stations in their order, less stuck hours and spikes. `suspect` indexes those that were warned of.

    `stuck_warnings` tell of the stuck stations as mere warnings, for a caller that keeps their readings.
    """

    stations: list[Station]
    findings: list[Finding]
    suspect: frozenset[int]
    stuck_warnings: list[Finding] = field(default_factory=list)

    @property
    def notes(self) -> list[str]:
        """Each finding, and then each piece of advice once."""
        advice = dict.fromkeys(_ADVICE[finding.kind] for finding in self.findings if finding.kind in _ADVICE)
        return [*(finding.message for finding in self.findings), *advice]


def check(stations: Sequence[Station], hours: Sequence[datetime], reference: Array) -> Checked:
    """Check the stations in these hours. `reference` is (hour, station): the forcing or the baseline at each, in °C."""
    if not stations or not hours:
        return Checked(list(stations), [], frozenset())
    # With a margin round each run of hours, the gaps between runs can be closed.
    axis = sorted({hour + step * HOUR for hour in hours for step in range(-MAX_LAG_H - 1, MAX_LAG_H + 2)})
    place = {hour: at for at, hour in enumerate(axis)}
    series = by_hour([station.hourly for station in stations], axis).T
    forcing = np.full(series.shape, np.nan)
    forcing[:, [place[hour] for hour in hours]] = reference.T
    findings, cleaned, nearest = [], [], _nearest(stations, series + forcing)
    around, stuck_warnings = _around(series, nearest), []
    for index, station in enumerate(stations):
        near = around[index] if len(nearest[index]) >= MIN_NEIGHBOURS else forcing[index]
        judged, hourly = np.isfinite(forcing[index]), dict(station.hourly)
        for kind, test in (("stuck", stuck), ("spike", spikes)):
            mask = test(series[index], forcing[index] if kind == "stuck" else near)
            series[index, mask] = np.nan
            if bad := {axis[at]: hourly.pop(axis[at]) for at in np.flatnonzero(mask & judged)}:
                findings.append(_left_out(warning := _warning(kind, station.site.name, bad), len(bad)))
                stuck_warnings += [warning] if kind == "stuck" else []
        cleaned.append(replace(station, hourly=hourly))
    suspect, names = set(), [station.site.name for station in stations]
    for indices, shift_hours, message in wrong_clocks(names, axis, series, forcing, _around(series, nearest)):
        suspect.update(indices)
        listed = [names[index] for index in indices]
        findings.append(Finding(kind="clock", stations=listed, shift_hours=round(shift_hours, 1), message=message))
    for index, message in _apart(series - forcing, nearest):
        suspect.add(index)
        findings.append(
            Finding(kind="far_from_neighbours", stations=[names[index]], message=f"{names[index]}: {message}")
        )
    return Checked(cleaned, findings, frozenset(suspect), stuck_warnings)


def _nearest(stations: Sequence[Station], series: Array) -> list[Array]:
    """For each station, the indices of the nearest others that have readings."""
    lat, lon = np.radians([(station.site.lat, station.site.lon) for station in stations]).T
    points = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    working = np.flatnonzero(np.isfinite(series).any(axis=1))
    # On a sphere, the nearest points have the largest dot products. One more is taken, which may be the station itself.
    opposite, count = -points[working], min(_NEIGHBOURS + 1, len(working))
    orders = (working[np.argpartition(opposite @ point, np.arange(count))[:count]] for point in points)
    return [order[order != index][:_NEIGHBOURS] for index, order in enumerate(orders)]


def _around(series: Array, nearest: list[Array]) -> Array:
    """The median of each station's neighbours, in the hours when enough of them report."""
    enough = [np.isfinite(series[others]).sum(axis=0) >= MIN_NEIGHBOURS for others in nearest]
    return np.where(enough, [median(series[others]) for others in nearest], np.nan)


def _warning(kind: str, name: str, bad: dict[datetime, float]) -> Finding:
    (first, value), count = next(iter(bad.items())), len(bad)
    if kind == "stuck":
        message = f"{name}: stuck for {count} hours, first at {value:.1f} °C from {stamp(first)}."
    else:
        more = f", and {count - 1} more" if count > 1 else ""
        message = f"{name}: a spike to {value:.1f} °C at {stamp(first)}{more}."
    return Finding.parse({"kind": kind, "stations": [name], "message": message}, name)


def _left_out(warning: Finding, hours: int) -> Finding:
    they = "It was" if warning.kind == "spike" and hours == 1 else "They were"
    return warning.model_copy(update={"hours_left_out": hours, "message": f"{warning.message} {they} left out."})


def _apart(departures: Array, nearest: list[Array]) -> Iterator[tuple[int, str]]:
    """Find the stations that read far from their neighbours.

    Departures from the forcing are compared, so that height and the weather's own gradients count for less.
    """
    for index, (own, near) in enumerate(zip(departures, _around(departures, nearest), strict=True)):
        alone = np.isfinite(own - near).sum() < MIN_HOURS
        offset = float(median(own if alone else own - near))
        if np.isfinite(own).sum() >= MIN_HOURS and abs(offset) >= (_APART_FROM_FORCING_K if alone else APART_K):
            way, what = "warmer" if offset > 0 else "cooler", "the forcing" if alone else "its neighbours"
            yield index, f"is far from {what}, and {abs(offset):.1f} K {way} in a typical hour."
