"""The static inputs of a model, by name: terrain, land use and map layers, at each cell and around it.

`close`, `near`, `far` and `wide` are Gaussian means, the last about as large as a source's cell. `hill` is the height
above such a mean, `ruggedness` is the far standard deviation of height, and `roughness` is a logarithm. `east` and
`north` are slopes per kilometre, so they turn with the winds and not with the grid.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from casper.geo.domain import Domain
from casper.geo.grid import Grid
from casper.geo.landuse import CLASSES, URBAN, WATER
from casper.geo.layers import BUILT, MAP_LAYERS
from casper.variables import Array, Named

_CLOSE_CELLS, _NEAR_CELLS, _FAR_CELLS, _WIDE_CELLS = 1.0, 1.5, 5.0, 12.0
SLOPES = ("orog", "orog_far", "water_near", "water_far", "urban_near", "urban_far")
SLOPE_INPUTS = tuple(f"{name}_{towards}" for name in SLOPES for towards in ("east", "north"))

Box = tuple[slice, slice]


class StaticMaps(dict[str, Array]):
    """A domain's static inputs, each built when it is first asked for. A map layer is an input of its own name."""

    def __init__(self, domain: Domain) -> None:
        self.domain = domain

    def __missing__(self, name: str) -> Array:
        built = {name: self.domain.layer(name)} if name in MAP_LAYERS else STATIC_INPUTS[name].build(self)
        self.update({key: values.astype(np.float32) for key, values in built.items()})
        return self[name]


class StaticInput(NamedTuple):
    """`build` may give several inputs at once. None depends on a cell that is more than `reach` cells away."""

    build: Callable[[StaticMaps], Named]
    reach: Callable[[Grid], int] = lambda _: int(3 * _WIDE_CELLS)


def static_inputs(domain: Domain, names: Sequence[str], part: Box | None = None) -> dict[str, Array]:
    """Build each input as (row, column). Those of a `part` equal that part of the whole domain's."""
    part = part or (slice(0, domain.grid.rows), slice(0, domain.grid.columns))
    reach = max((STATIC_INPUTS[name].reach(domain.grid) for name in names if name in STATIC_INPUTS), default=0)
    maps = StaticMaps(domain.crop(*(wide := widened(part, reach, domain.grid.shape))))
    return {name: maps[name][within(part, wide)] for name in names}


def widened(part: Box, cells: int, shape: tuple[int, int]) -> Box:
    """Add `cells` all round, as far as a grid of this shape goes."""
    rows, columns = (
        slice(max(span.start - cells, 0), min(span.stop + cells, size)) for span, size in zip(part, shape, strict=True)
    )
    return rows, columns


def within(inner: Box, outer: Box) -> Box:
    """Locate one box inside another."""
    rows, columns = (slice(a.start - b.start, a.stop - b.start) for a, b in zip(inner, outer, strict=True))
    return rows, columns


def blur(field: Array, cells: float) -> Array:
    """Take a Gaussian mean, cut at three widths and renormalised at the edges."""
    return _gaussian(field.shape[0], cells, field.dtype) @ field @ _gaussian(field.shape[1], cells, field.dtype).T


def _gaussian(size: int, cells: float, dtype: np.dtype) -> Array:
    apart = np.arange(1 - size, size)
    kernel = (np.exp(-0.5 * (apart / cells) ** 2) * (np.abs(apart) <= 3 * cells)).astype(dtype)
    matrix = np.lib.stride_tricks.sliding_window_view(kernel, size)[::-1]
    return matrix / matrix.sum(axis=1, keepdims=True)


def _mean(name: str, of: str, cells: float) -> dict[str, StaticInput]:
    return {name: StaticInput(lambda maps: {name: blur(maps[of], cells)})}


def _built_on_land(maps: StaticMaps) -> Named:
    """Average the built-up fraction over land alone, so that a waterfront is as much city as the streets behind it."""
    widths = {"built_land_near": _NEAR_CELLS, "built_land_far": _FAR_CELLS}
    return {
        name: blur(maps[BUILT], cells) / blur(1 - maps["water"], cells).clip(0.05) for name, cells in widths.items()
    }


def _terrain(maps: StaticMaps) -> Named:
    return {"orog": maps.domain.orog}


def _cover(maps: StaticMaps) -> Named:
    landuse, properties = maps.domain.landuse, np.zeros((3, max(CLASSES) + 1), np.float32)
    for code, cover in CLASSES.items():
        properties[:, code] = np.log(cover.roughness_m), cover.albedo, cover.moisture
    typical = dict(zip(("roughness", "albedo", "moisture"), properties[:, landuse], strict=True))
    return typical | {"landuse": landuse, "water": landuse == WATER, "urban": landuse == URBAN}


def _relief(maps: StaticMaps) -> Named:
    height = maps.domain.orog.astype(float)
    ruggedness = np.sqrt((blur(height**2, _FAR_CELLS) - blur(height, _FAR_CELLS) ** 2).clip(0))
    return {f"hill_{reach}": maps["orog"] - maps[f"orog_{reach}"] for reach in ("near", "far")} | {
        "ruggedness": ruggedness
    }


def _slopes(maps: StaticMaps) -> Named:
    grid = maps.domain.grid
    along_y, along_x = zip(*(np.gradient(maps[n], *(m / 1000 for m in grid.spacing_m)) for n in SLOPES), strict=True)
    east, north = grid.projection.to_earth(np.stack(along_x), np.stack(along_y), grid.lat_lon()[1])
    return dict(zip(SLOPE_INPUTS, (slope for pair in zip(east, north, strict=True) for slope in pair), strict=True))


STATIC_INPUTS = {
    "orog": StaticInput(_terrain),
    **dict.fromkeys(("landuse", "water", "urban", "roughness", "albedo", "moisture"), StaticInput(_cover)),
    **dict.fromkeys(("hill_near", "hill_far", "ruggedness"), StaticInput(_relief)),
    **dict.fromkeys(SLOPE_INPUTS, StaticInput(_slopes)),
    **dict.fromkeys(("built_land_near", "built_land_far"), StaticInput(_built_on_land)),
    **_mean("orog_near", "orog", _NEAR_CELLS),
    **_mean("orog_far", "orog", _FAR_CELLS),
    **_mean("water_near", "water", _NEAR_CELLS),
    **_mean("water_far", "water", _FAR_CELLS),
    **_mean("water_wide", "water", _WIDE_CELLS),
    **_mean("urban_near", "urban", _NEAR_CELLS),
    **_mean("urban_far", "urban", _FAR_CELLS),
    **_mean("urban_wide", "urban", _WIDE_CELLS),
    **_mean("built_close", BUILT, _CLOSE_CELLS),
    **_mean("built_far", BUILT, _FAR_CELLS),
}
