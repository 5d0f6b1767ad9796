"""The static inputs of a network: terrain and land use, at each cell and around it."""

import numpy as np

from casper.geo.domain import Domain
from casper.geo.landuse import CLASSES, URBAN, WATER
from casper.variables import Array

_NEAR_CELLS, _FAR_CELLS, _WIDE_CELLS = 1.5, 5.0, 12.0
REACH = int(3 * _WIDE_CELLS)
"""No input depends on a cell further away than this."""

SLOPES = ("orog", "orog_far", "water_near", "water_far", "urban_near", "urban_far")
PLAIN_STATIC = (
    *("orog", "landuse", "water", "urban", "roughness", "albedo", "moisture"),
    *("hill_near", "hill_far", "ruggedness", "water_near", "water_far", "urban_near", "urban_far"),
    *(f"{name}_{towards}" for name in SLOPES for towards in ("east", "north")),
)
"""`near` and `far` are Gaussian means, `hill` is the height above such a mean, `ruggedness` is the far standard
deviation of height, and `roughness` is a logarithm. `east` and `north` are slopes per kilometre, so they turn with the
winds and not with the grid."""
STATIC = (*PLAIN_STATIC, "water_wide", "urban_wide")
"""`wide` is a Gaussian mean about as large as a source's cell."""


def static_inputs(domain: Domain) -> Array:
    """(channel of `STATIC`, row, column)."""
    properties = np.zeros((3, max(CLASSES) + 1), np.float32)
    for code, cover in CLASSES.items():
        properties[:, code] = np.log(cover.roughness_m), cover.albedo, cover.moisture
    maps = dict(zip(("roughness", "albedo", "moisture"), properties[:, domain.landuse], strict=True))
    maps |= {"orog": domain.orog, "landuse": domain.landuse}
    maps |= {"water": domain.landuse == WATER, "urban": domain.landuse == URBAN}
    maps = {name: values.astype(np.float32) for name, values in maps.items()}
    for reach, cells in (("near", _NEAR_CELLS), ("far", _FAR_CELLS)):
        for name in ("orog", "water", "urban"):
            maps[f"{name}_{reach}"] = _blur(maps[name], cells)
        maps[f"hill_{reach}"] = maps["orog"] - maps[f"orog_{reach}"]
    maps |= {f"{name}_wide": _blur(maps[name], _WIDE_CELLS) for name in ("water", "urban")}
    height = domain.orog.astype(float)
    maps["ruggedness"] = np.sqrt((_blur(height**2, _FAR_CELLS) - _blur(height, _FAR_CELLS) ** 2).clip(0))
    lon = domain.grid.lat_lon()[1]
    along_y, along_x = zip(
        *(np.gradient(maps[n], *(m / 1000 for m in domain.grid.spacing_m)) for n in SLOPES), strict=True
    )
    east, north = domain.grid.projection.to_earth(np.stack(along_x), np.stack(along_y), lon)
    for index, name in enumerate(SLOPES):
        maps[f"{name}_east"], maps[f"{name}_north"] = east[index], north[index]
    return np.stack([maps[name] for name in STATIC], dtype=np.float32)


def _blur(field: Array, cells: float) -> Array:
    """A Gaussian mean, cut at three widths and renormalised at the edges."""
    return _gaussian(field.shape[0], cells, field.dtype) @ field @ _gaussian(field.shape[1], cells, field.dtype).T


def _gaussian(size: int, cells: float, dtype: np.dtype) -> Array:
    apart = np.arange(1 - size, size)
    kernel = (np.exp(-0.5 * (apart / cells) ** 2) * (np.abs(apart) <= 3 * cells)).astype(dtype)
    matrix = np.lib.stride_tricks.sliding_window_view(kernel, size)[::-1]
    return matrix / matrix.sum(axis=1, keepdims=True)
