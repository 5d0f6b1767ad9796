"""The record of a day that is about to be made: its verdict and its provenance."""

import uuid
from datetime import UTC, datetime
from typing import Any

from casper import __version__
from casper.dates import HOUR
from casper.geo.domain import Domain
from casper.geo.layers import BUILT
from casper.inputs.column import Columns
from casper.inputs.timeline import LONGEST_STEP
from casper.models.calibration import Calibration
from casper.models.downscaler import Downscaler
from casper.models.manifest import Card
from casper.output.record import Record
from casper.reliability.climate import Verdict
from casper.reliability.geography import geographic_gap
from casper.run.job import Job
from casper.sources.source import MAX_STEP

_EDGES = ("lat_min", "lat_max", "lon_min", "lon_max")
_AGAINST_WRF = (
    "The stated uncertainty (tas_uncertainty) is against WRF, a simulation: expect larger errors at thermometers, "
    "and check with casper verify."
)


def describe(job: Job, model: Downscaler, columns: Columns, verdict: Verdict | None) -> Record:
    """`model` makes the fields; it is not the job's own when a flagged day falls back to the baseline."""
    hours, forcing = columns.hours, columns.forcing
    values: dict[str, Any] = {
        "run_id": uuid.uuid4().hex,
        "date_created": datetime.now(UTC).replace(tzinfo=None, microsecond=0),
        "domain": job.domain.name,
        "grid_label": job.domain.grid.label,
        "date": hours[0].date(),
        "hours": len(hours),
        "completeness": "complete" if len(hours) == 24 else "partial",
        "content": "surface" if job.surface_only else "all",
        "time_coverage_start": hours[0],
        "time_coverage_end": hours[-1],
        "reliability": "not_applicable",
        "geographic_flag": "not_applicable",
        "model_id": model.name,
        "forcing": forcing.name,
        "forcing_kind": forcing.kind,
        "forcing_cycle": forcing.cycle,
        "forcing_status": "preliminary" if forcing.preliminary else None,
        "forcing_step_hours": columns.step_hours if len(hours) > 1 else None,
        "forcing_derived": " ".join(columns.derived) or None,
        "left_out": " ".join(_left_out(columns)) or None,
        "device": model.device,
        "software_version": __version__,
    } | {f"geospatial_{name}": round(edge, 5) for name, edge in zip(_EDGES, job.domain.grid.bounds(), strict=True)}
    notes = [*forcing.caveats, *_about_forcing(columns)]
    if forcing.cycle and forcing.cycle <= hours[0]:  # Joined cycles have no one range of leads.
        values["forcing_lead_hours"] = "{:g} to {:g}".format(
            *((h - forcing.cycle) / HOUR for h in (hours[0], hours[-1]))
        )
    if verdict and (card := job.model.card):
        values |= {
            "climate_distance": verdict.distance,
            "distance_beyond_training": verdict.beyond_box,
            "distance_to_nearest": verdict.nearest,
            "nearest_limit": verdict.gap_limit,
            "reliable_limit": verdict.limit,
            "reliable_limit_origin": "option" if job.limit is not None else card.limit_origin,
        }
        if model is job.model:
            gap = geographic_gap(job.domain, card.geography)
            values |= _expected_error(card, verdict.distance) | {
                "reliability": verdict.reliability,
                "model_sha256": model.sha256,
                "uncertainty_against": card.uncertainty_against,
                "model_forcing": ", ".join(card.forcings),
                "geographic_flag": "unfamiliar" if gap.reasons else "familiar",
                "elevation_spread_ratio": gap.elevation_ratio,
                "unseen_land_use": " ".join(gap.unseen_classes) or None,
            }
            notes.append(card.note)
            if calibration := model.calibration:
                notes += _about_calibration(calibration, job.domain, forcing.name)
                if job.domain.grid.cell(calibration.lat, calibration.lon) is None:
                    values["geographic_flag"] = "unfamiliar"
            if card.uncertainty_against == "wrf":
                notes.append(_AGAINST_WRF)
            if forcing.name not in card.forcings and card.preset in ("paper", "fast"):
                trained = values["model_forcing"]
                notes.append(
                    f"The model was trained on another forcing (coarse weather): {trained}, not {forcing.name}."
                )
            if gap.reasons:
                notes.append(f"The place is unfamiliar to the model: {'; '.join(gap.reasons)}.")
        else:
            values |= {"fallback_from": job.model.name, "fallback_verdict": verdict.reliability}
            notes.append(f"The day is {verdict.reliability} for {job.model.name}, so the baseline took its place.")
    return Record(**values, comment=" ".join(note for note in notes if note))


def _left_out(columns: Columns) -> list[str]:
    return [*columns.lacking, *(["humidex"] if "hurs" in columns.lacking else [])]


def _about_forcing(columns: Columns) -> list[str]:
    notes = []
    if columns.derived:
        notes.append(f"The forcing lacks some fields: {'; '.join(dict.fromkeys(columns.derived.values()))}.")
    if "hurs" in columns.lacking:
        notes.append("It has no humidity, so hurs and humidex are left out, and the flag judges temperature alone.")
    if "uas" in columns.lacking:
        notes.append("It has no wind, so uas and vas are left out.")
    if MAX_STEP < columns.step_hours * HOUR <= LONGEST_STEP:
        notes.append(f"The forcing is {columns.step_hours:g}-hourly, so it can miss the day's high and low.")
    return notes


def _about_calibration(calibration: Calibration, domain: Domain, forcing: str) -> list[str]:
    notes = [f"tas is {calibration.parent} calibrated to {calibration.origin}; tas_uncertainty is against those."]
    if domain.grid.cell(calibration.lat, calibration.lon) is None:
        notes.append("The stations lie outside this domain, so the calibration may do harm here.")
    if forcing != calibration.forcing:
        notes.append(f"The calibration holds the errors of another forcing ({calibration.forcing}), not {forcing}.")
    if calibration.built_is_mapped != (BUILT in domain.layers):
        had = "a" if calibration.built_is_mapped else "no"
        notes.append(f"The calibration's domain had {had} map of the built-up fraction, unlike this one.")
    return notes


def _expected_error(card: Card, distance: float) -> dict[str, Any]:
    if (relation := card.error_relation) is None or (line := relation.lines.get("tas")) is None:
        return {}
    low, high = line.interval(distance) or (None, None)
    return {
        "expected_error_k": line.expected(distance),
        "expected_error_low_k": low,
        "expected_error_high_k": high,
        "expected_error_origin": relation.origin,
    }
