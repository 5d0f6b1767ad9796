"""Reading one local file for a run of days. Opening it costs more than a day's values do, and days overlap."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from pathlib import Path

import numpy as np

from casper.dates import DAY
from casper.errors import BadInput
from casper.geo.grid import Grid
from casper.sources.narr.file import Slab, read_slab
from casper.sources.source import MAX_STEP
from casper.variables import Array

_MOST_DAYS = 8


class ReadAhead:
    def __init__(self, path: Path, version: str, quantity: str, area: Grid) -> None:
        self.path, self.version, self.area, self._quantity = path, version, area, quantity
        self._values: dict[datetime, Array] = {}
        self._days = 0

    @cached_property
    def constant(self) -> Slab:
        return read_slab(self.path, self._quantity, None, self.area)

    def slab(self, times: Sequence[datetime], held: Collection[datetime]) -> Slab:
        """`held` are the file's times. Each read that goes on from the last reaches a day further than that did."""
        if missing := [time for time in times if time not in self._values]:
            self._days = min(self._days + 1, _MOST_DAYS) if missing[0] - MAX_STEP in self._values else 0
            ahead = (missing[-1] + step * MAX_STEP for step in range(1, 2 + self._days * DAY // MAX_STEP))
            try:
                self._read([*missing, *(time for time in ahead if time in held and time not in self._values)])
            except BadInput:  # Damage in a later day must not stop this one.
                self._read(missing)
        values = np.stack([self._values[time] for time in times], axis=-3)
        self._values = {time: field for time, field in self._values.items() if time >= times[0] - 2 * DAY}
        return replace(self._slab, values=values)

    def _read(self, times: list[datetime]) -> None:
        self._slab = read_slab(self.path, self._quantity, times, self.area)
        self._values |= dict(zip(times, np.moveaxis(self._slab.values, -3, 0), strict=True))
