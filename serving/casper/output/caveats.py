"""The sentences of a day's `comment`, made from the fields of its record."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from casper.dates import HOUR
from casper.geo.layers import BUILT
from casper.inputs.timeline import LONGEST_STEP
from casper.sources.source import MAX_STEP, Forcing

if TYPE_CHECKING:
    from casper.output.record import Record

NO_LEVELS = "none"
"""`forcing_levels_hpa` of a day that used none. An empty attribute would be dropped, and read as unknown."""


def caveats_of(record: "Record") -> list[str]:
    return [
        *_scenario(record),
        *_forcing(record),
        *_sunlight(record),
        *_inputs(record),
        *_model(record),
        *_assimilation(record),
    ]


def _scenario(record: "Record") -> Iterator[str]:
    if warming_k := record.warming_k:
        yield (
            f"This is a scenario, not what happened: the same weather, {abs(warming_k):g} K "
            f"{'warmer' if warming_k > 0 else 'cooler'} at constant relative humidity."
        )


def _forcing(record: "Record") -> Iterator[str]:
    notes, left_out = tuple(record.forcing_notes.splitlines()), (record.left_out or "").split()
    yield from Forcing(record.forcing, origin=record.forcing_origin, credit=record.forcing_credit, notes=notes).caveats
    if "hurs" in left_out:
        yield "It has no humidity, so hurs and humidex are left out, and the flag judges temperature alone."
    if "uas" in left_out:
        yield "It has no wind, so uas and vas are left out."
    if (step := record.forcing_step_hours) and MAX_STEP / HOUR < step <= LONGEST_STEP / HOUR:
        yield f"The forcing is {step:g}-hourly, so it can miss the day's high and low."


def _sunlight(record: "Record") -> Iterator[str]:
    if record.sunlight_fault:
        why = "is missing for some or all of the day" if record.sunlight_fault == "missing" else "could not be used"
        yield f"The forcing's sunlight {why}, so rsds is left out. A run that has it replaces this day."
    if (step := record.sunlight_step_hours) and step > MAX_STEP / HOUR:
        yield f"The forcing's sunlight is up to {step:g} hours apart, so rsds misses shorter spells of sun and cloud."


def _inputs(record: "Record") -> Iterator[str]:
    if record.lacks_context:
        had = f"only {hours} hours" if (hours := record.context_hours_before) else "none"
        yield (
            f"The forcing had {had} of the day before, which the model reads, so temperatures can be off by a few "
            "degrees. A run that has the day before replaces this day."
        )
    if record.content == "surface" and record.has_network:
        yield (
            "The surface fields were made without pressure levels, and would differ with them."
            if record.forcing_levels_hpa == NO_LEVELS
            else "The forcing's pressure levels shaped the surface fields, although no levels are written."
        )


def _model(record: "Record") -> Iterator[str]:
    if record.fallback_from:
        yield f"The day is {record.fallback_verdict} for {record.fallback_from}, so the baseline took its place."
    if record.model_note:
        yield record.model_note
    if record.model_validated is False:
        yield "The model is not validated on real NARR, ERA5 or GFS."
    if record.pooled_cities:
        against = "" if record.calibration_parent else "; tas_uncertainty is against those"
        yield f"tas is calibrated to {record.pooled_stations} thermometers in {record.pooled_cities} places{against}."
    if record.calibration_parent:
        yield from _calibration(record)
    if record.uncertainty_against == "wrf":
        yield (
            "The stated uncertainty (tas_uncertainty) is against WRF, a simulation: expect larger errors at "
            "thermometers, and check with casper verify."
        )
    if record.has_network and record.has_other_forcing:
        trained_on = record.model_forcing
        yield f"The model was trained on another forcing (coarse weather): {trained_on}, not {record.forcing}."
    if record.geographic_reasons:
        yield f"The place is unfamiliar to the model: {record.geographic_reasons}."


def _assimilation(record: "Record") -> Iterator[str]:
    if record.lacks_readings:
        yield "No usable station reading was found for the day. A run that has some replaces it."
    if record.assimilation_stations:
        what = "tas and hurs are" if record.assimilation_humidity_readings else "tas is"
        whose = "the hours next to the day" if record.lacks_readings else "the day"
        when = ", before the warming" if record.warming_k else ""
        yield f"{what} corrected by station readings of {whose}{when}; tas_uncertainty is against stations."
    if record.assimilation_rejected_names:
        yield f"Quality control kept these stations from being assimilated: {record.assimilation_rejected_names}."
    if record.assimilation_unreachable:
        yield f"No readings could be fetched from {record.assimilation_unreachable}."


def _calibration(record: "Record") -> Iterator[str]:
    yield (
        f"tas is {record.calibration_parent} calibrated to {record.calibration_stations} stations in "
        f"{record.calibration_domain}, from {record.calibration_first_day} to {record.calibration_last_day}; "
        "tas_uncertainty is against those."
    )
    if not record.calibration_in_domain:
        yield "The stations lie outside this domain, so the calibration may do harm here."
    if (fitted_on := record.calibration_forcing) != record.forcing:
        yield f"The calibration holds the errors of another forcing ({fitted_on}), not {record.forcing}."
    if record.calibration_built_is_mapped != (BUILT in (record.domain_layers or "").split()):
        had = "a" if record.calibration_built_is_mapped else "no"
        yield f"The calibration's domain had {had} map of the built-up fraction, unlike this one."
