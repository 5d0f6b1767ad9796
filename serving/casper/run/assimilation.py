"""From `--stations` to a day's assimilating model: reading them once, and checking each day's readings."""

import math
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from casper.console import log
from casper.dates import DAY, hours_of
from casper.errors import BadInput, CasperError, listed
from casper.files.tables.reader import TableSource
from casper.geo.domain import Domain
from casper.inputs.column import Columns, read_day
from casper.inputs.static import static_inputs
from casper.models.assimilated import PLACE_INPUTS, Assimilated, places_of
from casper.models.downscaler import Downscaler
from casper.models.interpolation import REACH_HOURS, Departures, bridged
from casper.output.record import NAME_SEPARATOR
from casper.physics.humidity import FREEZING_K, GROWTH_PER_K, saturation_pressure_pa
from casper.run.tiles import TileRunner
from casper.stations.cells import place_stations
from casper.stations.faults import ONE_FRONT_H
from casper.stations.locate import SERVICES, find_observations
from casper.stations.observations import Box, Observations, Site, Station, by_hour, merge_stations
from casper.stations.quality import Checked, check
from casper.store.inputs import local_copy
from casper.variables import Array

if TYPE_CHECKING:
    from casper.run.job import Job

# No weather is this far from a model, in temperature or in dew point. It catches a series too short for other checks.
_GROSS_K = 15.0
# A clock is judged by two days, or nearly.
_CONFIRMING_HOURS = 42
_DAY = slice(24, 48)


class StationFeed:
    """A domain's land stations, with their readings round some days. `unreachable` names what could not be read."""

    def __init__(self, names: Sequence[str | TableSource], domain: Domain, days: Sequence[date]) -> None:
        self.unreachable: list[str] = []
        observations = self._read(names, domain, days)
        placed, omitted = place_stations(merge_stations(observations), domain)
        omissions = [f"{site.name} ({reason})" for site, reason in omitted]
        omissions += [f"{one.station.site.name} (at sea)" for one in placed if one.at_sea]
        for note in (*observations.notes, *([f"Not assimilated: {listed(omissions, 5)}."] if omissions else [])):
            log.warning("%s", note)
        placed = [one for one in placed if not one.at_sea]
        self.sites, self.lapse_k = [one.station.site for one in placed], np.array([one.lapse_k for one in placed])
        self.cells = np.array([(one.row, one.column) for one in placed], int).reshape(-1, 2)
        rows, columns = self.cells.T
        maps = {name: values[rows, columns] for name, values in static_inputs(domain, PLACE_INPUTS).items()}
        self.places = places_of(domain.grid, {**maps, "row": rows, "column": columns})
        hours = sorted({hour for day in days for hour in _window(day)})
        self._rows = {hour: row for row, hour in enumerate(hours)}
        self._celsius = by_hour([one.station.hourly for one in placed], hours)
        self._humidity = by_hour([one.station.humidity for one in placed], hours)

    def readings(self, hours: Sequence[datetime]) -> tuple[Array, Array]:
        """Give the temperature in °C and the relative humidity, as (hour, station)."""
        rows = [self._rows[hour] for hour in hours]
        return self._celsius[rows], self._humidity[rows]

    def count(self, day: date) -> int:
        """Count a day's temperatures, before quality control."""
        return _count(self.readings(hours_of(day))[0])

    def _read(self, names: Sequence[str | TableSource], domain: Domain, days: Sequence[date]) -> Observations:
        """Read the tables and ask the services. One that is out of reach costs only its own readings."""
        services, tables = [name for name in SERVICES if name in (str(one).lower() for one in names)], []
        with tempfile.TemporaryDirectory(prefix="casper-") as scratch:
            for index, name in enumerate(name for name in names if str(name).lower() not in services):
                try:
                    tables.append(local_copy(name, Path(scratch, str(index))) if isinstance(name, str) else name)
                except CasperError as error:
                    self._pass_over(str(name), error)
            observations = find_observations(tables, domain.grid, days)
        for service in services:
            try:
                SERVICES[service](observations, Box.around(domain.grid), days)
            except CasperError as error:
                self._pass_over(service, error)
        return observations

    def _pass_over(self, name: str, error: CasperError) -> None:
        if isinstance(error, BadInput):
            raise error
        log.warning("%s Its readings are not assimilated.", error)
        self.unreachable.append(name)


