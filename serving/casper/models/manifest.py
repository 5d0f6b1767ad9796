"""What is known about a trained model, and the manifest of a bundle."""

from datetime import datetime
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, model_validator

from casper.files.schema import Strict
from casper.models.calibration import Calibration
from casper.models.legacy.cards import upgraded
from casper.models.pooled import Pooled
from casper.reliability.climate import point_distances
from casper.reliability.geography import Geography
from casper.reliability.relation import PAPER_LIMIT, PAPER_RELATION, Relation
from casper.variables import FIELDS, Array

Preset = Literal["paper", "fast", "unet"]
Precision = Literal["fp32", "fp16", "int8"]
Sha256 = Annotated[str, Field(pattern=r"^[0-9a-f]{64}$")]
FileName = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$")]


class Channels(Strict):
    """The names of the weather inputs, static inputs and outputs, in the order in which they are stacked."""

    coarse: list[str]
    static: list[str]
    fields: list[str]

    @property
    def near_ground(self) -> list[str]:
        """The outputs besides the paper's 42."""
        return [name for name in self.fields if name not in FIELDS]


class Card(Strict):
    """What checkpoints and bundles say of their model.

    `terms` holds each corrected field's coefficients, and `error_weights` those of the interval, by the terms' names.
    `cloud` is the training hours' climate sample. `hours` maps a grid's label to the hours that training or validation
    used there. `validated` is whether all of those had real forcing. `parent` is the SHA-256 of the weights that this
    model was adapted from. `uncertainty_against` is the truth that `tas_uncertainty` was scaled on, if the model gives
    one. `gap_limit` is how far a reliable day may lie from the nearest training hours; None leaves that unjudged.
    """

    name: str = Field(min_length=1, max_length=200)
    preset: Preset
    network: dict[str, Any]
    loss: dict[str, Any] = Field(default_factory=dict)
    channels: Channels
    normalisation: dict[str, list[float]]
    terms: dict[str, dict[str, float]] = Field(default_factory=dict)
    error_weights: dict[str, float] = Field(default_factory=dict)
    interval_scale: float = 1.0
    cloud: list[tuple[float, float]] = Field(min_length=1)
    geography: Geography
    hours: dict[str, list[datetime]]
    forcings: list[str]
    validated: bool
    note: str = ""
    parent: Sha256 | None = None
    relation: Relation | None = None
    scores: dict[str, float] = Field(default_factory=dict)
    uncertainty_against: Literal["wrf", "stations"] | None = None
    gap_limit: float | None = Field(default=None, ge=0)

    @model_validator(mode="before")
    @classmethod
    def _from_any_version(cls, values: Any) -> Any:
        if not isinstance(values, dict) or "validated" in values:
            return values
        try:
            return upgraded(values)
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise ValueError(f"it does not describe a model in full ({error!r})") from error

    @property
    def needs_levels(self) -> bool:
        """The `paper` network reads absolute values on every level, so it cannot do without them."""
        return self.preset == "paper"

    @property
    def training_sample(self) -> Array:
        return np.array(self.cloud)

    @property
    def limit_origin(self) -> Literal["paper", "measured"]:
        return "paper" if self.relation is None or self.relation.limit is None else "measured"

    @property
    def limit(self) -> float:
        return PAPER_LIMIT if self.relation is None or self.relation.limit is None else self.relation.limit

    @property
    def error_relation(self) -> Relation | None:
        """The paper's coefficients stand in for the `paper` preset alone."""
        return self.relation or (PAPER_RELATION if self.preset == "paper" else None)


class Manifest(Card):
    """`halo` is how many cells around a tile the graph looks at; None ties it to the bundle's own grid.

    `tolerance` is the largest difference from the reference output that a device may show, in the fields' units.
    `pooled` is put on what the graph gives, and a city's own `calibration` on that. The `baseline` preset has no graph,
    and its `cloud`, `geography` and `forcings` are those that a calibration was fitted on.
    """

    format_version: int = 3
    preset: Preset | Literal["baseline"]  # type: ignore[assignment]
    precision: Precision
    halo: int | None = Field(ge=0, le=256, multiple_of=4)
    tolerance: float = Field(gt=0)
    files: dict[FileName, Sha256] = Field(max_length=32)
    pooled: Pooled | None = None
    calibration: Calibration | None = None

    @property
    def has_graph(self) -> bool:
        return self.preset != "baseline"

    @property
    def limit_origin(self) -> Literal["paper", "measured"]:
        return super().limit_origin if self.has_graph else "measured"

    @property
    def limit(self) -> float:
        """For a calibrated baseline, the distance that held nine in ten of the hours on which it was tested."""
        if self.has_graph:
            return super().limit
        return round(float(np.quantile(point_distances(self.training_sample, self.training_sample), 0.9)), 2)
