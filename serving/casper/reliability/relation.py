"""The error-distance relation, RMSE = a + b d."""

import math
from typing import Literal

from pydantic import Field

from casper.files.schema import Strict

PAPER_LIMIT = 0.8
GAP_LIMIT = 0.5
"""How far a reliable day may lie from the nearest training hours, until a model's own limit is measured."""


class Line(Strict):
    """A least-squares line, with what its 90 % prediction interval needs.

    The interval's half-width is `margin * sqrt(1 + 1 / n + (d - mean_distance)**2 / distance_scatter)`: `margin` is
    Student's t times the residual standard error, and `distance_scatter` is the sum of squared deviations of d.
    A level line, for a model whose error does not grow with d, has no such term.
    """

    intercept: float
    slope: float
    margin: float | None = Field(default=None, ge=0)
    n: int | None = Field(default=None, gt=0)
    mean_distance: float | None = None
    distance_scatter: float | None = Field(default=None, gt=0)

    def expected(self, distance: float) -> float:
        return max(self.intercept + self.slope * distance, 0.0)

    def interval(self, distance: float) -> tuple[float, float] | None:
        if self.margin is None or self.n is None:
            return None
        leverage = 1 / self.n
        if self.mean_distance is not None and self.distance_scatter is not None:
            leverage += (distance - self.mean_distance) ** 2 / self.distance_scatter
        half = self.margin * math.sqrt(1 + leverage)
        centre = self.intercept + self.slope * distance
        return max(centre - half, 0.0), max(centre + half, 0.0)


class Relation(Strict):
    """A line per variable, and the `limit` past which days are flagged: None if no baseline was there to set it."""

    origin: Literal["measured", "paper"]
    limit: float | None = Field(ge=0)
    lines: dict[str, Line]


PAPER_RELATION = Relation(origin="paper", limit=PAPER_LIMIT, lines={"tas": Line(intercept=0.83, slope=2.95)})