def assimilate(
    job: "Job", feed: StationFeed, parent: Downscaler, columns: Columns
) -> tuple[Assimilated, dict[str, Any]]:
    """Wrap `parent` for the day of `columns`. Also give the fields of the day's record that describe it."""
    hours = _window(day := columns.hours[0].date())
    celsius, humidity = feed.readings(hours)
    # Forcing that mistimes a storm looks like a wrong clock, so that is confirmed on the days either side.
    for widely in (False, True):
        parent_k, parent_percent = _parent_at_stations(job, feed.cells, parent, columns, np.isfinite(celsius), widely)
        offered = celsius - (parent_c := parent_k + feed.lapse_k - FREEZING_K)
        checked = check(_stations(feed.sites, hours, celsius), hours, parent_c)
        if not any(finding.kind == "clock" for finding in checked.findings):
            break
    for note in checked.notes:
        log.warning("%s: %s", day, note)
    tas = np.where(_passes(checked, hours, offered), offered, np.nan)
    with np.errstate(all="ignore"):  # A humidity of 0 is infinitely far off.
        moister = humidity * saturation_pressure_pa(celsius + FREEZING_K)
        dew = np.log(moister / (parent_percent * saturation_pressure_pa(parent_k))) / GROWTH_PER_K
    dew[np.isnan(tas) | (np.abs(dew) > _GROSS_K) | ("hurs" in columns.lacking)] = np.nan
    own = [hours.index(hour) for hour in columns.hours]
    (used, of_tas), (_, of_dew) = (_departures(feed.places, values, own) for values in (tas, dew))
    model = Assimilated(parent, job.domain.grid, feed.cells[used], of_tas, of_dew)
    errors = np.ma.masked_invalid(model.left_out.increment_k - tas[own][:, used])
    rejected = np.isfinite(offered[own]).any(axis=0) & ~used
    readings = _count(tas[own])
    if readings:
        log.info("%s: %d readings of %d stations are assimilated.", day, readings, used.sum())
    else:
        log.warning("%s has no usable reading to assimilate.", day)
    names = np.array([site.name.replace(NAME_SEPARATOR, ", ") for site in feed.sites], str)
    rmse_k = np.ma.sqrt(np.ma.mean(errors * errors, axis=0)).filled(np.nan)
    return model, {
        "assimilation_stations": int(used.sum()),
        "assimilation_station_names": NAME_SEPARATOR.join(names[used]) or None,
        "assimilation_left_out_rmse_k": NAME_SEPARATOR.join(f"{error:.2f}" for error in rmse_k) or None,
        "assimilation_readings": readings,
        "assimilation_humidity_readings": _count(dew[own]),
        "assimilation_rejected_readings": _count(offered[own]) - readings,
        "assimilation_rejected_names": NAME_SEPARATOR.join(names[rejected]) or None,
        "assimilation_unreachable": NAME_SEPARATOR.join(feed.unreachable) or None,
    } | ({"uncertainty_against": "stations"} if used.any() else {})


def _window(day: date) -> list[datetime]:
    """List the hours of a day, and of those before and after it."""
    return [hour for step in (-1, 0, 1) for hour in hours_of(day + step * DAY)]


def _count(values: Array) -> int:
    return int(np.isfinite(values).sum())


def _parent_at_stations(
    job: "Job", cells: Array, parent: Downscaler, columns: Columns, reported: Array, widely: bool
) -> Array:
    """Give the parent's temperature and humidity as (2, hour of the window, station), or NaN where it was not run.

    Unless `widely`, only the nearest hours of another day are run, and only to fill a station's gap at midnight.
    """
    values = np.full((2, *reported.shape), np.nan)
    if not reported.any():
        return values
    runner, hours = TileRunner(parent, job.domain, ("tas", "hurs"), cells), _window(day := columns.hours[0].date())
    variable_set, parts = job.variable_set if runner.requires.real_levels else "surface", [columns]
    reach = 24 if widely else REACH_HOURS
    before, after = slice(_DAY.start - reach, _DAY.start), slice(_DAY.stop, _DAY.stop + reach)
    for other, side, edge in ((day - DAY, before, _DAY.start), (day + DAY, after, _DAY.stop - 1)):
        if (reported[side] & (widely | ~reported[edge])).any():
            with suppress(CasperError):  # A day never fails for its neighbour's sake.
                whole = read_day(job.source, other, job.domain, True, variable_set, runner.requires.weather)
                near = [index for index, hour in enumerate(whole.hours) if hour in hours[side]]
                parts += [replace(whole, hours=[whole.hours[at] for at in near], values=whole.values[near])]
    for part in filter(len, parts):
        values[:, [hours.index(hour) for hour in part.hours]] = list(runner.at_cells(part).values())
    return values


def _stations(sites: Sequence[Site], hours: Sequence[datetime], celsius: Array) -> list[Station]:
    series = ({hour: c for hour, c in zip(hours, one, strict=True) if not math.isnan(c)} for one in celsius.T.tolist())
    return [Station(site, len(one), one, []) for site, one in zip(sites, series, strict=True)]


def _passes(checked: Checked, hours: Sequence[datetime], departures: Array) -> Array:
    """Mask the readings (hour, station) that pass quality control. A station that it doubts is left out whole.

    With one day to judge by, a whole network that seems a little early or late is believed.
    """
    passes = np.isfinite(by_hour([station.hourly for station in checked.stations], hours))
    brief = np.isfinite(departures).any(axis=1).sum() < _CONFIRMING_HOURS
    doubted = {
        name
        for finding in checked.findings
        if not finding.hours_left_out
        and not (brief and len(finding.stations) > 1 and abs(finding.shift_hours or 0) < ONE_FRONT_H)
        for name in finding.stations
    }
    passes[:, [index for index in checked.suspect if checked.stations[index].site.name in doubted]] = False
    return passes & (np.abs(departures) <= _GROSS_K)


def _departures(places: Array, series: Array, own: list[int]) -> tuple[Array, Departures]:
    """Mask the stations whose readings reach the hours that `own` indexes, and give their departures in those."""
    values_k, presence = (values[own] for values in bridged(series))
    used = presence.max(axis=0) > 0
    return used, Departures(places[used], values_k[:, used], presence[:, used])
