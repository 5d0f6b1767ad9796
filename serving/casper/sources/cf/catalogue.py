"""The layers of a set of files, by field and by time, and what can be said of those that are missing."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import PurePath

import numpy as np

from casper.console import log
from casper.errors import BadInput, Damaged
from casper.sources.cf.field import FieldRecord, FileField, Records
from casper.sources.cf.files import CfFile
from casper.sources.cf.names import ALOFT, KNOWN_FIELDS
from casper.sources.cf.scan import SkippedVariable, scan
from casper.sources.footprint import Footprint
from casper.sources.source import ON_LEVELS

_HIGHEST_USEFUL_PA = 5_000


@dataclass(frozen=True)
class Catalogue:
    origin: str
    layers: Sequence[FileField]
    skipped: Sequence[SkippedVariable] = ()
    damaged: Sequence[tuple[CfFile, Damaged]] = ()
    advice: str = "Put the surface fields (ERA5's single levels) in one folder with it, and give that as --source."
    """What to do if there is no 2 m temperature."""

    @classmethod
    def of(cls, origin: object, holders: Iterable[CfFile]) -> "Catalogue":
        layers, skipped, damaged = [], [], []
        for file in holders:
            try:
                found, unusable = scan(file)
            except Damaged as error:
                damaged.append((file, error))
                continue
            if not found and not unusable:
                log.info("%s holds no forcing, and is passed over.", file)
            layers += found
            skipped += unusable
        # Only the newest can be unfinished, and looking costs a read.
        ends = {layer: layer.time_axis.times[-1] for layer in layers if layer.name == "tas" and layer.time_axis}
        newest = max(ends.values(), default=None)
        for layer in (layer for layer, end in ends.items() if end == newest):
            with suppress(BadInput):  # A day that needs it reports the fault.
                layers[layers.index(layer)] = _without_empty_end(layer)
        return cls(str(origin), layers, skipped, damaged)

    def named(self, name: str) -> list[FileField]:
        return [layer for layer in self.layers if layer.name == name]

    def records(self, name: str, start: datetime, end: datetime) -> Records:
        found = defaultdict(list)
        for layer in self.named(name):
            assert layer.time_axis is not None
            span = layer.time_axis.between(start, end)
            for step, time in enumerate(layer.time_axis.times[span].tolist(), span.start):
                found[time].append((layer, step))
        return found

    def lacking_aloft(self, times: Sequence[datetime]) -> list[list[str]]:
        """For each time, what of `ON_LEVELS` it lacks."""
        held = {name: self.records(name, min(times), max(times)) for name in ALOFT} if times else {}
        return [
            [meaning for meaning, names in ON_LEVELS.items() if not any(time in held[name] for name in names)]
            for time in times
        ]

    def check_usable(self) -> None:
        if self.named("tas"):
            return
        if skip := next((skip for skip in self.skipped if skip.name == "tas"), None):
            raise BadInput(f"{skip.file}: its 2 m temperature, {skip.variable}, cannot be used: {skip.reason}.")
        if self.damaged:
            raise self.damaged[0][1]
        names = {one.name for one in self.layers} | {one.name for one in self.skipped}
        parts = []
        if ground := [field.meaning for name, field in KNOWN_FIELDS.items() if name in names and name not in ALOFT]:
            parts.append(", ".join(ground))
        if aloft := [KNOWN_FIELDS[name].meaning for name in ALOFT if name in names]:
            parts.append(f"{', '.join(aloft)} on pressure levels")
        also = " Its levels also lack humidity (q)." if aloft and not names & {"hus", "hur"} else ""
        raise BadInput(
            f"{self.origin}: has no 2 m temperature (t2m), which every day needs; it holds "
            f"{'only ' + ' and '.join(parts) if parts else 'no field that is known as forcing'}.{also} "
            f"{self.advice}"
        )

    def why_skipped(self, names: Iterable[str]) -> str:
        """A clause to append, if one of these fields is there but cannot be used."""
        skip = next((skip for skip in self.skipped if skip.name in names), None)
        return f" (the {skip.variable} of {skip.file} cannot be used: {skip.reason})" if skip else ""

    def notes(self, names: Iterable[str]) -> list[str]:
        """Of the files and these fields that were passed over: the first three."""
        said = [f"{_short(file)} is damaged or unfinished, and was passed over." for file, _ in self.damaged]
        skipped = [skip for skip in self.skipped if skip.name in names]
        return [*said, *(f"The {a.variable} of {_short(a.file)} was passed over: {a.reason}." for a in skipped)][:3]


def common_levels(records: Iterable[Sequence[FieldRecord]]) -> list[int]:
    """Those that every list of claims has, lowest first."""
    each = [{level for layer, _ in duplicates for level in layer.levels_pa} for duplicates in records]
    return sorted((level for level in set.intersection(*each) if level >= _HIGHEST_USEFUL_PA), reverse=True)


def _without_empty_end(layer: FileField) -> FileField:
    """A time axis may run ahead of what has been written."""
    grid, time_axis = layer.horizontal.grid, layer.time_axis
    assert time_axis is not None

    def is_empty(step: int) -> bool:
        whole = Footprint(grid, slice(0, grid.rows), slice(0, grid.columns))
        return bool(np.isnan(layer.read([step], [0], whole)[0]).all())

    steps = range(len(time_axis.times))
    if not is_empty(steps[-1]) or not (written := bisect_left(steps, True, key=is_empty)):
        return layer
    note = f"The last {len(steps) - written} times of {_short(layer.file)} are empty, and were passed over."
    return replace(layer, time_axis=time_axis[:written], forcing=layer.forcing.noting(note))


def _short(file: CfFile) -> str:
    return PurePath(str(file)).name
