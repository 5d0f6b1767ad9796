"""The same weather as a poorer or a different forcing would give it, so that a model learns to do without."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial

import numpy as np

from casper.geo.domain import Domain
from casper.geo.grid import Grid
from casper.geo.landuse import WATER
from casper.inputs.column import WEATHER_INPUTS, Columns, columns_of
from casper.inputs.readings import Readings
from casper.inputs.regrid import Bilinear
from casper.sources.source import Forcing, Window
from casper.variables import ON_LEVELS, Array

AVERAGED = ("tas", "ts", "hurs", "uas", "vas")
FINE_CELL_M, _COARSE_CELL_M = 12_000, 50_000


def without(window: Window, names: Sequence[str]) -> Window:
    return replace(window, fields={name: values for name, values in window.fields.items() if name not in names})


def six_hourly(window: Window) -> Window:
    kept = [index for index, time in enumerate(window.times) if time.hour % 6 == 0] or [0]
    fields = {name: values.take(kept, axis=-3) for name, values in without(window, ON_LEVELS).fields.items()}
    return replace(window, times=[window.times[index] for index in kept], fields=fields)


def coarser(window: Window) -> Window:
    old, ratio = window.grid, max(_COARSE_CELL_M / window.grid.spacing_m[0], 1)
    rows, columns = (int(np.ceil((size - 1) / ratio)) + 1 for size in old.shape)
    grid = replace(old, dx=old.dx * ratio, dy=old.dy * ratio, rows=rows, columns=columns)
    regrid = Bilinear.between(old, grid)
    return replace(window, grid=grid, fields={n: regrid(v) for n, v in without(window, ON_LEVELS).fields.items()})


_CHANGES: tuple[Callable[[Window], Window], ...] = (
    partial(without, names=ON_LEVELS),
    partial(without, names=(*ON_LEVELS, "ts", "land")),
    six_hourly,
    coarser,
    partial(without, names=(*ON_LEVELS, "ts", "land", "uas", "vas")),
)


def degraded(readings: Readings, fine: Window, domain: Domain) -> Iterator[Columns]:
    """Give each kind of poorer forcing, and then `fine`: hourly, with small cells that hold part of the city."""
    changed = (readings.changed(change) for change in _CHANGES)
    for one in (*changed, Readings(fine.times, fine, fine, fine)):
        if one.hours:
            yield columns_of(one, domain, list(WEATHER_INPUTS))


def cell_means(fields: Array, grid: Grid, cell_m: float) -> Array:
    """Turn (..., row, column) into the means of larger cells, with one more ring of them all round."""
    stride = _stride(grid, cell_m)
    for axis in (-2, -1):
        starts = np.arange(0, fields.shape[axis], stride)
        counts = np.diff([*starts, fields.shape[axis]]).reshape(-1, *[1] * (-1 - axis))
        fields = np.add.reduceat(fields.astype(float), starts, axis) / counts
    return np.pad(fields, [(0, 0)] * (fields.ndim - 2) + [(1, 1)] * 2, mode="edge").astype(np.float32)


def averaged(times: Sequence[datetime], means: Array, domain: Domain, cell_m: float) -> Window:
    """Make a forcing from `cell_means` (time, `AVERAGED`, y, x) of a fine model's own fields on `domain`."""
    grid = domain.grid.coarsen(_stride(domain.grid, cell_m))
    grid = grid.crop(slice(-1, grid.rows + 1), slice(-1, grid.columns + 1))
    fields = dict(zip(AVERAGED, means.swapaxes(0, 1), strict=True))
    for name, values in (("orog", domain.orog), ("land", domain.landuse != WATER)):
        fields[name] = np.broadcast_to(cell_means(values, domain.grid, cell_m), fields["tas"].shape)
    return Window(grid, times, np.empty(0), fields, Forcing("averaged"), "averaged fields")


def _stride(grid: Grid, cell_m: float) -> int:
    return max(round(cell_m / grid.spacing_m[0]), 1)
