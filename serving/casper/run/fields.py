"""From a day's columns to compressed chunks, a few hours of one tile at a time, on all cores."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from functools import lru_cache, partial
from itertools import chain

import numpy as np

from casper.console import progress
from casper.geo.domain import Domain
from casper.inputs.column import COARSE, Columns
from casper.inputs.regrid import STRIDE, Bilinear
from casper.models.calibrated import calibrated_variables, layer_inputs
from casper.models.derived import output_variables
from casper.models.downscaler import Downscaler
from casper.models.session import MAX_WORKERS
from casper.models.terms import place_maps
from casper.output.chunks import CHUNK_HOURS, Chunk, chunk_shape, compress, pack
from casper.run.parallel import in_order
from casper.run.tiles import Tile, within
from casper.variables import ON_LEVELS, Array

# A tile is one chunk, to stay in the processor's cache. Static inputs reach far, so a region of tiles shares them.
_REGION_CHUNKS = 3
_MAKING_STATIC = threading.Lock()


def compute_chunks(
    pool: Executor, model: Downscaler, domain: Domain, columns: Columns, names: Sequence[str], quiet_s: float = 0
) -> Iterator[Chunk]:
    """The work begins at once."""
    tiles = [(region, tile) for region, tiles in _regions(model, domain) for tile in tiles]
    tasks = (task for part in tiles for task in _tasks(model, domain, columns, names, *part))
    count = len(tiles) * len(range(0, len(columns.hours), CHUNK_HOURS))
    results = in_order(pool, tasks, ahead=MAX_WORKERS + 2)
    return chain.from_iterable(progress(results, count, f"{columns.hours[0]:%Y-%m-%d}", quiet_s))


def warm_up(model: Downscaler, domain: Domain, levels: bool) -> None:
    """Do the part of a first day's work that needs no forcing: the static inputs, and loading the graphs."""
    with _MAKING_STATIC:
        static = _static(domain, _regions(model, domain)[0][0])
    model.over(np.ones((len(COARSE), 1, 1), np.float32), static[:, :STRIDE, :STRIDE], levels)


def _tasks(
    model: Downscaler, domain: Domain, columns: Columns, names: Sequence[str], region: Tile, tile: Tile
) -> Iterator[Callable[[], list[Chunk]]]:
    shape, seen = domain.grid.shape, tile.seen(domain.grid.shape)
    with _MAKING_STATIC:
        static = _static(domain, region)[:, *within(seen, region.seen(shape))]
    regrid = Bilinear.between(columns.grid, domain.grid.crop(*seen).coarsen(STRIDE))
    maps = place_maps(domain, *seen) if model.calibration else {}
    chunk, kept = chunk_shape(len(columns.hours), *shape), within((tile.rows, tile.columns), seen)
    levels = not set(names).isdisjoint(ON_LEVELS)
    predict = model.over(regrid(columns.values[0]), static, levels)
    batch = 1 if levels and model.device == "cpu" else chunk[0]

    def packed(coarse: Array) -> list[Array]:
        variables = output_variables(prediction := predict(coarse), coarse, static)
        if model.calibration:
            inputs = layer_inputs(prediction, coarse, static) | maps
            variables = calibrated_variables(model.calibration, variables, inputs)
        return [pack(name, variables[name][..., *kept]) for name in names]

    def compute(start: int) -> list[Chunk]:
        coarse, corner = regrid(columns.values[start : start + chunk[0]]), (start, tile.rows.start, tile.columns.start)
        batches = [packed(coarse[first : first + batch]) for first in range(0, len(coarse), batch)]
        by_name = zip(names, map(np.concatenate, zip(*batches, strict=True)), strict=True)
        return [one for name, values in by_name for one in compress(name, values, corner, chunk)]

    return (partial(compute, start) for start in range(0, len(columns.hours), chunk[0]))


def _regions(model: Downscaler, domain: Domain) -> list[tuple[Tile, list[Tile]]]:
    whole = Tile(slice(0, domain.grid.rows), slice(0, domain.grid.columns), model.halo or 0)
    rows, columns = domain.grid.shape if model.halo is None else chunk_shape(1, *domain.grid.shape)[1:]
    return [(part, part.cut((rows, columns))) for part in whole.cut((_REGION_CHUNKS * rows, _REGION_CHUNKS * columns))]


@lru_cache(maxsize=1)
def _static(domain: Domain, region: Tile) -> Array:
    return region.static_inputs(domain)
