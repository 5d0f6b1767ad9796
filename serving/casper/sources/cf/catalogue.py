"""The fields of a set of files, by name and by time, and what can be said of those that are missing."""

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
    fields: Sequence[FileField]
    skipped: Sequence[SkippedVariable] = ()
    damaged: Sequence[tuple[CfFile, Damaged]] = ()
    advice: str = "Put the surface fields (ERA5's single levels) in one folder with it, and give that as --source."
    """What to do if there is no 2 m temperature."""

    @classmethod
    def of(cls, origin: object, files: Iterable[CfFile]) -> "Catalogue":
        fields, skipped, damaged = [], [], []
        for file in files:
            try:
                found, unusable = scan(file)
            except Damaged as error:
                damaged.append((file, error))
                continue
            if not found and not unusable:
                log.info("%s holds no forcing, and is passed over.", file)
            fields += found
            skipped += unusable
        # Only the newest can be unfinished, and looking costs a read.
        ends = {field: field.time_axis.times[-1] for field in fields if field.name == "tas" and field.time_axis}
        newest = max(ends.values(), default=None)
        for field in (field for field, end in ends.items() if end == newest):
            with suppress(BadInput):  # A day that needs it reports the fault.
                fields[fields.index(field)] = _without_empty_end(field)
        return cls(str(origin), fields, skipped, damaged)

    def named(self, name: str) -> list[FileField]:
        return [field for field in self.fields if field.name == name]

    def records(self, name: str, start: datetime, end: datetime) -> Records:
        found = defaultdict(list)
        for field in self.named(name):
            assert field.time_axis is not None
            span = field.time_axis.between(start, end)
            for step, time in enumerate(field.time_axis.times[span].tolist(), span.start):
                found[time].append((field, step))
        return found

    def lacking_aloft(self, times: Sequence[datetime]) -> list[list[str]]:
        """List, for each time, what of `ON_LEVELS` it lacks."""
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
        names = {one.name for one in self.fields} | {one.name for one in self.skipped}
        parts = []
        if ground := [known.meaning for name, known in KNOWN_FIELDS.items() if name in names and name not in ALOFT]:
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
        """Explain, in a clause to append, why one of these fields is there but cannot be used. Empty if none is."""
        skip = next((skip for skip in self.skipped if skip.name in names), None)
        return f" (the {skip.variable} of {skip.file} cannot be used: {skip.reason})" if skip else ""

    def notes(self, names: Iterable[str]) -> list[str]:
        """Describe the first three of the damaged files and of these fields that were passed over."""
        said = [f"{_short(file)} is damaged or unfinished, and was passed over." for file, _ in self.damaged]
        skipped = [skip for skip in self.skipped if skip.name in names]
        return [*said, *(f"The {s.variable} of {_short(s.file)} was passed over: {s.reason}." for s in skipped)][:3]


def common_levels(records: Iterable[Sequence[FieldRecord]]) -> list[int]:
    """Find the levels that every list of records has, lowest first."""
    each = [{level for field, _ in duplicates for level in field.levels_pa} for duplicates in records]
    return sorted((level for level in set.intersection(*each) if level >= _HIGHEST_USEFUL_PA), reverse=True)


def _without_empty_end(field: FileField) -> FileField:
    """Cut off the empty times at the end of a field, since a time axis may run ahead of what has been written."""
    grid, time_axis = field.horizontal.grid, field.time_axis
    assert time_axis is not None

    def is_empty(step: int) -> bool:
        whole = Footprint(grid, slice(0, grid.rows), slice(0, grid.columns))
        return bool(np.isnan(field.read([step], [0], whole)[0]).all())

    steps = range(len(time_axis.times))
    if not is_empty(steps[-1]) or not (written := bisect_left(steps, True, key=is_empty)):
        return field
    note = f"The last {len(steps) - written} times of {_short(field.file)} are empty, and were passed over."
    return replace(field, time_axis=time_axis[:written], forcing=field.forcing.noting(note))


def _short(file: CfFile) -> str:
    return PurePath(str(file)).name
