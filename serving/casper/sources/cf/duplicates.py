"""Which record serves where several layers claim one hour."""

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
    """The least is best: written, final, the lowest member, the newest run, the finest grid, then GRIB."""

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
    layer: FileField
    step: int


Ranked = dict[datetime, list[RankedRecord]]
Read = Callable[[FileField, list[int], list[int]], tuple[Array, Array]]
"""As `FileField.read`, of steps and levels."""


def best_records(name: str, records: Records, levels_pa: Sequence[int], read: Read, notes: list[str]) -> Ranked:
    """For each time that has every level, their best records. Equals must agree."""
    steps: dict[FileField, list[tuple[datetime, int]]] = defaultdict(list)
    for time, duplicates in records.items():
        for layer, step in duplicates:
            steps[layer].append((time, step))
    found: dict[datetime, dict[int, RankedRecord]] = defaultdict(dict)
    for layer, pairs in steps.items():
        if not (own := [level for level in levels_pa if level in layer.levels_pa]):
            continue
        levels, preliminary = read(layer, [step for _, step in pairs], own)
        for level, fields in zip(own, levels, strict=True):
            for (time, step), values, early in zip(pairs, fields, preliminary, strict=True):
                new = RankedRecord(_rank(layer, step, values, early), values, layer, step)
                if (best := found[time].setdefault(level, new)) is new:
                    continue
                if new.rank == best.rank and not agree(name, values, best.values):
                    raise BadInput(
                        f"{best.layer.file} and {layer.file} give different values of "
                        f"{KNOWN_FIELDS[name].meaning} for {stamp(time)}. Keep one of them in --source."
                    )
                if layer.member != best.layer.member:
                    notes.append("The forcing has several members; that with the lowest number is used.")
                found[time][level] = new if new.rank < best.rank else best
    return {t: [held[level] for level in levels_pa] for t, held in found.items() if len(held) == len(levels_pa)}


def written(found: Ranked) -> set[datetime]:
    return {time for time, records in found.items() if not all(record.rank.empty for record in records)}


def _rank(layer: FileField, step: int, values: Array, preliminary: bool) -> Rank:
    time_axis = layer.time_axis
    lead = (
        time_axis.times[step] - time_axis.cycles[step]
        if time_axis and time_axis.cycles is not None
        else np.timedelta64(0, "m")
    )
    spacing_m = round(layer.horizontal.grid.spacing_m[0], -1)
    return Rank(bool(np.isnan(values).all()), bool(preliminary), layer.member, lead, spacing_m, layer.precedence)
