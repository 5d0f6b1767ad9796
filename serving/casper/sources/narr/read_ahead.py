"""Reading one local file for a run of days. Opening it costs more than a day's values do, and days overlap."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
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

_MOST_DAYS, _MOST_BYTES = 31, 8_000_000


@dataclass
class ReadAhead:
    """Two are equal if they read the same."""

    path: Path
    version: str
    quantity: str
    area: Grid

    def __post_init__(self) -> None:
        self._values: dict[datetime, Array] = {}
        self._days = 0

    @cached_property
    def constant(self) -> Slab:
        return read_slab(self.path, self.quantity, None, self.area)

    def slab(self, times: Sequence[datetime], held: Collection[datetime]) -> Slab:
        """`held` are the file's times. Each read that goes on from the last reaches twice as far."""
        if missing := [time for time in times if time not in self._values]:
            last = self._values.get(missing[0] - MAX_STEP)
            room = 0 if last is None else _MOST_BYTES // (last.nbytes * (DAY // MAX_STEP))
            self._days = min(2 * self._days + 1, _MOST_DAYS, room)
            ahead = (missing[-1] + step * MAX_STEP for step in range(1, 2 + self._days * DAY // MAX_STEP))
            try:
                self._read([*missing, *(time for time in ahead if time in held and time not in self._values)])
            except BadInput:  # Damage in a later day must not stop this one.
                self._days = 0
                self._read(missing)
            oldest = times[0] - 2 * DAY
            self._values = {time: field for time, field in self._values.items() if time >= oldest}
        return replace(self._slab, values=np.stack([self._values[time] for time in times], axis=-3))

    def _read(self, times: list[datetime]) -> None:
        self._slab = read_slab(self.path, self.quantity, times, self.area)
        self._values |= dict(zip(times, np.moveaxis(self._slab.values, -3, 0), strict=True))
