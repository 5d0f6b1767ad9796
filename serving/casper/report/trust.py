"""How far the maps can be trusted: a few plain sentences, and the reasons behind it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from casper.output.record import Record, mixed_maps, mixed_models
from casper.report.language import Locale

# From the gravest down.
_TONES = {"extrapolating": "bad", "distant": "caution", "not_applicable": "neutral", "reliable": "good"}
_LONGEST_SOUND_STEP_HOURS = 3
# A 90 % interval that holds less than this misses more than twice as often as it says.
_LEAST_HELD = 0.8


@dataclass(frozen=True)
class Trust:
    """What the page says on reliability. The verdict is that of the least certain day, `worst`.

    `sentence` follows `lead`, and begins with `why`.
    """

    worst: Record
    tone: str
    lead: str
    why: str
    sentence: str
    details: list[str]


def trust(
    records: Sequence[Record],
    locale: Locale,
    error_k: float | None = None,
    baseline_error_k: float | None = None,
    interval_held: float | None = None,
) -> Trust:
    """Sum up the days' verdicts, and what thermometers showed.

    The errors are mean absolute ones at stations. `interval_held` is the share of readings inside the 90 % interval.
    """
    worst = min(records, key=lambda r: (list(_TONES).index(r.reliability), not r.flagged, -(r.climate_distance or 0)))
    measured = _measured(locale, error_k, baseline_error_k, interval_held)
    untested = error_k is None and any(record.model_validated is False for record in records)
    adjusted = all(r.calibration_parent or r.pooled_cities or r.assimilation_readings for r in records)
    local = all(record.calibration_in_domain or record.assimilation_readings for record in records)
    case, tone = str(worst.reliability), _TONES[worst.reliability]
    if worst.fallback_from:
        case, tone = "fallback", "caution"
    elif tone == "good" and any(record.geographic_flag == "unfamiliar" for record in records):
        case, tone = "unfamiliar", "caution"
    elif tone == "good" and measured.keys() & {"baseline_better", "too_narrow"}:
        case, tone = "fell_short", "caution"
    elif tone == "good" and (measured or untested):
        case, tone = "measured" if measured else "adjusted" if adjusted else "unvalidated", "neutral"
    alike = sum((r.reliability, r.flagged) == (worst.reliability, worst.flagged) for r in records)
    when = "" if alike == len(records) else locale("trust.some_days", count=alike, total=len(records))
    riders = {
        "fitted": measured and any(record.was_fitted_on for record in records),
        "left_out": measured and any(record.assimilation_stations for record in records),
        "mixed": mixed_models(records),
        "mixed_maps": mixed_maps(records),
        "not_checked" if adjusted else "not_validated": untested and not local,
    }
    sentences = [locale(f"trust.{case}.why", when=when), *measured.values()]
    sentences += [locale(f"trust.{key}") for key, applies in riders.items() if applies]
    details = list(_details(records, worst, locale))
    return Trust(worst, tone, locale(f"trust.{case}.lead"), sentences[0], " ".join(sentences), details)


def _measured(locale: Locale, error_k: float | None, baseline_k: float | None, held: float | None) -> dict[str, str]:
    """Word the scores at thermometers, by the key of each finding. Errors that read the same count as the same."""
    if error_k is None:
        return {}
    own, other = (locale.amount(value, "difference") for value in (error_k, baseline_k))
    said = {"at_stations": locale("trust.at_stations", error=own)}
    if baseline_k is not None:
        key = "baseline_same" if own == other else "baseline_better" if baseline_k < error_k else "baseline_worse"
        said[key] = locale(f"trust.{key}", error=other)
    if held is not None and held < _LEAST_HELD:
        said["too_narrow"] = locale("trust.too_narrow", share=locale.percent(held))
    return said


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
