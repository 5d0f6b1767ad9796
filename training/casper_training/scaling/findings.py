"""What the pairs say, and whether it is enough to become a model's own relation."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from casper.errors import BadInput
from casper.files.atomic import new_file
from casper.files.schema import Strict
from casper.models.bundle import MANIFEST, open_bundle
from casper.reliability.relation import Line, Relation
from casper.variables import PREDICTED, Array
from casper_training.scaling import regression
from casper_training.scaling.pairs import Pair
from casper_training.scaling.regression import margin_of

# A smaller gain than this is within what another seed gives or takes.
_CLEAR_GAIN = 0.05

MIN_PERIODS = 4
PAPER_PERIODS = 8
MIN_HELD_OUT_R2 = 0.5


def beats_baseline(pair: Pair) -> bool:
    return pair.rmse["tas"] < (1 - _CLEAR_GAIN) * pair.baseline.get("tas", 0)


def level_relation(pairs: Sequence[Pair]) -> Relation | None:
    """The limit is the farthest distance at which the model beat the baseline, and the error is the mean within it.

    None unless it beat the baseline in most of the pairs that lie that near.
    """
    limit = max((pair.distance for pair in pairs if beats_baseline(pair)), default=-1)
    within = [pair for pair in pairs if pair.distance <= limit]
    if len(within) < 3 or 2 * sum(map(beats_baseline, within)) <= len(within):
        return None
    errors = np.array([pair.rmse["tas"] for pair in within])
    margin = margin_of(errors - errors.mean(), len(errors) - 1)
    line = Line(intercept=float(errors.mean()), slope=0, margin=margin, n=len(errors))
    return Relation(origin="measured", limit=limit, lines={"tas": line})


class Fit(Strict):
    """`crossover` is the distance at which the line reaches the baseline's median error, if it rises at all."""

    line: Line
    slope_interval: tuple[float, float]
    r2_distance: float
    r2_volume: float | None
    r2_held_out: float
    interval_coverage: float | None
    r2_with_circulation: float | None
    r2_with_circulation_held_out: float | None
    baseline_rmse: float | None
    crossover: float | None


class Findings(Strict):
    """`alternatives` gives the held-out R squared of `tas` by distance. `note` says why there is no relation."""

    format_version: int = 1
    periods: int
    pairs: list[Pair]
    fits: dict[str, Fit]
    alternatives: dict[str, float]
    relation: Relation | None
    note: str


def analyse(pairs: Sequence[Pair]) -> Findings:
    distance, periods = np.array([pair.distance for pair in pairs]), np.array([pair.period for pair in pairs])
    count = len(set(periods))
    fits, alternatives = {}, {}
    if count >= 2 and regression.can_fit(distance):
        fits = {name: _fit(name, pairs, distance, periods) for name in PREDICTED if name in pairs[0].rmse}
        error = np.array([pair.rmse["tas"] for pair in pairs])
        for name in pairs[0].alternatives:
            alternatives[name] = regression.held_out_r_squared(
                np.array([p.alternatives[name] for p in pairs]), error, periods
            )
    relation, notes = None, []
    is_level = count >= MIN_PERIODS and "tas" in fits and fits["tas"].slope_interval[0] <= 0
    if is_level and (relation := level_relation(pairs)):
        notes.append("The error does not grow with distance, so the limit is as far as the baseline was beaten.")
    elif objection := _objection(fits.get("tas"), count):
        notes.append(f"No relation: {objection}.")
    else:
        crossover = fits["tas"].crossover
        limit = None if crossover is None else min(crossover, float(distance.max()))
        lines = {name: fit.line for name, fit in fits.items() if not _objection(fit, count)}
        relation = Relation(origin="measured", limit=limit, lines=lines)
    if count < PAPER_PERIODS:
        notes.append(
            f"This rests on very few climate states ({count}; the paper has {PAPER_PERIODS}): a demonstration."
        )
    return Findings(
        periods=count, pairs=list(pairs), fits=fits, alternatives=alternatives, relation=relation, note=" ".join(notes)
    )


def check_bundle(folder: Path, preset: str | None) -> None:
    own = open_bundle(folder.absolute()).manifest.preset
    if preset and own != preset:
        raise BadInput(f"{folder}: is a {own} model, and a relation measured on {preset} models does not hold for it.")


def write_relation(folder: Path, relation: Relation) -> None:
    manifest = open_bundle(folder.absolute()).manifest.model_copy(update={"relation": relation})
    with new_file(folder / MANIFEST) as staged:
        staged.write_text(manifest.model_dump_json())


def _fit(name: str, pairs: Sequence[Pair], distance: Array, periods: Array) -> Fit:
    error = np.array([pair.rmse[name] for pair in pairs])
    line = regression.fit_line(distance, error)
    both = None
    if name in ("ua", "va") and pairs[0].circulation is not None:
        both = np.column_stack([distance, np.array([pair.circulation for pair in pairs])])
    by_period = {pair.period: pair.baseline[name] for pair in pairs if name in pair.baseline}
    baseline = float(np.median(list(by_period.values()))) if by_period else None
    return Fit(
        line=line,
        slope_interval=regression.slope_interval(distance, error, periods),
        r2_distance=regression.r_squared(distance, error),
        r2_volume=None if pairs[0].volume is None else regression.r_squared(np.array([p.volume for p in pairs]), error),
        r2_held_out=regression.held_out_r_squared(distance, error, periods),
        interval_coverage=regression.interval_coverage(distance, error, periods),
        r2_with_circulation=None if both is None else regression.r_squared(both, error),
        r2_with_circulation_held_out=None if both is None else regression.held_out_r_squared(both, error, periods),
        baseline_rmse=baseline,
        crossover=None if baseline is None or line.slope <= 0 else max((baseline - line.intercept) / line.slope, 0.0),
    )


def _objection(fit: Fit | None, periods: int) -> str | None:
    if periods < MIN_PERIODS:
        return f"there are too few periods ({periods}; at least {MIN_PERIODS} are needed)"
    if fit is None:
        return "the distances do not vary"
    if fit.slope_interval[0] <= 0:
        return "the slope's 90 % interval does not lie above zero"
    if fit.r2_held_out < MIN_HELD_OUT_R2:
        return f"on periods left out of the fit, R squared is {fit.r2_held_out:.2f}, below {MIN_HELD_OUT_R2}"
    return None
