"""Cutting a domain into tiles, so that memory does not grow with its area."""

from collections.abc import Iterator
from dataclasses import dataclass

from casper.geo.domain import Domain
from casper.inputs.static import REACH, static_inputs
from casper.variables import Array


@dataclass(frozen=True)
class Tile:
    """`rows` and `columns` are the cells that are kept; the network also sees `halo` cells around them."""

    rows: slice
    columns: slice
    halo: int

    def seen(self, shape: tuple[int, int], more: int = 0) -> tuple[slice, slice]:
        reach = self.halo + more
        rows, columns = (
            slice(max(part.start - reach, 0), min(part.stop + reach, size))
            for part, size in zip((self.rows, self.columns), shape, strict=True)
        )
        return rows, columns

    def static_inputs(self, domain: Domain) -> Array:
        """Equal to the same part of the whole domain's."""
        wide = self.seen(domain.grid.shape, REACH)
        rows, columns = within(self.seen(domain.grid.shape), wide)
        return static_inputs(domain.crop(*wide))[:, rows, columns].copy()


def cut_tiles(shape: tuple[int, int], size: tuple[int, int], halo: int) -> Iterator[Tile]:
    for row in range(0, shape[0], size[0]):
        for column in range(0, shape[1], size[1]):
            yield Tile(slice(row, min(row + size[0], shape[0])), slice(column, min(column + size[1], shape[1])), halo)


def within(inner: tuple[slice, slice], outer: tuple[slice, slice]) -> tuple[slice, slice]:
    rows, columns = (slice(a.start - b.start, a.stop - b.start) for a, b in zip(inner, outer, strict=True))
    return rows, columns
