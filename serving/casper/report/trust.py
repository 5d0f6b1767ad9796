"""How far the maps can be trusted: one plain sentence, and the reasons behind it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from casper.output.record import Record, mixed_maps, mixed_models
from casper.report.language import Locale

# From the gravest down.
_TONES = {"extrapolating": "bad", "distant": "caution", "not_applicable": "neutral", "reliable": "good"}
_LONGEST_SOUND_STEP_HOURS = 3


@dataclass(frozen=True)
class Trust:
    """What the page says on reliability. The verdict is that of the least certain day, `worst`."""

    worst: Record
    tone: str
    lead: str
    sentence: str
    details: list[str]


def trust(records: Sequence[Record], locale: Locale, measured_k: float | None = None) -> Trust:
    """Sum up the days' verdicts. `measured_k`, the mean absolute error at stations, takes the place of a good one."""
    worst = min(records, key=lambda r: (list(_TONES).index(r.reliability), not r.flagged, -(r.climate_distance or 0)))
    case, tone = str(worst.reliability), _TONES[worst.reliability]
    untested = any(record.model_validated is False for record in records)
    if worst.fallback_from:
        case, tone = "fallback", "caution"
    elif tone == "good" and any(record.geographic_flag == "unfamiliar" for record in records):
        case, tone = "unfamiliar", "caution"
    elif tone == "good" and measured_k is not None:
        case, tone = "measured", "neutral"
    elif tone == "good" and untested:
        case, tone = "unvalidated", "neutral"
    alike = sum((r.reliability, r.flagged) == (worst.reliability, worst.flagged) for r in records)
    when = "" if alike == len(records) else locale("trust.some_days", count=alike, total=len(records))
    sentence = locale(f"trust.{case}.why", when=when, error=locale.amount(measured_k, "difference"))
    riders = {
        "fitted": case == "measured" and any(record.was_fitted_on for record in records),
        "left_out": case == "measured" and any(record.assimilation_stations for record in records),
        "mixed": mixed_models(records),
        "mixed_maps": mixed_maps(records),
        "not_validated": untested,
    }
    sentence = " ".join([sentence, *(locale(f"trust.{key}") for key, applies in riders.items() if applies)])
    return Trust(worst, tone, locale(f"trust.{case}.lead"), sentence, list(_details(records, worst, locale)))


def _details(records: Sequence[Record], worst: Record, locale: Locale) -> Iterator[str]:
    yield locale("trust.estimates")
    if len(records) > 1 and worst.flagged:
        flagged = sum(record.flagged for record in records)
        yield locale("trust.flagged", count=flagged, total=len(records), day=locale.day(worst.date))
    if worst.flagged:
        yield locale("trust.check")
    if worst.expected_error_k is not None and worst.uncertainty_against != "stations":
        error = locale.amount(worst.expected_error_k, "difference")
        yield locale("trust.error", error=error, origin=locale(f"trust.origin.{worst.expected_error_origin}"))
    cautions = {
        "calibrated": lambda r: r.calibration_parent,
        "assimilated": lambda r: r.assimilation_readings,
        "no_readings": lambda r: r.lacks_readings,
        "pooled": lambda r: r.pooled_cities and not r.calibration_parent,
        "place": lambda r: r.geographic_flag == "unfamiliar",
        "baseline": lambda r: r.reliability == "not_applicable",
        "forecast": lambda r: r.forcing_kind == "forecast",
        "preliminary": lambda r: r.forcing_status,
        "other_source": lambda r: r.has_other_forcing,
        "sparse": lambda r: (r.forcing_step_hours or 0) > _LONGEST_SOUND_STEP_HOURS,
        "short_context": lambda r: r.lacks_context,
        "derived": lambda r: r.forcing_derived,
        "dry": lambda r: "hurs" in (r.left_out or "").split(),
    }
    yield from (locale(f"trust.{key}") for key, applies in cautions.items() if any(map(applies, records)))
