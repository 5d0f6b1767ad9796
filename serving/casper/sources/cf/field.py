"""One field of one file, and the reading of a window from it."""

import math
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby
from typing import ClassVar

import numpy as np
import xarray as xr

from casper.files.netcdf import unpack
from casper.physics.units import to_si
from casper.sources.cf.files import CfFile, text
from casper.sources.cf.horizontal_grid import HorizontalGrid
from casper.sources.cf.names import KNOWN_FIELDS
from casper.sources.cf.time_axis import TimeAxis
from casper.sources.footprint import Footprint
from casper.sources.source import Forcing
from casper.variables import Array

_VALUES_AT_ONCE = 16_000_000


@dataclass(frozen=True, eq=False)
class FileField:
    """One variable of one file. `levels_pa` is (0,) at the ground, and `chosen` is the index taken on each other axis.

    `versions` lists places on an `expver` axis, final first, each with whether it is preliminary.
    """

    name: str
    file: CfFile
    variable: str
    horizontal: HorizontalGrid
    time_axis: TimeAxis | None
    level_dim: str | None
    levels_pa: tuple[int, ...]
    chosen: Mapping[str, int]
    versions: tuple[tuple[int, bool], ...]
    member: float
    grid_relative: bool
    forcing: Forcing
    precedence: ClassVar[int] = 1

    def read(self, steps: Sequence[int], levels_pa: Sequence[int], part: Footprint) -> tuple[Array, Array]:
        """Read (level, step, y, x) in SI units, and tell for each step of the time axis whether it is preliminary."""
        with self.file.open() as dataset:
            variable = dataset.variables[self.variable].isel(self.chosen)
            preliminary = self.time_axis.preliminary[steps] if self.time_axis else np.zeros(len(steps), bool)
            if not self.versions:
                values = self._window(variable, steps, levels_pa, part)
            for count, (place, is_preliminary) in enumerate(self.versions):
                version = self._window(variable.isel(expver=place), steps, levels_pa, part)
                values = values if count else np.full_like(version, np.nan)
                empty = np.isnan(values).all(axis=(0, 2, 3))
                values[:, empty], preliminary[empty] = version[:, empty], is_preliminary
        origin = f"{self.file} ({self.variable})"
        return to_si(values, text(variable, "units"), KNOWN_FIELDS[self.name].quantity, origin), preliminary

    def _window(self, variable: xr.Variable, steps: Sequence[int], levels_pa: Sequence[int], part: Footprint) -> Array:
        """Read a window. The file is read in blocks, a few times long, from which the window is then picked."""
        horizontal, dims = self.horizontal, self.time_axis.dims if self.time_axis else ()
        picks = {
            self.level_dim or "level ": np.array([self.levels_pa.index(level) for level in levels_pa]),
            horizontal.y_dim: horizontal.rows[part.rows],
            horizontal.x_dim: horizontal.columns.take(range(part.columns.start, part.columns.stop), mode="wrap"),
        }
        block = {dim: slice(at.min(), at.max() + 1) for dim, at in picks.items() if dim in variable.dims}
        chunks = variable.encoding.get("preferred_chunks", {})
        size = math.prod(max(span.stop - span.start, chunks.get(dim, 1)) for dim, span in block.items())
        batch = max(_VALUES_AT_ONCE // size, 1)
        level_dim, *flat = picks
        order = [level_dim, dims[-1] if dims else "time ", *flat]

        def read(where: Mapping[str, Array | int]) -> Array:
            stored = variable.isel({**block, **where}).compute().set_dims(order).transpose(*order)
            return unpack(stored.isel({dim: at - at.min() for dim, at in picks.items()}).values, variable.attrs)

        if not self.time_axis or not dims:
            return read({}).repeat(len(steps), axis=1)
        pieces = []
        for outer, group in groupby(self.time_axis.places[steps].tolist(), key=lambda place: place[:-1]):
            inner = np.array([place[-1] for place in group])
            for some in np.split(inner, range(batch, len(inner), batch)):
                pieces.append(read({**dict(zip(dims, outer, strict=False)), dims[-1]: some}))
        return np.concatenate(pieces, axis=1)


FieldRecord = tuple[FileField, int]
"""A field, and a step of its time axis."""
Records = dict[datetime, list[FieldRecord]]


def fields_of(records: Records) -> list[FileField]:
    return list(dict.fromkeys(field for duplicates in records.values() for field, _ in duplicates))


def among(fields: Container[FileField], records: Records) -> Records:
    """Keep the records of these fields, and drop the times that are left with none."""
    return {
        time: kept for time, duplicates in records.items() if (kept := [one for one in duplicates if one[0] in fields])
    }
