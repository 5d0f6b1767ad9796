"""Running a model tile by tile, so that memory does not grow with the area. Days, calibration and scores all use it."""

import threading
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from casper.cores import MAX_WORKERS
from casper.geo.domain import Domain
from casper.geo.grid import Grid
from casper.inputs.regrid import STRIDE
from casper.inputs.static import Box, static_inputs, widened, within
from casper.models.downscaler import Downscaler, Predict
from casper.output.chunks import CHUNK_HOURS, chunk_shape
from casper.parallel import in_order
from casper.variables import ON_LEVELS, Array, Named

# A tile is one chunk, to stay in the processor's cache. Static inputs reach far, so a region of tiles shares them.
_REGION_TILES = 3
# A model that looks further than this would spend more on its tiles' halos than the cache saves, so it takes regions.
_SHORT_HALO = 16

Result = TypeVar("Result")


class Weather(Protocol):
    """Some hours of weather inputs."""

    def __len__(self) -> int: ...

    def on_blocks(self, area: Grid, part: Box, hours: slice) -> Named:
        """Give each input as (hour, block row, block column), for a part of `area` that starts at a block's corner."""


class Piece(NamedTuple):
    """A few hours of one tile. `batches` runs the model for the next of them each time that it is asked."""

    hours: slice
    tile: Box
    batches: Iterator[Named]

    def joined(self, convert: Callable[[Named], Named] = dict) -> Named:
        """Run all its hours. Each batch is converted at once, while it is still in the processor's cache."""
        batches = list(map(convert, self.batches))
        return {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}


@dataclass(frozen=True)
class _Region:
    seen: Box
    tiles: list[Box]


