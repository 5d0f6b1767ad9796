"""The document that `casper verify` prints and the flow stores. docs/stations.md explains each key."""

from datetime import date
from typing import Any, Literal

from pydantic import Field

from casper.files.schema import Strict
from casper.stations.quality import Finding


class Errors(Strict):
    """Error statistics, in the quantity's own unit. Bias is model minus observed."""

    n: int
    mae: float
    bias: float
    rmse: float
    correlation: float | None


class PairedErrors(Strict):
    """The model's errors and the baseline's, on the same readings."""

    model: Errors
    baseline: Errors | None


class PairedValues(Strict):
    observed: float
    model: float
    baseline: float | None


class Pattern(Strict):
    """The RMSE that is left when each hour's mean error over the stations is taken away."""

    model: float
    baseline: float | None


class Part(PairedErrors):
    """Pooled scores of some hours. `contrast` is city less country, and `interval_held` a share."""

    pattern_rmse: Pattern | None
    contrast: PairedValues | None
    interval_held: float | None


class SolarHour(Strict):
    hour: int
    mean_c: PairedValues
    contrast: PairedValues | None


class Ranking(Strict):
    """Spearman's correlation with the observed order of `n` stations. None for a tie of all, or no baseline."""

    n: int
    model: float | None
    baseline: float | None


class Count(Strict):
    """How many of `n` nights or hours passed a threshold."""

    threshold_c: float
    n: int
    observed: int
    model: int
    baseline: int | None


class Placed(Strict):
    name: str
    climate_id: str
    lat: float
    lon: float
    height_m: float | None = None


class Scored(Errors, Placed):
    row: int
    column: int
    distance_km: float
    observed_mean_c: float
    model_mean_c: float
    baseline: Errors | None = None
    day: PairedErrors | None = None
    night: PairedErrors | None = None
    setting: Literal["city", "country", "water"] | None = None
    times_read_as: str | None = None
    warm_nights: Count | None = None
    hot_hours: Count | None = None


class LeftOut(Placed):
    reason: str


class Scores(Strict):
    """All scores. `mean` and `baseline` weigh stations equally, with the total `n`. `runs` names the files scored.

    Version 1 ends at `notes`, and version 2 at `quality`.
    """

    format_version: int = 3
    domain: str
    runs: dict[date, str]
    mean: Errors | None
    stations: list[Scored]
    left_out: list[LeftOut]
    notes: list[str]
    baseline: Errors | None = None
    all_hours: Part | None = None
    day: Part | None = None
    night: Part | None = None
    highs: PairedErrors | None = None
    lows: PairedErrors | None = None
    humidity: Errors | None = None
    wind: Errors | None = None
    by_hour: list[SolarHour] = Field(default_factory=list)
    quality: list[Finding] = Field(default_factory=list)
    night_ranking: Ranking | None = None
    high_ranking: Ranking | None = None
    warm_nights: Count | None = None
    hot_hours: Count | None = None

    def to_json(self) -> dict[str, Any]:
        return self.model_dump(mode="json")
