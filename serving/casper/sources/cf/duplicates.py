"""Choosing among duplicates: several records of one field for one hour."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from casper.dates import stamp
from casper.errors import BadInput
from casper.sources.assemble import agree
from casper.sources.cf.field import FileField, Records
from casper.sources.cf.names import KNOWN_FIELDS
from casper.variables import Array


class Rank(NamedTuple):
    """A record's sort key. The least is best: written, final, lowest member, newest run, finest grid, then GRIB."""

    empty: bool
    preliminary: bool
    member: float
    lead: np.timedelta64
    spacing_m: float
    precedence: int


class RankedRecord(NamedTuple):
    """One level at one time."""

    rank: Rank
    values: Array
    field: FileField
    step: int


Ranked = dict[datetime, list[RankedRecord]]
Read = Callable[[FileField, list[int], list[int]], tuple[Array, Array]]
"""As `FileField.read`, of steps and levels."""


def best_records(name: str, records: Records, levels_pa: Sequence[int], read: Read, notes: list[str]) -> Ranked:
    """Choose the best record of each level, for each time that has every level. Records that tie must agree."""
    steps: dict[FileField, list[tuple[datetime, int]]] = defaultdict(list)
    for time, duplicates in records.items():
        for field, step in duplicates:
            steps[field].append((time, step))
    found: dict[datetime, dict[int, RankedRecord]] = defaultdict(dict)
    for field, pairs in steps.items():
        if not (own := [level for level in levels_pa if level in field.levels_pa]):
            continue
        levels, preliminary = read(field, [step for _, step in pairs], own)
        for level, by_step in zip(own, levels, strict=True):
            for (time, step), values, early in zip(pairs, by_step, preliminary, strict=True):
                new = RankedRecord(_rank(field, step, values, early), values, field, step)
                if (best := found[time].setdefault(level, new)) is new:
                    continue
                if new.rank == best.rank and not agree(name, values, best.values):
                    raise BadInput(
                        f"{best.field.file} and {field.file} give different values of "
                        f"{KNOWN_FIELDS[name].meaning} for {stamp(time)}. Keep one of them in --source."
                    )
                if field.member != best.field.member:
                    notes.append("The forcing has several members; that with the lowest number is used.")
                found[time][level] = new if new.rank < best.rank else best
    return {t: [held[level] for level in levels_pa] for t, held in found.items() if len(held) == len(levels_pa)}


def written(found: Ranked) -> set[datetime]:
    return {time for time, records in found.items() if not all(record.rank.empty for record in records)}


def _rank(field: FileField, step: int, values: Array, preliminary: bool) -> Rank:
    axis = field.time_axis
    lead = axis.times[step] - axis.cycles[step] if axis and axis.cycles is not None else np.timedelta64(0, "m")
    spacing_m = round(field.horizontal.grid.spacing_m[0], -1)
    return Rank(bool(np.isnan(values).all()), bool(preliminary), field.member, lead, spacing_m, field.precedence)
