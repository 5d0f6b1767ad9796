"""The error to expect at a climate distance, and whose coefficients say so."""

from dataclasses import dataclass
from typing import Literal

from casper.models.manifest import Card
from casper.reliability.relation import PAPER_RELATION, Relation

# The paper prints no prediction interval, only this 90 % bootstrap interval of its slope, in K per unit of distance.
PAPER_SLOPES = (2.48, 3.09)


@dataclass(frozen=True)
class Expectation:
    """The RMSE of 2 m temperature. `interval_of` says what the 90 % interval is an interval of."""

    distance: float
    rmse_k: float
    interval_k: tuple[float, float] | None
    interval_of: Literal["prediction", "slope"] | None


def relation_of(card: Card | None) -> tuple[Relation, str]:
    """The relation to plan with, and a sentence that says whose it is."""
    if card and card.relation and card.relation.origin == "measured" and "tas" in card.relation.lines:
        return card.relation, f"The coefficients were measured for {card.name}."
    reason = f"{card.name} has no measured relation" if card else "No --model was given"
    return PAPER_RELATION, (
        f"{reason}, so the coefficients are the paper's. They hold for its network on Montreal-Ottawa, and not for "
        "the fast preset; `casper scaling` measures your own. The interval is that of the paper's slope alone, and so "
        "narrower than a prediction interval."
    )


def expect(relation: Relation, distance: float) -> Expectation:
    line = relation.lines["tas"]
    if interval := line.interval(distance):
        return Expectation(distance, line.expected(distance), interval, "prediction")
    if relation.origin != "paper":
        return Expectation(distance, line.expected(distance), None, None)
    low, high = (line.intercept + slope * distance for slope in PAPER_SLOPES)
    return Expectation(distance, line.expected(distance), (low, high), "slope")
