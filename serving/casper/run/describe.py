"""The record of a day that is about to be made: its verdict and its provenance."""

import uuid
from datetime import UTC, datetime
from typing import Any

from casper import __version__
from casper.dates import HOUR
from casper.geo.domain import Domain
from casper.inputs.column import Columns
from casper.inputs.sunlight import Fault, Sunlight
from casper.models.calibration import Calibration
from casper.models.downscaler import ModelInfo
from casper.models.manifest import Card
from casper.models.pooled import Pooled
from casper.output.caveats import NO_LEVELS
from casper.output.record import NAME_SEPARATOR, Record
from casper.reliability.climate import Verdict
from casper.reliability.geography import geographic_gap
from casper.run.job import Job

_EDGES = ("lat_min", "lat_max", "lon_min", "lon_max")


def describe(
    job: Job,
    model: ModelInfo,
    columns: Columns,
    verdict: Verdict | None,
    sunlight: Sunlight | Fault | None,
    assimilation: dict[str, Any],
) -> Record:
    """Make the record of a day that `model` will compute: the job's own, or the baseline for a day that falls back."""
    hours = columns.hours
    values: dict[str, Any] = {
        "run_id": uuid.uuid4().hex,
        "date_created": datetime.now(UTC).replace(tzinfo=None, microsecond=0),
        "domain": job.domain.name,
        "grid_label": job.domain.grid.label,
        "domain_fingerprint": job.domain.fingerprint,
        "domain_layers": " ".join(job.domain.layers) or None,
        "date": hours[0].date(),
        "warming_k": job.warming_k or None,
        "hours": len(hours),
        "completeness": "complete" if len(hours) == 24 else "partial",
        "content": "surface" if job.surface_only else "all",
        "time_coverage_start": hours[0],
        "time_coverage_end": hours[-1],
        "reliability": "not_applicable",
        "geographic_flag": "not_applicable",
        "model_id": model.name,
        "device": model.device,
        "software_version": __version__,
    } | {f"geospatial_{name}": round(edge, 5) for name, edge in zip(_EDGES, job.domain.grid.bounds(), strict=True)}
    values |= _forcing(columns)
    values |= (
        {"sunlight_step_hours": sunlight.step_hours} if isinstance(sunlight, Sunlight) else {"sunlight_fault": sunlight}
    )
    if verdict and (card := job.model.info.card):
        values |= {
            "climate_distance": verdict.distance,
            "distance_beyond_training": verdict.beyond_box,
            "distance_to_nearest": verdict.nearest,
            "nearest_limit": verdict.gap_limit,
            "reliable_limit": verdict.limit,
            "reliable_limit_origin": "option" if job.limit is not None else card.limit_origin,
        }
        if model.card:
            gap = geographic_gap(job.domain, card.geography)
            values |= _expected_error(card, verdict.distance) | {
                "reliability": verdict.reliability,
                "model_sha256": model.sha256,
                "uncertainty_against": model.uncertainty_against,
                "model_forcing": ", ".join(card.forcings),
                "model_preset": card.preset,
                "model_validated": card.validated,
                "model_note": card.note,
                "geographic_flag": "unfamiliar" if gap.reasons else "familiar",
                "geographic_reasons": "; ".join(gap.reasons) or None,
                "elevation_spread_ratio": gap.elevation_ratio,
                "unseen_land_use": " ".join(gap.unseen_classes) or None,
            }
            if columns.context_hours:
                values["context_hours_before"], values["context_hours_after"] = columns.context_hours
            if model.pooled:
                values |= _pooled(model.pooled, job.domain)
            if model.calibration:
                values |= _calibration(model.calibration, job.domain)
        else:
            values |= {"fallback_from": job.model.info.name, "fallback_verdict": verdict.reliability}
    record = Record(**values | assimilation)
    return record.model_copy(update={"comment": " ".join(record.caveats)})


def differences(job: Job, old: Record) -> list[str]:
    """Say how the model and the maps of a stored day differ from the job's, as clauses."""
    clauses, name = [], old.fallback_from or old.model_id
    if name != job.model.info.name:
        clauses.append(f"by the model {name}, not {job.model.info.name}")
    elif old.model_sha256 and old.model_sha256 != job.model.info.sha256:
        clauses.append(f"by another model that is also named {name} ({old.model_sha256[:12]})")
    if old.domain_fingerprint not in (None, job.domain.fingerprint):
        clauses.append(f"on other maps of {old.domain} ({old.domain_fingerprint}, not {job.domain.fingerprint})")
    return clauses


def _forcing(columns: Columns) -> dict[str, Any]:
    hours, forcing, leads = columns.hours, columns.forcing, None
    if how := "; ".join(dict.fromkeys(columns.derived.values())):
        forcing = forcing.noting(f"The forcing lacks some fields: {how}.")
    if forcing.cycle and forcing.cycle <= hours[0]:  # Joined cycles have no one range of leads.
        leads = "{:g} to {:g}".format(*((hour - forcing.cycle) / HOUR for hour in (hours[0], hours[-1])))
    return {
        "forcing": forcing.name,
        "forcing_kind": forcing.kind,
        "forcing_origin": forcing.origin,
        "forcing_credit": forcing.credit,
        "forcing_cycle": forcing.cycle,
        "forcing_lead_hours": leads,
        "forcing_status": "preliminary" if forcing.preliminary else None,
        "forcing_step_hours": columns.step_hours if len(hours) > 1 else None,
        "forcing_derived": " ".join(columns.derived) or None,
        "forcing_levels_hpa": " ".join(map(str, columns.levels_hpa)) or NO_LEVELS,
        "forcing_notes": "\n".join(forcing.notes),
        "left_out": " ".join([*columns.lacking, *(["humidex"] if "hurs" in columns.lacking else [])]) or None,
    }


def _pooled(pooled: Pooled, domain: Domain) -> dict[str, Any]:
    here = [city for city in pooled.cities if domain.grid.cell(city.lat, city.lon)]
    return {
        "pooled_cities": len(pooled.cities),
        "pooled_stations": sum(city.stations for city in pooled.cities),
        "pooled_first_day": min((city.first for city in here), default=None),
        "pooled_last_day": max((city.last for city in here), default=None),
    }


def _calibration(calibration: Calibration, domain: Domain) -> dict[str, Any]:
    inside = domain.grid.cell(calibration.lat, calibration.lon) is not None
    return {
        "calibration_parent": calibration.parent,
        "calibration_domain": calibration.domain,
        "calibration_stations": calibration.stations,
        "calibration_station_names": NAME_SEPARATOR.join(calibration.station_names) or None,
        "calibration_first_day": calibration.first,
        "calibration_last_day": calibration.last,
        "calibration_forcing": calibration.forcing,
        "calibration_in_domain": inside,
        "calibration_built_is_mapped": calibration.built_is_mapped,
    } | ({} if inside else {"geographic_flag": "unfamiliar"})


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
