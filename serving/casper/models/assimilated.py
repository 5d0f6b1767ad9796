"""Assimilation of one day's readings, as a downscaler that wraps another."""

from collections.abc import Collection
from itertools import product

import numpy as np

from casper.geo.grid import Grid
from casper.models.downscaler import Downscaler, Predict, Requirements, with_tas
from casper.models.interpolation import Covariance, Departures, Estimate
from casper.physics.humidity import GROWTH_PER_K
from casper.variables import LEFT_OUT, Array, Named

PLACE_INPUTS = ("orog", "water_near", "built_close")
# Stations are chosen for nodes this many cells apart. A cell blends the four round it, so that the map has no seams.
_NODE_CELLS = 8
_INTERVAL_SIGMAS = 1.645
_INCREMENT, _UNCERTAINTY = "tas_increment", "tas_uncertainty"


def places_of(grid: Grid, static: Named) -> Array:
    """Make the places that `interpolation` takes, from `row`, `column` and `PLACE_INPUTS`, along a last axis."""
    north, east = (static[axis] * m / 1000 for axis, m in zip(("row", "column"), grid.spacing_m, strict=True))
    return np.stack([north, east, *(static[name] for name in PLACE_INPUTS)], axis=-1, dtype=np.float32)


class Assimilated:
    """Adds the stations' interpolated departures to the parent's 2 m temperature and dew point, and gives an interval.

    `cells` (station, 2) are those of `tas`, and `left_out` is the estimate at each without the stations in it. With no
    station, the parent's fields stay as they are. The skin and the levels aloft always do.
    """

    def __init__(self, parent: Downscaler, grid: Grid, cells: Array, tas: Departures, dew: Departures) -> None:
        self._parent, self._grid, self._cells, self._tas, self._dew = parent, grid, cells, tas, dew
        self.info, self.left_out = parent.info, tas.left_out()
        added = (_INCREMENT, _UNCERTAINTY, *LEFT_OUT) if len(cells) else (_INCREMENT,)
        self.outputs = tuple(dict.fromkeys((*parent.outputs, *added)))

    def requires(self, wanted: Collection[str]) -> Requirements:
        return self._parent.requires(self._of_parent(wanted)).plus((), PLACE_INPUTS)

    def on_tile(self, static: Named, first: Named, wanted: Collection[str]) -> Predict:
        parent = self._parent.on_tile(static, first, self._of_parent(wanted))
        if not len(self._cells):
            return lambda weather: {**(fields := parent(weather)), _INCREMENT: np.zeros_like(fields["tas"])}
        analysis = self._mapped(self._tas, static)
        dew_k = self._mapped(self._dew, static).increment_k if len(self._dew.places) else None
        cells = self._cells - [static["row"][0, 0], static["column"][0, 0]]
        held = np.all((cells >= 0) & (cells < static["row"].shape), axis=1)
        at_stations = (slice(None), *cells[held].T)

        def predict(weather: Named) -> Named:
            fields, hours = parent(weather), weather["hour"]
            now = Estimate(*(values[hours] for values in analysis))
            left_out = Estimate(*(values[hours][:, held] for values in self.left_out))
            # An interval against WRF says nothing of the error at a thermometer.
            of_parent = fields[_UNCERTAINTY] if self.info.uncertainty_against == "stations" else None
            prior = prior_k2(of_parent, fields["tas"].shape)
            shift, half_width = np.zeros((2, *prior.shape), np.float32)
            shift[at_stations] = left_out.increment_k - now.increment_k[at_stations]
            half_width[at_stations] = half_width_k(left_out, prior[at_stations])
            moistening = 1.0 if dew_k is None else np.exp(GROWTH_PER_K * dew_k[hours])
            return {
                **with_tas(fields, fields["tas"] + now.increment_k, moistening),
                **dict(zip(LEFT_OUT, (shift, half_width), strict=True)),
                _INCREMENT: now.increment_k,
                _UNCERTAINTY: half_width_k(now, prior),
            }

        return predict

    def _of_parent(self, wanted: Collection[str]) -> set[str]:
        return {*wanted, "tas", "hurs", _UNCERTAINTY}.intersection(self._parent.outputs)

    def _mapped(self, departures: Departures, static: Named) -> Estimate:
        """Estimate all hours of a tile, as (hour, row, column)."""
        places, hours = places_of(self._grid, static), len(departures.values_k)
        maps = np.zeros((len(Estimate._fields), hours, *places.shape[:2]), np.float32)
        for (row, rows, down), (column, columns, across) in product(
            _nodes(static["row"][:, 0]), _nodes(static["column"][0])
        ):
            box = rows, columns
            stations = departures.nearest(np.multiply((row, column), self._grid.spacing_m) / 1000)
            estimate = departures.at(places[box].reshape(-1, places.shape[-1]), stations)
            maps[..., *box] += np.reshape(estimate, maps[..., *box].shape) * np.outer(down, across)
        return Estimate(*maps)


def prior_k2(half_width: Array | None, shape: tuple[int, ...]) -> Array:
    """Give the variance of the error far from any station: that of the parent's interval, or else a typical one."""
    return np.full(shape, Covariance().total_k2) if half_width is None else (half_width / _INTERVAL_SIGMAS) ** 2


def half_width_k(estimate: Estimate, prior: Array) -> Array:
    """Give half the width of the 90 % interval."""
    return _INTERVAL_SIGMAS * np.sqrt(estimate.measured_k2 + estimate.assumed_share * prior)


def _nodes(cells: Array) -> list[tuple[int, slice, Array]]:
    """List the nodes that reach a run of rows or columns, each with the part that it reaches and its weights there."""
    nodes = []
    for node in range(cells[0] // _NODE_CELLS * _NODE_CELLS, cells[-1] + _NODE_CELLS, _NODE_CELLS):
        part = slice(max(node - _NODE_CELLS + 1 - cells[0], 0), node + _NODE_CELLS - cells[0])
        nodes.append((node, part, (1 - np.abs(cells[part] - node) / _NODE_CELLS).astype(np.float32)))
    return nodes
