"""From station tables and a model to the pairs that a fit can trust."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from pathlib import Path

import numpy as np

from casper.calibration.pairs import Pairs
from casper.console import progress
from casper.errors import BadInput, CasperError, NotAvailable
from casper.geo.domain import Domain
from casper.inputs.column import Columns, read_day
from casper.models.calibrated import CalibrationInputs
from casper.models.downscaler import Downscaler
from casper.parallel import workers
from casper.physics.humidity import FREEZING_K
from casper.run.tiles import TileRunner
from casper.sources.source import Forcing, Source, VariableSet
from casper.stations.cells import MAX_DISTANCE_M, place_stations
from casper.stations.locate import find_observations
from casper.stations.observations import Site, Station, by_hour, merge_stations
from casper.stations.quality import check
from casper.variables import ON_LEVELS, Array, channels_of
from casper.verification.scores import if_not_weather

MAX_STATION_DAYS = 100_000
_MIN_HOURS = 6
_MIN_CORRELATION = 0.5
_FAULTS = {"clock": "its clock seems to be wrong", "far_from_neighbours": "it is far from the others' temperature"}


@dataclass(frozen=True, eq=False)
class Evidence:
    """`sites` and `cells` (station, 2) are those of `pairs`. `others` are temperatures that a calibration must beat.

    `climate_sample` is that of the hours. `left_out` holds stations' names, each with a reason.
    """

    pairs: Pairs
    sites: list[Site]
    cells: Array
    others: dict[str, Array]
    climate_sample: Array
    forcing: Forcing
    left_out: list[tuple[str, str]]
    notes: list[str]

    @property
    def central_site(self) -> Site:
        return self.sites[np.abs(self.cells - np.median(self.cells, axis=0)).sum(axis=1).argmin()]


def gather(
    parent: Downscaler,
    source: Source,
    domain: Domain,
    tables: Sequence[str | Path],
    days: Sequence[date],
    surface_only: bool = False,
    others: Mapping[str, Downscaler] | None = None,
) -> Evidence:
    """Pair the stations' readings with `parent`, and with the `others` that a calibration of it must beat."""
    observations = find_observations(tables, domain.grid, days)
    stations, cells, left_out = _placed(merge_stations(observations), domain, days, observations.notes)
    days = sorted({hour.date() for station in stations for hour in station.hourly} & set(days))
    if len(stations) * len(days) > MAX_STATION_DAYS:
        raise BadInput(
            f"{len(stations):,} stations on {len(days):,} days are past the limit of {MAX_STATION_DAYS:,} station-days."
            " Choose fewer days."
        )
    probe = CalibrationInputs(parent)
    runners = [TileRunner(probe, domain, probe.outputs, cells)]
    runners += [TileRunner(other, domain, ["tas"], cells) for other in (others or {}).values()]
    hours: list[datetime] = []
    passed: dict[date, CasperError] = {}
    climate_samples, found = [], []
    with workers() as pool:
        for columns in _read_days(source, days, runners, surface_only, passed):
            hours += columns.hours
            # With no humidity, the column holds a middling one.
            climate_samples.append(np.nan_to_num(columns.climate_sample, nan=columns["hurs"].mean()))
            found.append([runner.at_cells(columns, pool) for runner in runners])
    inputs, *served = (
        {name: np.concatenate([day[name] for day in one]) for name in one[0]} for one in zip(*found, strict=True)
    )
    if not np.isfinite(tas := inputs.pop("parent_tas")).all():
        raise CasperError(f"{parent.info.name} gives temperatures that are not finite, so it cannot be calibrated.")
    pairs, notes = Pairs(np.array(hours, "datetime64[h]"), np.full(tas.shape, np.nan), tas, inputs), observations.notes
    observed, faults = _checked(stations, pairs, notes)
    kept = np.array([index not in faults for index in range(len(stations))])
    left_out += [(stations[index].site.name, why) for index, why in sorted(faults.items())]
    if passed:
        notes.append(f"--source gave nothing for {len(passed)} of the {len(days)} days. {passed[min(passed)]}")
    notes += if_not_weather([(columns.forcing.name, columns.forcing.origin)])
    return Evidence(
        replace(pairs, observed=observed).part(stations=kept),
        [station.site for station, keep in zip(stations, kept, strict=True) if keep],
        cells[kept],
        {role: fields["tas"][:, kept] for role, fields in zip(others or {}, served, strict=True)},
        np.concatenate(climate_samples),
        columns.forcing,
        left_out,
        notes,
    )