class TileRunner:
    """Gives the `wanted` fields of one model on one domain: on all of it, or only round `cells` (cell, 2)."""

    def __init__(self, model: Downscaler, domain: Domain, wanted: Collection[str], cells: Array | None = None) -> None:
        self.model, self.domain, self.wanted, self.requires = model, domain, wanted, model.requires(wanted)
        self._halo, shape = self.requires.halo or 0, domain.grid.shape
        size = shape if self.requires.halo is None else chunk_shape(1, *shape)[1:]
        self._cells, self._regions = np.empty((0, 2), int) if cells is None else cells, []
        for region in _cut((slice(0, shape[0]), slice(0, shape[1])), [_REGION_TILES * side for side in size]):
            tiles = _cut(region, size) if self._halo <= _SHORT_HALO else [region]
            if cells is not None and self.requires.halo is not None:
                tiles = [_round(held, shape) for tile in tiles if len(held := cells[_holds(tile, cells)])]
            self._regions += [_Region(widened(region, self._halo, shape), tiles)] if tiles else []
        # Only the last region's static inputs are kept, which is all of them for any city.
        self._last: tuple[_Region, Named] | None = None
        self._turn = threading.Lock()

    def warm_up(self) -> None:
        """Do the part of the first run's work that needs no weather: the static inputs, and loading the graphs."""
        static = {name: values[:STRIDE, :STRIDE] for name, values in self._static(self._regions[0]).items()}
        self.model.on_tile(static, dict.fromkeys(self.requires.weather, np.ones((1, 1, 1), np.float32)), self.wanted)

    def count(self, weather: Weather) -> int:
        return sum(len(region.tiles) for region in self._regions) * len(range(0, len(weather), CHUNK_HOURS))

    def run(
        self, weather: Weather, finish: Callable[[Piece], Result], pool: Executor | None = None
    ) -> Iterator[Result]:
        """Give what `finish` makes of each piece, in order. With a `pool`, the work begins at once, on its threads."""
        tasks = (partial(finish, piece) for piece in self._pieces(weather))
        return in_order(pool, tasks, ahead=MAX_WORKERS + 2) if pool else (task() for task in tasks)

    def whole(
        self,
        weather: Weather,
        convert: Callable[[Named], Named] = dict,
        pool: Executor | None = None,
    ) -> dict[str, Array]:
        """Put the pieces together, as (hour, row, column) or (hour, level, row, column)."""
        fields: dict[str, Array] = {}
        for piece, parts in self.run(weather, lambda piece: (piece, piece.joined(convert)), pool):
            for name, part in parts.items():
                if name not in fields:
                    fields[name] = np.empty((len(weather), *part.shape[1:-2], *self.domain.grid.shape), part.dtype)
                fields[name][piece.hours, ..., *piece.tile] = part
        return fields

    def at_cells(self, weather: Weather, pool: Executor | None = None) -> dict[str, Array]:
        """Give each surface field at the runner's `cells`, as (hour, cell)."""

        def pick(piece: Piece) -> tuple[slice, Array, Named]:
            held = _holds(piece.tile, self._cells)
            at = (self._cells[held] - [span.start for span in piece.tile]).T
            return piece.hours, held, piece.joined(lambda fields: {name: one[:, *at] for name, one in fields.items()})

        fields = {name: np.zeros((len(weather), len(self._cells)), np.float32) for name in self.wanted}
        for hours, held, parts in self.run(weather, pick, pool):
            for name, values in parts.items():
                fields[name][hours, held] = values
        return fields

    def _pieces(self, weather: Weather) -> Iterator[Piece]:
        grid = self.domain.grid
        for region in self._regions:
            for tile in region.tiles:
                seen = widened(tile, self._halo, grid.shape)
                static = {name: values[within(seen, region.seen)] for name, values in self._static(region).items()}
                predict = self.model.on_tile(static, weather.on_blocks(grid, seen, slice(0, 1)), self.wanted)
                for start in range(0, len(weather), CHUNK_HOURS):
                    hours = slice(start, min(start + CHUNK_HOURS, len(weather)))
                    yield Piece(hours, tile, self._batches(predict, weather, hours, seen, within(tile, seen)))

    def _batches(self, predict: Predict, weather: Weather, hours: slice, seen: Box, kept: Box) -> Iterator[Named]:
        inputs = {**weather.on_blocks(self.domain.grid, seen, hours), "hour": np.arange(hours.start, hours.stop)}
        # On a processor, more than an hour of levels would not stay in the cache.
        size = 1 if self.model.info.device == "cpu" and not set(self.wanted).isdisjoint(ON_LEVELS) else CHUNK_HOURS
        for start in range(0, hours.stop - hours.start, size):
            fields = predict({name: values[start : start + size] for name, values in inputs.items()})
            yield {name: fields[name][..., *kept] for name in self.wanted}

    def _static(self, region: _Region) -> Named:
        with self._turn:
            if self._last is None or self._last[0] is not region:
                place = dict(zip(("row", "column"), np.broadcast_arrays(*np.ogrid[region.seen]), strict=True))
                self._last = region, static_inputs(self.domain, self.requires.static, region.seen) | place
            return self._last[1]


def _holds(tile: Box, cells: Array) -> Array:
    """Tell which of `cells` (cell, 2) lie in a tile."""
    first, end = zip(*((span.start, span.stop) for span in tile), strict=True)
    return np.all((cells >= first) & (cells < end), axis=1)


def _cut(box: Box, size: Collection[int]) -> list[Box]:
    rows, columns = (
        [slice(start, min(start + step, span.stop)) for start in range(span.start, span.stop, step)]
        for span, step in zip(box, size, strict=True)
    )
    return [(down, across) for down in rows for across in columns]


def _round(cells: Array, shape: tuple[int, int]) -> Box:
    """Find the smallest tile of whole blocks that holds the cells."""
    first, last = cells.min(axis=0) // STRIDE, cells.max(axis=0) // STRIDE
    rows, columns = map(slice, (first * STRIDE).tolist(), np.minimum((last + 1) * STRIDE, shape).tolist())
    return rows, columns
