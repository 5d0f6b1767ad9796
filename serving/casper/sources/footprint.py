"""Which cells of a source's grid a domain needs."""

from dataclasses import dataclass, replace

import numpy as np

from casper.errors import BadInput
from casper.geo.grid import Grid
from casper.geo.projection import wrap_degrees
from casper.variables import Array

# One ring beyond the cells that interpolation uses, for the land-water contrast.
_MARGIN = 1


class NotCovered(BadInput):
    """The domain reaches beyond the source's grid."""


@dataclass(frozen=True)
class Footprint:
    """The window of a source's grid that a domain needs. On a global grid `columns` may run past an end, and wraps."""

    grid: Grid
    rows: slice
    columns: slice

    def cut(self, field: Array) -> Array:
        return field[..., self.rows, :].take(range(self.columns.start, self.columns.stop), axis=-1, mode="wrap")


def footprint(source: Grid, area: Grid, origin: object) -> Footprint:
    wraps = source.projection.kind == "latlon" and abs(source.columns * source.dx - 360) < source.dx / 2
    if wraps:
        source = replace(source, projection=replace(source.projection, lon0=area.centre[1]))
    lat, lon = area.position(np.linspace(0, area.rows - 1, 65)[:, None], np.linspace(0, area.columns - 1, 65))
    row, column = source.locate(lat, lon)
    if not (_inside(row, source.rows) and (wraps or _inside(column, source.columns))):
        some = ((row >= 0) & (row <= source.rows - 1) & (wraps | (column >= 0) & (column <= source.columns - 1))).any()
        advice = "Fetch a larger box, or choose a smaller --domain" if some else "Choose another --domain or --source"
        raise NotCovered(
            f"{origin}: does not cover the domain around {area.centre[0]:.2f}, {area.centre[1]:.2f}, which spans "
            f"{_extent(area)}; its {source.rows} x {source.columns} points span {_extent(source)}. {advice}."
        )
    rows, columns = _span(row, source.rows), _span(column, None if wraps else source.columns)
    return Footprint(source.crop(rows, columns), rows, columns)


def _extent(grid: Grid) -> str:
    south, north, west, east = grid.extent(beyond=0)
    return f"latitudes {south:.2f} to {north:.2f} and longitudes {wrap_degrees(west):.2f} to {wrap_degrees(east):.2f}"


def _inside(index: Array, size: int) -> bool:
    return bool(size > 1 and ((index > -1e-6) & (index < size - 1 + 1e-6)).all())


def _span(index: Array, size: int | None) -> slice:
    start, stop = int(np.floor(index.min())) - _MARGIN, int(np.floor(index.max())) + 2 + _MARGIN
    return slice(start, stop) if size is None else slice(max(start, 0), min(stop, size))
