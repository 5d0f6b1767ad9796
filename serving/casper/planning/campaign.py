"""A plan for a simulation campaign, and the error to expect from it, from the coarse 2 m fields alone."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np

from casper.errors import BadInput
from casper.geo.domain import Domain
from casper.models.manifest import Card
from casper.planning.climate import Climate, read_climate
from casper.planning.hours import Block, covering_blocks, rank_months, spanning_months
from casper.planning.target import Target
from casper.reliability.climate import box_distances, climate_distance
from casper.reliability.relation import PAPER_RELATION, Relation
from casper.sources.source import Source

# The paper prints no prediction interval, only this 90 % bootstrap interval of its slope, in K per unit of distance.
_PAPER_SLOPES = (2.48, 3.09)

FORMAT_VERSION = 1
DEFAULT_MONTHS, MAX_MONTHS, MAX_SAMPLES, MAX_SPIN_UP_HOURS = 8, 120, 4096, 240


@dataclass(frozen=True)
class Expectation:
    """The RMSE of 2 m temperature to expect. `interval_of` says what the 90 % interval is an interval of."""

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
    low, high = (line.intercept + slope * distance for slope in _PAPER_SLOPES)
    return Expectation(distance, line.expected(distance), (low, high), "slope")


@dataclass(frozen=True)
class Training:
    """The months to train on. `expected` is for the whole target, and `worst` for its farthest month, `worst_month`."""

    months: list[str]
    ranking: list[tuple[str, float]]
    expected: Expectation
    worst_month: str
    worst: Expectation
    coefficients: str
    coefficients_note: str


@dataclass(frozen=True)
class FineTuning:
    """The runs to fine-tune on.

    No error is given: the paper finds that distance does not predict it after fine-tuning.
    """

    blocks: list[Block]
    spin_up_hours: int
    simulated_hours: int
    model_distance: float | None


@dataclass(frozen=True)
class Plan:
    domain: str
    target_name: str
    climate: Climate
    target: Climate
    chosen: Climate
    proposal: Training | FineTuning

    @property
    def coverage(self) -> float:
        """The share of the target that lies inside the bounding box of what was chosen."""
        return float((box_distances(self.target.points, self.chosen.points) == 0).mean())

    def to_json(self) -> dict[str, Any]:
        return {
            "format_version": FORMAT_VERSION,
            "domain": self.domain,
            "climate": {
                "first": self.climate.times[0],
                "last": self.climate.times[-1],
                "times": len(self.climate.times),
            },
            "note": self.climate.note,
            "target": {"name": self.target_name, "times": len(self.target.times)},
            "coverage": self.coverage,
            "training" if isinstance(self.proposal, Training) else "fine_tuning": asdict(self.proposal),
        }


def make_plan(
    source: Source,
    domain: Domain,
    years: range,
    target: Target,
    *,
    months: int | None = None,
    samples: int | None = None,
    spin_up_hours: int = 6,
    card: Card | None = None,
) -> Plan:
    """Plan `months` of training, with `card`'s relation, or else `samples` hours to fine-tune `card`'s model on."""
    if months is not None and samples is not None:
        raise BadInput("Give --months to plan training, or --samples to plan fine-tuning, not both.")
    limits = {"months": (months, 1, MAX_MONTHS), "samples": (samples, 1, MAX_SAMPLES)}
    for option, (value, low, high) in (limits | {"spin-up": (spin_up_hours, 0, MAX_SPIN_UP_HOURS)}).items():
        if value is not None and not low <= value <= high:
            raise BadInput(f"--{option} must be from {low} to {high}, not {value}.")
    climate = read_climate(source, domain, years)
    wanted = target.within(climate)
    if samples:
        chosen, tuning = _fine_tuning(wanted, samples, spin_up_hours, card)
        return Plan(domain.name, target.text, climate, wanted, chosen, tuning)
    return Plan(domain.name, target.text, climate, wanted, *_training(climate, wanted, months or DEFAULT_MONTHS, card))


def _training(climate: Climate, target: Climate, count: int, card: Card | None) -> tuple[Climate, Training]:
    candidates = climate.whole_months()
    if len(candidates) < count:
        raise BadInput(
            f"--months asks for {count}, and the source holds {len(candidates)} whole months in those years."
        )
    months = spanning_months(candidates, target.points, count)
    chosen = climate[np.isin(climate.times.astype("datetime64[M]"), np.array(months, "datetime64[M]"))]
    relation, note = relation_of(card)
    distances = {month: climate_distance(points, chosen.points) for month, points in target.by_month().items()}
    farthest = max(distances, key=distances.__getitem__)
    expected, worst = (
        expect(relation, d) for d in (climate_distance(target.points, chosen.points), distances[farthest])
    )
    ranking = rank_months(candidates, target.points)
    return chosen, Training(months, ranking, expected, farthest, worst, relation.origin, note)


def _fine_tuning(target: Climate, count: int, spin_up_hours: int, card: Card | None) -> tuple[Climate, FineTuning]:
    if len(target.times) < count:
        raise BadInput(f"--samples asks for {count}, and the target holds {len(target.times)} times.")
    blocks = covering_blocks(target, count, spin_up_hours)
    chosen = target[np.isin(target.times, np.array([h for block in blocks for h in block.hours], target.times.dtype))]
    distance = climate_distance(target.points, card.training_sample) if card else None
    return chosen, FineTuning(blocks, spin_up_hours, sum(block.length_hours for block in blocks), distance)
