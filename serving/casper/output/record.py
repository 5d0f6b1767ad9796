"""What a published day says about itself. These are the NetCDF file's global attributes."""

import math
from collections.abc import Iterable, Mapping
from datetime import date as Date
from datetime import datetime
from typing import Any, Literal

import numpy as np
from pydantic import ConfigDict, Field

from casper.errors import BadInput
from casper.files.schema import Strict
from casper.geo.domain import NAME_PATTERN
from casper.inputs.sunlight import Fault
from casper.output import legacy
from casper.output.caveats import caveats_of
from casper.output.names import collection_name
from casper.reliability.climate import FLAGGED, Reliability
from casper.sources.source import Kind, Origin

# The contract promises these on every file; where they do not apply they are NaN.
_ALWAYS = ("climate_distance", "reliable_limit")
_FULL_CONTEXT_HOURS = 24
NAME_SEPARATOR = "; "


class Record(Strict):
    """docs/formats.md explains each attribute."""

    # pydantic would take `model_validated` for a clash with its own `model_validate`.
    model_config = ConfigDict(protected_namespaces=())

    format_version: int = 3
    run_id: str
    date_created: datetime
    domain: str = Field(pattern=f"^{NAME_PATTERN}$")
    grid_label: str
    domain_fingerprint: str | None = None
    domain_layers: str | None = None
    date: Date
    warming_k: float | None = None
    hours: int = Field(ge=1, le=24)
    completeness: Literal["complete", "partial"]
    content: Literal["all", "surface"]
    left_out: str | None = None
    time_coverage_start: datetime
    time_coverage_end: datetime
    geospatial_lat_min: float
    geospatial_lat_max: float
    geospatial_lon_min: float
    geospatial_lon_max: float

    reliability: Reliability
    climate_distance: float | None = None
    reliable_limit: float | None = None
    reliable_limit_origin: Literal["paper", "measured", "option"] | None = None
    distance_beyond_training: float | None = None
    distance_to_nearest: float | None = None
    nearest_limit: float | None = None
    expected_error_k: float | None = None
    expected_error_low_k: float | None = None
    expected_error_high_k: float | None = None
    expected_error_origin: Literal["paper", "measured", "none"] = "none"
    uncertainty_against: Literal["wrf", "stations"] | None = None
    geographic_flag: Literal["familiar", "unfamiliar", "not_applicable"]
    geographic_reasons: str | None = None
    elevation_spread_ratio: float | None = None
    unseen_land_use: str | None = None
    mean_correction_weight: float = 0.0
    fallback_from: str | None = None
    fallback_verdict: Reliability | None = None

    model_id: str
    model_sha256: str | None = None
    model_forcing: str | None = None
    model_preset: str | None = None
    model_validated: bool | None = None
    model_note: str = ""

    pooled_cities: int | None = None
    pooled_stations: int | None = None
    pooled_first_day: Date | None = None
    pooled_last_day: Date | None = None
    calibration_parent: str | None = None
    calibration_domain: str | None = None
    calibration_stations: int | None = None
    calibration_station_names: str | None = None
    calibration_first_day: Date | None = None
    calibration_last_day: Date | None = None
    calibration_forcing: str | None = None
    calibration_in_domain: bool | None = None
    calibration_built_is_mapped: bool | None = None

    assimilation_stations: int | None = None
    assimilation_station_names: str | None = None
    assimilation_left_out_rmse_k: str | None = None
    assimilation_readings: int | None = None
    assimilation_humidity_readings: int | None = None
    assimilation_rejected_readings: int | None = None
    assimilation_rejected_names: str | None = None
    assimilation_unreachable: str | None = None

    forcing: str
    forcing_kind: Kind
    forcing_origin: Origin = "real"
    forcing_credit: str = ""
    forcing_cycle: datetime | None = None
    forcing_lead_hours: str | None = None
    forcing_status: Literal["preliminary"] | None = None
    forcing_step_hours: float | None = None
    forcing_derived: str | None = None
    forcing_levels_hpa: str | None = None
    forcing_notes: str = ""
    context_hours_before: int | None = None
    context_hours_after: int | None = None
    sunlight_step_hours: float | None = None
    sunlight_fault: Fault | None = None

    device: str
    software_version: str
    comment: str = ""

    @property
    def collection(self) -> str:
        """What a store files the day under, in place of `domain`: a scenario is kept apart from history."""
        return collection_name(self.domain, self.warming_k)

    @property
    def flagged(self) -> bool:
        """Whether the weather was unusual for the model, even if the baseline then took its place."""
        return (self.fallback_verdict or self.reliability) in FLAGGED

    @property
    def caveats(self) -> list[str]:
        """The sentences of `comment`. An older day keeps those that it was written with."""
        return legacy.sentences(self.comment) if self.format_version <= legacy.LAST_VERSION else caveats_of(self)

    @property
    def has_network(self) -> bool:
        return self.model_preset not in (None, "baseline")

    @property
    def has_sunlight(self) -> bool:
        """Whether the day was written with `rsds`."""
        return self.sunlight_step_hours is not None

    @property
    def has_other_forcing(self) -> bool:
        """Whether the model learned from other forcing than this day's."""
        return self.model_forcing is not None and self.forcing not in self.model_forcing.split(", ")

    @property
    def was_fitted_on(self) -> bool:
        """Whether the day is among those that its model was calibrated on, in this place."""
        spans = (self.calibration_first_day, self.calibration_last_day), (self.pooled_first_day, self.pooled_last_day)
        return any(first and last and first <= self.date <= last for first, last in spans)

    @property
    def lacks_context(self) -> bool:
        """Whether the model reads the day before, and is known to have missed a step or more of it."""
        # Hourly forcing that is stamped on the half hour has 23 whole hours at most.
        enough = _FULL_CONTEXT_HOURS - max((self.forcing_step_hours or 1) - 1, 1)
        return self.context_hours_before is not None and self.context_hours_before < enough

    @property
    def assimilated_names(self) -> list[str]:
        return self.assimilation_station_names.split(NAME_SEPARATOR) if self.assimilation_station_names else []

    @property
    def lacks_readings(self) -> bool:
        """Whether it was to assimilate readings, and had none that it could use."""
        return self.assimilation_readings == 0

    @property
    def readings_seen(self) -> int:
        """How many readings it assimilated or rejected."""
        return (self.assimilation_readings or 0) + (self.assimilation_rejected_readings or 0)

    @property
    def is_final(self) -> bool:
        """Whether only sunlight could make other forcing outrank it, and it is not waiting for its first readings."""
        return all(self._standing[:4]) and not (self.left_out or self.lacks_context or self.lacks_readings)

    def replaces(self, old: "Record") -> bool:
        """Whether this day outranks `old`: by `_standing`, then by having more of the day before, then by sunlight.

        A stored day whose context is unknown counts as having all of it. A model that reads none gains nothing by that.
        """
        if self._standing != old._standing:
            return self._standing > old._standing
        more_hours = (self.context_hours_before or 0) - (old.context_hours_before or 0)
        if old.lacks_context and more_hours > 0:
            return True
        loses_context = self.lacks_context and (more_hours < 0 or not old.lacks_context)
        return self.has_sunlight and not old.has_sunlight and not loses_context

    def adds_readings_to(self, old: "Record") -> bool:
        """Whether this day outranks `old` by its readings alone."""
        return self._standing[:-1] == old._standing[:-1] and self._standing > old._standing

    @property
    def _standing(self) -> tuple[bool, bool, bool, bool, datetime, bool, int, int]:
        """The merits of a day, weightiest first."""
        return (
            self.completeness == "complete",
            self.forcing_origin == "real",
            self.forcing_kind == "reanalysis",
            self.forcing_status is None,
            self.forcing_cycle or datetime.min,
            self.content == "all",
            -len((self.left_out or "").split()),
            self.assimilation_readings or 0,
        )

    def to_attributes(self) -> dict[str, Any]:
        values = dict.fromkeys(_ALWAYS, math.nan) | self.model_dump(mode="json", exclude_none=True)
        plain = {key: np.int32(value) if isinstance(value, int) else value for key, value in values.items()}
        return {"casper_format": "day"} | {key: value for key, value in plain.items() if value != ""}

    @classmethod
    def from_attributes(cls, attributes: Mapping[str, Any], origin: object) -> "Record":
        """Read a day of any version, from its attributes as netCDF4, h5py or xarray give them."""
        if _plain(attributes.get("casper_format")) != "day":
            raise BadInput(f"{origin}: is not a day that CASPER wrote.")
        record = cls.parse({key: _plain(attributes[key]) for key in cls.model_fields if key in attributes}, origin)
        if record.format_version > legacy.LAST_VERSION:
            return record
        stored = record.model_dump()
        return cls.parse(stored | legacy.implied_fields(stored), origin)


def mixed_models(records: Iterable[Record]) -> list[str]:
    """The models that made the days, if there are several. A day that fell back is flagged already, and is left out."""
    models = dict.fromkeys((record.model_id, record.model_sha256) for record in records if not record.fallback_from)
    return [name for name, _ in models] if len(models) > 1 else []


def mixed_maps(records: Iterable[Record]) -> list[str]:
    """The known fingerprints of the maps that one domain's days were made on, if there are several."""
    fingerprints = list(dict.fromkeys(record.domain_fingerprint for record in records if record.domain_fingerprint))
    return fingerprints if len(fingerprints) > 1 else []


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:
        value = value.item()
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return None if isinstance(value, float) and math.isnan(value) else value
