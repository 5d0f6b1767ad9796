"""What a published day says about itself. These are the NetCDF file's global attributes."""

import math
import re
from collections.abc import Iterable, Mapping
from datetime import date, datetime
from typing import Any, Literal

import numpy as np
from pydantic import Field

from casper.errors import BadInput
from casper.files.schema import Strict
from casper.geo.domain import NAME_PATTERN
from casper.reliability.climate import FLAGGED, Reliability
from casper.sources.source import Kind

# The contract promises these on every file; where they do not apply they are NaN.
_ALWAYS = ("climate_distance", "reliable_limit")


class Record(Strict):
    """docs/formats.md explains each attribute."""

    format_version: int = 2
    run_id: str
    date_created: datetime
    domain: str = Field(pattern=f"^{NAME_PATTERN}$")
    grid_label: str
    date: date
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
    elevation_spread_ratio: float | None = None
    unseen_land_use: str | None = None
    mean_correction_weight: float = 0.0
    fallback_from: str | None = None
    fallback_verdict: Reliability | None = None

    model_id: str
    model_sha256: str | None = None
    model_forcing: str | None = None
    forcing: str
    forcing_kind: Kind
    forcing_cycle: datetime | None = None
    forcing_lead_hours: str | None = None
    forcing_status: Literal["preliminary"] | None = None
    forcing_step_hours: float | None = None
    forcing_derived: str | None = None
    device: str
    software_version: str
    comment: str = ""

    @property
    def flagged(self) -> bool:
        """Also true of a flagged day that fell back to the baseline."""
        return (self.fallback_verdict or self.reliability) in FLAGGED

    @property
    def caveats(self) -> list[str]:
        """The sentences of `comment`."""
        return [sentence for sentence in re.split(r"(?<=\.) +", self.comment) if sentence]

    @property
    def was_fitted_on(self) -> bool:
        """Whether the day is among those that its model was calibrated on, which only `comment` tells."""
        span = re.search(r"calibrated to \d+ stations in \S+, from ([\d-]{10}) to ([\d-]{10});", self.comment)
        return span is not None and span[1] <= self.date.isoformat() <= span[2]

    @property
    def is_final(self) -> bool:
        """No other forcing could outrank it."""
        return self._standing[:3] == (True, True, True) and not self.left_out

    def replaces(self, old: "Record") -> bool:
        """Complete before partial, reanalysis before forecast, final before preliminary, then the newer cycle.

        Among equals, a file with levels replaces one with the surface alone, and then one that leaves less out wins.
        """
        return self._standing > old._standing

    @property
    def _standing(self) -> tuple[bool, bool, bool, datetime, bool, int]:
        return (
            self.completeness == "complete",
            self.forcing_kind == "reanalysis",
            self.forcing_status is None,
            self.forcing_cycle or datetime.min,
            self.content == "all",
            -len((self.left_out or "").split()),
        )

    def to_attributes(self) -> dict[str, Any]:
        values = dict.fromkeys(_ALWAYS, math.nan) | self.model_dump(mode="json", exclude_none=True)
        plain = {key: np.int32(value) if isinstance(value, int) else value for key, value in values.items()}
        return {"casper_format": "day"} | {key: value for key, value in plain.items() if value != ""}

    @classmethod
    def from_attributes(cls, attributes: Mapping[str, Any], origin: object) -> "Record":
        """Takes attributes as netCDF4, h5py or xarray give them."""
        if _plain(attributes.get("casper_format")) != "day":
            raise BadInput(f"{origin}: is not a day that CASPER wrote.")
        return cls.parse({key: _plain(attributes[key]) for key in cls.model_fields if key in attributes}, origin)


def mixed_models(records: Iterable[Record]) -> list[str]:
    """The models that made the days, if there are several. A day that fell back is flagged already, and is left out."""
    models = dict.fromkeys((record.model_id, record.model_sha256) for record in records if not record.fallback_from)
    return [name for name, _ in models] if len(models) > 1 else []


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:
        value = value.item()
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return None if isinstance(value, float) and math.isnan(value) else value
