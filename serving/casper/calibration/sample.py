"""Running models at the stations' cells, with the inputs that serving would give them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from functools import partial

import numpy as np

from casper.calibration.pairs import Pairs
from casper.console import progress
from casper.errors import BadInput, CasperError, NotAvailable
from casper.geo.domain import Domain
from casper.inputs.column import Columns, read_day
from casper.inputs.regrid import STRIDE, Bilinear
from casper.models.calibrated import layer_inputs
from casper.models.downscaler import Downscaler, Predict
from casper.models.session import MAX_WORKERS
from casper.models.terms import place_maps
from casper.run.parallel import in_order, workers
from casper.run.tiles import Tile
from casper.sources.source import Source, VariableSet
from casper.variables import FIELDS, Array

_TILE_CELLS = 256


class Forcing:
    """The days that a source has. `passed_over` holds why it gave no hour of the others."""

    def __init__(self, source: Source, domain: Domain, variable_sets: Sequence[VariableSet]) -> None:
        self.source, self.domain, self.variable_sets = source, domain, variable_sets
        self.passed_over: dict[date, CasperError] = {}

    def read(self, days: Sequence[date]) -> Iterator[Columns]:
        for day in progress(days, len(days), "Running the model"):
            for variable_set in self.variable_sets:
                try:
                    columns = read_day(self.source, day, self.domain, True, variable_set, context=True)
                except (BadInput, NotAvailable) as error:
                    self.passed_over[day] = error
                else:
                    self.passed_over.pop(day, None)
                    yield columns
                    break
        if len(self.passed_over) == len(days):
            raise self.passed_over[days[0]]


class Sampler:
    """One model at some cells, given as (station, 2). It runs only the parts of the domain that hold them."""

    def __init__(self, model: Downscaler, domain: Domain, cells: Array) -> None:
        self._model, self._domain, self._cells = model, domain, cells
        self._tiles = [(tile, held, tile.static_inputs(domain)) for tile, held in _tiles(cells, domain, model.halo)]
        self._maps: dict[str, Array] = defaultdict(lambda: np.zeros(len(cells), np.float32))
        for tile, held, _ in self._tiles:
            rows, columns = (cells[held] - (tile.rows.start, tile.columns.start)).T
            for name, values in place_maps(domain, tile.rows, tile.columns).items():
                self._maps[name][held] = values[rows, columns]
        self._hours: list[Array] = []
        self._days: list[dict[str, Array]] = []

    def add(self, columns: Columns) -> None:
        day: dict[str, Array] = defaultdict(lambda: np.zeros((len(columns.hours), len(self._cells)), np.float32))
        for tile, held, static in self._tiles:
            seen = tile.seen(self._domain.grid.shape)
            regrid = Bilinear.between(columns.grid, self._domain.grid.crop(*seen).coarsen(STRIDE))
            cells = self._cells[held] - (seen[0].start, seen[1].start)
            predict = self._model.over(regrid(columns.values[0]), static, levels=False)
            tasks = (partial(_hour, predict, regrid(hour)[None], static, cells) for hour in columns.values)
            with workers() as pool:
                for index, found in enumerate(in_order(pool, tasks, ahead=MAX_WORKERS + 1)):
                    for name, values in found.items():
                        day[name][index, held] = values
        self._hours.append(np.array(columns.hours, "datetime64[h]"))
        self._days.append(day)

    def pairs(self) -> Pairs:
        """With no readings yet."""
        inputs = {name: np.concatenate([day[name] for day in self._days]) for name in self._days[0]}
        tas = inputs.pop("predicted")
        if not np.isfinite(tas).all():
            raise CasperError(f"{self._model.name} gives temperatures that are not finite, so it cannot be calibrated.")
        inputs |= {name: np.broadcast_to(values, tas.shape) for name, values in self._maps.items()}
        return Pairs(np.concatenate(self._hours), np.full(tas.shape, np.nan), tas, inputs)


def _hour(predict: Predict, coarse: Array, static: Array, cells: Array) -> dict[str, Array]:
    prediction = predict(coarse)
    fields = layer_inputs(prediction, coarse, static) | {"predicted": prediction.fields[:, FIELDS.index("tas")]}
    return {name: values[0, *cells.T] for name, values in fields.items()}


def _tiles(cells: Array, domain: Domain, halo: int | None) -> Iterator[tuple[Tile, Array]]:
    """Each with the stations that it holds. Its edges lie on the block grid, as serving's do."""
    shape = domain.grid.shape
    if halo is None:
        yield Tile(slice(0, shape[0]), slice(0, shape[1]), 0), np.ones(len(cells), bool)
        return
    for square in np.unique(cells // _TILE_CELLS, axis=0):
        held = (cells // _TILE_CELLS == square).all(axis=1)
        first, last = cells[held].min(axis=0) // STRIDE, cells[held].max(axis=0) // STRIDE
        rows, columns = map(slice, (first * STRIDE).tolist(), np.minimum((last + 1) * STRIDE, shape).tolist())
        yield Tile(rows, columns, halo), held
