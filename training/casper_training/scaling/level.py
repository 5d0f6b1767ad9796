"""The relation of a model whose error does not grow with distance."""

from collections.abc import Sequence

import numpy as np

from casper.reliability.relation import Line, Relation
from casper_training.scaling.pairs import Pair
from casper_training.scaling.regression import margin_of

# A smaller gain than this is within what another seed gives or takes.
_CLEAR_GAIN = 0.05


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