def _placed(
    stations: Sequence[Station], domain: Domain, days: Sequence[date], notes: Sequence[str]
) -> tuple[list[Station], Array, list[tuple[str, str]]]:
    """Find the stations that have a land cell and a reading, their cells, and why the others have not.

    The readings are brought to the height of the cell.
    """
    placed, omitted = place_stations(stations, domain)
    kept, cells, left_out, wanted = [], [], [(site.name, f"it is {reason}") for site, reason in omitted], set(days)
    for one in placed:
        station = one.station
        if one.at_sea:
            left_out.append((station.site.name, f"it is over {MAX_DISTANCE_M // 1000} km from land"))
        elif not any(hour.date() in wanted for hour in station.hourly):
            left_out.append((station.site.name, "it has no reading on these days"))
        else:
            kept.append(replace(station, hourly={hour: c - one.lapse_k for hour, c in station.hourly.items()}))
            cells.append((one.row, one.column))
    if not kept:
        whys = [f"{name}: {why}." for name, why in left_out[:3]]
        lead = f"No station in {domain.name} has a reading from {days[0]} to {days[-1]}."
        raise BadInput(" ".join([lead, *whys, *notes[:3]]))
    return kept, np.array(cells), left_out


def _read_days(
    source: Source,
    days: Sequence[date],
    runners: Sequence[TileRunner],
    surface_only: bool,
    passed: dict[date, CasperError],
) -> Iterator[Columns]:
    """Read the days that the source has, and note in `passed` why it gave no hour of the others.

    Levels are read where serving would read them, and done without where the models can.
    """
    names = list(dict.fromkeys(["hurs", *(name for runner in runners for name in runner.requires.weather)]))
    variable_sets: list[VariableSet] = ["surface"]
    if any(runner.requires.real_levels for runner in runners):
        variable_sets = ["column"]
    elif not set(names).isdisjoint(channels_of(*ON_LEVELS)) and not surface_only and source.newest():
        variable_sets = ["column", "surface"]
    for day in progress(days, len(days), "Running the model"):
        for variable_set in variable_sets:
            try:
                columns = read_day(source, day, runners[0].domain, True, variable_set, names)
            except (BadInput, NotAvailable) as error:
                passed[day] = error
            else:
                passed.pop(day, None)
                yield columns
                break
    if len(passed) == len(days):
        raise passed[days[0]]


def _checked(stations: Sequence[Station], pairs: Pairs, notes: list[str]) -> tuple[Array, dict[int, str]]:
    """Give the readings that pass quality control, in K, and why some stations are not to be trusted at all."""
    hours: list[datetime] = pairs.hours.astype("datetime64[s]").tolist()
    checked = check(stations, hours, pairs.baseline - FREEZING_K)
    notes += checked.notes
    observed = by_hour([station.hourly for station in checked.stations], hours) + FREEZING_K
    why = {name: _FAULTS[f.kind] for f in checked.findings if f.kind in _FAULTS for name in f.stations}
    faults = {index: why[stations[index].site.name] for index in checked.suspect}
    for index, (series, baseline) in enumerate(zip(observed.T, pairs.baseline.T, strict=True)):
        known = np.isfinite(series)
        if known.sum() < _MIN_HOURS:
            faults.setdefault(index, f"it has {known.sum()} good readings in the forcing's hours")
        elif not _follows(series[known], baseline[known]):
            faults.setdefault(index, "it does not follow the forcing's weather")
    return observed, faults


def _follows(series: Array, forcing: Array) -> bool:
    return bool(np.cov(series, forcing, bias=True)[0, 1] > _MIN_CORRELATION * series.std() * forcing.std())
