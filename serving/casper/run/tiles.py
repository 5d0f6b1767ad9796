"""Cutting a domain into tiles, so that memory does not grow with its area."""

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

    def __hash__(self) -> int:
        return hash(repr(self))  # A slice has no hash before Python 3.12.

    def seen(self, shape: tuple[int, int], more: int = 0) -> tuple[slice, slice]:
        reach = self.halo + more
        rows, columns = (
            slice(max(part.start - reach, 0), min(part.stop + reach, size))
            for part, size in zip((self.rows, self.columns), shape, strict=True)
        )
        return rows, columns

    def cut(self, size: tuple[int, int]) -> list["Tile"]:
        rows, columns = (
            [slice(start, min(start + step, part.stop)) for start in range(part.start, part.stop, step)]
            for part, step in zip((self.rows, self.columns), size, strict=True)
        )
        return [Tile(down, across, self.halo) for down in rows for across in columns]

    def static_inputs(self, domain: Domain) -> Array:
        """Equal to the same part of the whole domain's."""
        wide = self.seen(domain.grid.shape, REACH)
        rows, columns = within(self.seen(domain.grid.shape), wide)
        return static_inputs(domain.crop(*wide))[:, rows, columns]


def within(inner: tuple[slice, slice], outer: tuple[slice, slice]) -> tuple[slice, slice]:
    rows, columns = (slice(a.start - b.start, a.stop - b.start) for a, b in zip(inner, outer, strict=True))
    return rows, columns
