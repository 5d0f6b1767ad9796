"""Whether a rule is met, cell by cell, when hours or whole days may be missing.

Each quantity is held between two bounds. With hours missing, the true high is at least the one seen and the true low
at most the one seen; and a measure beyond its formula's range is itself a bound. A rule is met if the lower bounds meet
it, and not met if even the upper bounds do not.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from casper.heat.bounds import limits
from casper.heat.rules import Rule
from casper.physics.measures import bound_of
from casper.variables import Array


@dataclass(frozen=True, eq=False)
class Excess:
    """By how much one day passes each threshold of a rule: (threshold, row, column), or broadcastable to it."""

    seen: Array
    least: Array
    most: Array


MISSING_DAY = Excess(*(np.full((1, 1, 1), value, np.float32) for value in (np.nan, -np.inf, np.inf)))


def excess_over(
    rule: Rule, fields: Mapping[str, Array], complete: bool, night: tuple[Array, Array] | None = None
) -> Excess:
    """Bound a day's excess over a rule, from (hour, row, column) fields and their marks. A NaN could be anything.

    `night` is the least and the most that the low of the night before can be, if the rule tests it.
    """
    peaks = [limits(fields[at.variable] - at.value, fields.get(bound_of(at.variable), 0)) for at in rule.peaks]
    peaks += [] if rule.wind_at_most_m_s is None else [limits(rule.wind_at_most_m_s - fields["wind_speed"])]
    rows, endless = [], np.full(fields[rule.variables[0]].shape[1:], np.inf, np.float32)
    if peaks:
        seen, most = (np.minimum.reduce(side).max(axis=0) for side in zip(*peaks, strict=True))
        rows.append((seen, seen, most if complete else endless))
    if rule.low_c is not None:
        seen = fields["tas"].min(axis=0) - rule.low_c
        rows.append((seen, seen if complete else -endless, seen))
    if night and rule.night_c is not None:
        least, most = (side - rule.night_c for side in night)
        rows.append((np.where(np.isfinite(most), most, -endless), least, most))
    return Excess(*np.stack(rows, axis=1))


def rule_met(rule: Rule, around: Sequence[Excess]) -> Array:
    """Decide whether the middle of `2 * rule.days - 1` days lies in a spell: 1, 0, or NaN if undetermined."""
    spells = [around[start : start + rule.days] for start in range(rule.days)]
    surely = np.any([_passes(rule, [day.least for day in spell]) for spell in spells], axis=0)
    possibly = np.any([_passes(rule, [day.most for day in spell]) for spell in spells], axis=0)
    return decided(surely, possibly)


def decided(surely: Array, possibly: Array) -> Array:
    return np.where(surely, 1, np.where(possibly, np.nan, 0)).astype(np.float32)


def _passes(rule: Rule, days: list[Array]) -> Array:
    stack = np.stack(np.broadcast_arrays(*days))
    return ((stack.mean(axis=0) if rule.averaged else stack.min(axis=0)) >= 0).all(axis=0)
