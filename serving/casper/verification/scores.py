"""Scoring published days against weather stations, beside interpolation, and keeping the scores in a store."""

from collections.abc import Iterable, Sequence
from datetime import date, datetime
from typing import Any

import numpy as np

from casper.dates import night_of, to_local
from casper.days.finding import stored_period
from casper.days.period import Period
from casper.errors import BadInput
from casper.files.tables.reader import TableSource
from casper.geo.landuse import URBAN, WATER
from casper.geo.zone import zone_for
from casper.heat.criteria import heat_settings
from casper.output.record import Record
from casper.physics.measures import needs_of
from casper.sources.source import Origin
from casper.stations.cells import Placement
from casper.stations.locate import find_observations
from casper.stations.observations import Observations, Station, by_hour, merge_stations
from casper.stations.quality import Finding, check
from casper.store.days import day_key
from casper.store.store import Store, overwrite, read_document
from casper.variables import Array
from casper.verification.cells import SERIES, pair, series_at
from casper.verification.results import LeftOut, Scored, Scores
from casper.verification.sample import DAYTIME, NIGHT, Sample, count, errors, mean_of, paired_errors, ranking, rounded

NEEDED = [need for name in SERIES for need in needs_of(name)]

SUFFIX = ".stations.json"


def if_not_weather(forcings: Iterable[tuple[str, Origin]]) -> list[str]:
    """Make a note if any of the forcings, each a name and an origin, is not real."""
    names = {"a climate model's" if origin == "scenario" else name for name, origin in forcings if origin != "real"}
    unreal = " and ".join(sorted(names))
    return [f"The input is {unreal}, not real weather: these scores say nothing about skill."] if unreal else []


def score_against(period: Period, names: Sequence[str | TableSource]) -> Scores:
    """Score against the tables and services in `names`. A scenario is refused."""
    if period.warming_k:
        raise BadInput(
            f"These days are a scenario of {period.warming_k:+g} K, which no thermometer measured. "
            "Verify the real days, made without --warming."
        )
    return score(period, find_observations(names, period.domain.grid, period.files))


def score(period: Period, observations: Observations) -> Scores:
    forcings = [(record.forcing, record.forcing_origin) for record in period.records]
    merged = merge_stations(observations)
    notes, hours = observations.notes + if_not_weather(forcings), period.hours
    cells, left_out = pair(period, merged, notes)
    stations = [cell.station for cell in cells]
    name, runs = period.domain.name, {record.date: record.run_id for record in period.records}
    if not stations:
        return Scores(domain=name, runs=runs, mean=None, stations=[], left_out=left_out, notes=notes)
    if fitted := sum(record.was_fitted_on for record in period.records):
        notes.append(
            f"The model was calibrated on {fitted} of these {len(runs)} days, which flatters it at the stations that "
            "it was fitted to. For a fair score, verify other days, or see what `casper calibrate` printed."
        )
    series = series_at(period, cells, notes)
    model, baseline, half_width = series["tas"], series["baseline"], series["tas_uncertainty"]
    observed, findings = _checked(stations, hours, model if np.isnan(baseline).any() else baseline, notes)
    cover, (_, lon) = np.array([period.domain.landuse[c.row, c.column] for c in cells]), period.domain.grid.centre
    solar_hour = (np.array([hour.hour for hour in hours]) + lon / 15) % 24
    sample = Sample(observed, model, baseline, half_width, solar_hour, cover == URBAN, ~np.isin(cover, (URBAN, WATER)))
    day, night, scored = sample.between(*DAYTIME), sample.between(*NIGHT), []
    zone, heat = zone_for(period.domain), heat_settings()
    local = [to_local(hour, zone) for hour in hours]
    hourly, nights = sample.series, sample.nights([night_of(hour) for hour in local])

    def counts(at: int | slice) -> dict[str, Any]:
        return {
            "warm_nights": count(nights[..., at], np.greater, heat.tropical_night_c),
            "hot_hours": count(hourly[..., at], np.greater_equal, heat.hot_hour_c),
        }

    for index, (station, cell) in enumerate(zip(stations, cells, strict=True)):
        if figures := _figures(sample, index, cell):
            figures |= {"day": day.paired(index), "night": night.paired(index), "times_read_as": station.clock}
            scored.append(Scored(**vars(station.site), **figures, **counts(index)))
        else:
            left_out.append(LeftOut(**vars(station.site), reason="stuck, or spikes, in all of these hours"))
    highs, lows = sample.days([hour.date() for hour in local])
    if np.isnan(highs).all():
        highs, lows = sample.days([hour.date() for hour in hours])
    return Scores(
        domain=name,
        runs=runs,
        mean=mean_of(scored),
        stations=scored,
        left_out=left_out,
        notes=notes,
        baseline=mean_of([station.baseline for station in scored]),
        all_hours=sample.part(),
        day=day.part(),
        night=night.part(),
        highs=paired_errors(*highs),
        lows=paired_errors(*lows),
        humidity=errors(series["hurs"], by_hour([station.humidity for station in stations], hours)),
        wind=errors(series["wind_speed"], by_hour([station.wind for station in stations], hours)),
        by_hour=sample.by_hour(),
        quality=findings,
        night_ranking=ranking(nights),
        high_ranking=ranking(highs),
        **counts(slice(None)),
    )


def _checked(
    stations: list[Station], hours: list[datetime], reference: Array, notes: list[str]
) -> tuple[Array, list[Finding]]:
    """Return the readings that pass quality control. Its reference is the baseline, so all models get the same."""
    checked = check(stations, hours, reference)
    observed = by_hour([station.hourly for station in checked.stations], hours)
    if np.isfinite(observed).any():
        notes += checked.notes
        return observed, checked.findings
    notes.append("Every station is stuck in all of these hours. They were scored as they are, which says little.")
    return by_hour([station.hourly for station in stations], hours), checked.stuck_warnings


def _figures(sample: Sample, index: int, cell: Placement) -> dict[str, Any] | None:
    if (both := sample.paired(index)) is None:
        return None
    known = np.isfinite(sample.observed[:, index])
    return dict(both.model) | {
        "row": cell.row,
        "column": cell.column,
        "distance_km": round(cell.distance_m / 1000, 2),
        "observed_mean_c": rounded(sample.observed[known, index].mean()),
        "model_mean_c": rounded(sample.model[known, index].mean()),
        "baseline": both.baseline,
        "setting": "city" if sample.city[index] else "country" if sample.country[index] else "water",
    }


def score_published(store: Store, domain_name: str, days: Iterable[date], service: str = "eccc") -> dict[date, Scores]:
    """Score each of `days` that is published. Readings arrive late, so a day is scored afresh every time.

    Scores without a station are returned, but never stored.
    """
    results = {}
    for day in days:
        if store.version(day_key(domain_name, day)) is None:
            continue
        with stored_period(store, domain_name, [day]) as period:
            results[day] = scores = score_against(period, [service])
        if scores.stations:
            overwrite(store, day_key(domain_name, day, SUFFIX), scores.model_dump_json(indent=2).encode())
    return results


def stored_scores(store: Store, record: Record) -> Scores | None:
    """Read the stored scores of this run. Those of a day that has since been replaced do not count."""
    scores = read_document(store, day_key(record.domain, record.date, SUFFIX), Scores)
    return scores if scores and scores.runs == {record.date: record.run_id} else None
