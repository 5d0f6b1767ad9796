"""From station tables and a model to the pairs that a fit can trust."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from pathlib import Path

import numpy as np

from casper.calibration.pairs import Pairs
from casper.calibration.sample import Forcing, Sampler
from casper.errors import BadInput
from casper.geo.domain import Domain
from casper.geo.land import nearest_land
from casper.inputs.column import COARSE
from casper.models.downscaler import Downscaler
from casper.physics.humidity import FREEZING_K
from casper.sources.source import Source, VariableSet
from casper.stations.locate import find_observations
from casper.stations.observations import Site, Station, by_hour, merge_stations
from casper.stations.quality import check
from casper.variables import Array
from casper.verification.cells import MAX_DISTANCE_M
from casper.verification.scores import if_not_weather

MAX_STATION_DAYS = 100_000
_MIN_HOURS = 6
_MIN_CORRELATION = 0.5
_DOUBTS = {"clock": "its clock seems to be wrong", "far_from_neighbours": "it is far from the others' temperature"}


@dataclass(frozen=True, eq=False)
class Evidence:
    """`sites` and `cells` (station, 2) are those of `pairs`. `rivals` are temperatures that a calibration must beat.

    `climate_sample` is that of the hours. `left_out` holds stations' names, each with a reason.
    """

    pairs: Pairs
    sites: list[Site]
    cells: Array
    rivals: dict[str, Array]
    climate_sample: Array
    forcing: str
    left_out: list[tuple[str, str]]
    notes: list[str]


def gather(
    model: Downscaler,
    source: Source,
    domain: Domain,
    tables: Sequence[str | Path],
    days: Sequence[date],
    surface_only: bool = False,
    rivals: Mapping[str, Downscaler] | None = None,
) -> Evidence:
    """A calibration that `model` already has is taken off it, and becomes a rival."""
    observations = find_observations(tables, domain.grid, days)
    stations, cells, left_out = _placed(merge_stations(observations), domain, days, observations.notes)
    days = sorted({hour.date() for station in stations for hour in station.hourly} & set(days))
    if len(stations) * len(days) > MAX_STATION_DAYS:
        raise BadInput(
            f"{len(stations):,} stations on {len(days):,} days are past the limit of {MAX_STATION_DAYS:,} station-days."
            " Choose fewer days."
        )
    rivals = {**({"present calibration": model} if model.calibration else {}), **(rivals or {})}
    samplers = {one.sha256: Sampler(one, domain, cells) for one in (model, *rivals.values())}
    forcing, climate_samples = (
        Forcing(source, domain, _variable_sets(source, [model, *rivals.values()], surface_only)),
        [],
    )
    for columns in forcing.read(days):
        # With no humidity, the column holds a middling one.
        climate_samples.append(
            np.nan_to_num(columns.climate_sample, nan=columns.values[:, COARSE.index("hurs")].mean())
        )
        for sampler in samplers.values():
            sampler.add(columns)
    pairs, notes = samplers[model.sha256].pairs(), observations.notes
    observed, doubts = _checked(stations, pairs, notes)
    kept = np.array([index not in doubts for index in range(len(stations))])
    left_out += [(stations[index].site.name, why) for index, why in sorted(doubts.items())]
    if passed := forcing.passed_over:
        notes.append(f"--source gave nothing for {len(passed)} of the {len(days)} days. {passed[min(passed)]}")
    notes += if_not_weather([(columns.forcing.name, columns.forcing.origin)])
    return Evidence(
        replace(pairs, observed=observed).part(stations=kept),
        [station.site for station, keep in zip(stations, kept, strict=True) if keep],
        cells[kept],
        {role: _served(rival, samplers[rival.sha256].pairs())[:, kept] for role, rival in rivals.items()},
        np.concatenate(climate_samples),
        columns.forcing.name,
        left_out,
        notes,
    )


def _placed(
    stations: Sequence[Station], domain: Domain, days: Sequence[date], notes: Sequence[str]
) -> tuple[list[Station], Array, list[tuple[str, str]]]:
    """The stations that have a land cell and a reading, their cells, and why the others have not."""
    kept, cells, left_out, wanted = [], [], [], set(days)
    for station in stations:
        name, cell = station.site.name, nearest_land(domain, station.site.lat, station.site.lon)
        if cell is None:
            left_out.append((name, f"it is outside {domain.name}"))
        elif cell.distance_km * 1000 > MAX_DISTANCE_M:
            left_out.append((name, f"it is {cell.distance_km:.0f} km from land"))
        elif not any(hour.date() in wanted for hour in station.hourly):
            left_out.append((name, "it has no reading on these days"))
        else:
            kept.append(station)
            cells.append((cell.row, cell.column))
    if not kept:
        whys = [f"{name}: {why}." for name, why in left_out[:3]]
        lead = f"No station in {domain.name} has a reading from {days[0]} to {days[-1]}."
        raise BadInput(" ".join([lead, *whys, *notes[:3]]))
    return kept, np.array(cells), left_out


def _variable_sets(source: Source, models: Sequence[Downscaler], surface_only: bool) -> list[VariableSet]:
    """Levels are read where serving would read them, but only the `paper` preset cannot do without."""
    presets = {model.card.preset for model in models if model.card}
    if "paper" in presets:
        return ["column"]
    return ["column", "surface"] if "fast" in presets and not surface_only and source.newest() else ["surface"]


def _checked(stations: Sequence[Station], pairs: Pairs, notes: list[str]) -> tuple[Array, dict[int, str]]:
    """The readings that pass quality control, in K, and why some stations are not to be trusted at all."""
    hours: list[datetime] = pairs.hours.astype("datetime64[s]").tolist()
    checked = check(stations, hours, pairs.baseline - FREEZING_K)
    notes += checked.notes
    observed = by_hour([station.hourly for station in checked.stations], hours) + FREEZING_K
    why = {name: _DOUBTS[f.kind] for f in checked.findings if f.kind in _DOUBTS for name in f.stations}
    doubts = {index: why[stations[index].site.name] for index in checked.suspect}
    for index, (series, baseline) in enumerate(zip(observed.T, pairs.baseline.T, strict=True)):
        known = np.isfinite(series)
        if known.sum() < _MIN_HOURS:
            doubts.setdefault(index, f"it has {known.sum()} good readings in the forcing's hours")
        elif not _follows(series[known], baseline[known]):
            doubts.setdefault(index, "it does not follow the forcing's weather")
    return observed, doubts


def _follows(series: Array, forcing: Array) -> bool:
    return bool(np.cov(series, forcing, bias=True)[0, 1] > _MIN_CORRELATION * series.std() * forcing.std())


def _served(model: Downscaler, pairs: Pairs) -> Array:
    return pairs.parent + (model.calibration.change(pairs.inputs)[0] if model.calibration else 0)
