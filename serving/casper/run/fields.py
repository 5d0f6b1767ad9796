"""From a day's columns to compressed chunks, a few hours of one tile at a time, on all cores."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import TypeVar

import numpy as np

from casper.console import progress
from casper.cores import usable_cores
from casper.geo.domain import Domain
from casper.inputs.column import Columns
from casper.inputs.regrid import STRIDE, Bilinear
from casper.models.calibrated import calibrated_variables, layer_inputs
from casper.models.derived import output_variables
from casper.models.downscaler import Downscaler
from casper.models.session import MAX_WORKERS
from casper.models.terms import place_maps
from casper.output.chunks import Chunk, chunk_shape, compress, pack
from casper.run.tiles import Tile, cut_tiles, within
from casper.variables import Array

# A tile of one chunk repeats more of its halo, but stays in the processor's cache and takes a third of the memory.
TILE_CHUNKS = 1
Result = TypeVar("Result")


def compute_chunks(model: Downscaler, domain: Domain, columns: Columns, names: Sequence[str]) -> Iterator[Chunk]:
    shape = domain.grid.shape
    chunk = chunk_shape(len(columns.hours), *shape)
    size = shape if model.halo is None else (TILE_CHUNKS * chunk[1], TILE_CHUNKS * chunk[2])
    tiles = list(cut_tiles(shape, size, model.halo or 0))
    starts = range(0, len(columns.hours), chunk[0])
    batch = chunk[0] if model.device == "cuda" else 1

    def compute(tile: Tile, static: Array, maps: dict[str, Array], regrid: Bilinear, start: int) -> list[Chunk]:
        rows, across = within((tile.rows, tile.columns), tile.seen(shape))
        hours = columns.values[start : start + chunk[0]]
        packed: dict[str, list[Array]] = {name: [] for name in names}
        for first in range(0, len(hours), batch):
            coarse = np.stack([regrid(hour) for hour in hours[first : first + batch]])
            prediction = model.predict(coarse, static)
            variables = output_variables(prediction, coarse, static)
            if model.calibration:
                inputs = layer_inputs(prediction, coarse, static) | maps
                variables = calibrated_variables(model.calibration, variables, inputs)
            for name in names:
                packed[name].append(pack(name, variables[name][..., rows, across]))
        corner = (start, tile.rows.start, tile.columns.start)
        return [part for name in names for part in compress(name, np.concatenate(packed[name]), corner, chunk)]

    def tasks() -> Iterator[Callable[[], list[Chunk]]]:
        for tile in tiles:
            regrid = Bilinear.between(columns.grid, domain.grid.crop(*tile.seen(shape)).coarsen(STRIDE))
            static = tile.static_inputs(domain)
            maps = place_maps(domain, *tile.seen(shape)) if model.calibration else {}
            yield from (partial(compute, tile, static, maps, regrid, start) for start in starts)

    results = in_parallel(tasks(), min(usable_cores(), MAX_WORKERS))
    for chunks in progress(results, len(tiles) * len(starts), f"{columns.hours[0]:%Y-%m-%d}"):
        yield from chunks


def in_parallel(tasks: Iterable[Callable[[], Result]], workers: int) -> Iterator[Result]:
    """Results in order, with only one task waiting beyond those that run."""
    pool = ThreadPoolExecutor(workers)
    pending: deque[Future[Result]] = deque()
    try:
        for task in tasks:
            pending.append(pool.submit(task))
            if len(pending) > workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
