"""What is known about a trained model, and the manifest of a bundle."""

from datetime import datetime
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from casper.files.schema import Strict
from casper.models.calibration import Calibration
from casper.reliability.climate import point_distances
from casper.reliability.geography import Geography
from casper.reliability.relation import PAPER_LIMIT, PAPER_RELATION, Relation
from casper.variables import Array

Preset = Literal["paper", "fast"]
Precision = Literal["fp32", "fp16", "int8"]
Sha256 = Annotated[str, Field(pattern=r"^[0-9a-f]{64}$")]
FileName = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$")]


class Channels(Strict):
    coarse: list[str]
    static: list[str]
    fields: list[str]


class Card(Strict):
    """Shared by checkpoints and bundles.

    `cloud` holds the training hours' domain-mean 2 m temperature and RH. `hours` maps a grid's label to the hours
    that training or validation used there. `parent` is the SHA-256 of the weights that this model was adapted from.
    `uncertainty_against` is the truth that `tas_uncertainty` was scaled on; None if the model gives none.
    `gap_limit` is how far a reliable day may lie from the nearest training hours; None leaves that unjudged.
    """

    name: str = Field(min_length=1, max_length=200)
    preset: Preset
    network: dict[str, Any]
    loss: dict[str, Any] = Field(default_factory=dict)
    channels: Channels
    normalisation: dict[str, list[float]]
    cloud: list[tuple[float, float]] = Field(min_length=1)
    geography: Geography
    hours: dict[str, list[datetime]]
    forcings: list[str]
    note: str = ""
    parent: Sha256 | None = None
    relation: Relation | None = None
    scores: dict[str, float] = Field(default_factory=dict)
    uncertainty_against: Literal["wrf", "stations"] | None = None
    gap_limit: float | None = Field(default=None, ge=0)

    @property
    def validated(self) -> bool:
        """Whether it learned, and was scored, on real forcing alone."""
        return not any(name == "synthetic" or name.endswith("stand-in") for name in self.forcings)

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
    A `calibration` is put on what the graph gives. The `baseline` preset has no graph, and its `cloud`, `geography` and
    `forcings` are those that a calibration was fitted on.
    """

    format_version: int = 2
    preset: Preset | Literal["baseline"]  # type: ignore[assignment]
    precision: Precision
    halo: int | None = Field(ge=0, le=256, multiple_of=4)
    tolerance: float = Field(gt=0)
    files: dict[FileName, Sha256] = Field(max_length=32)
    calibration: Calibration | None = None

    @property
    def limit_origin(self) -> Literal["paper", "measured"]:
        return "measured" if self.preset == "baseline" else super().limit_origin

    @property
    def limit(self) -> float:
        """For a calibrated baseline, the distance that held nine in ten of the hours on which it was tested."""
        if self.preset != "baseline":
            return super().limit
        return round(float(np.quantile(point_distances(self.training_sample, self.training_sample), 0.9)), 2)
