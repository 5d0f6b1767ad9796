"""One land-use scheme for all inputs: the 20 IGBP classes of WRF's MODIS table, with lakes as water."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from casper.errors import BadInput
from casper.variables import Array

URBAN, WATER = 13, 17
TYPICAL_BUILT = 0.4
"""Of an urban cell: the mean over Berlin's is 0.42 (Schubert and Grossman-Clarke 2013)."""
URBAN_FROM = 0.2
"""The built-up share of its land from which a cell is urban."""


class LandUseClass(NamedTuple):
    """A class and its typical warm-season properties, rounded from WRF's land-use tables."""

    name: str
    roughness_m: float
    albedo: float
    moisture: float


CLASSES = {
    1: LandUseClass("evergreen_needleleaf_forest", 0.5, 0.12, 0.3),
    2: LandUseClass("evergreen_broadleaf_forest", 0.5, 0.12, 0.5),
    3: LandUseClass("deciduous_needleleaf_forest", 0.5, 0.14, 0.3),
    4: LandUseClass("deciduous_broadleaf_forest", 0.5, 0.16, 0.3),
    5: LandUseClass("mixed_forest", 0.5, 0.13, 0.3),
    6: LandUseClass("closed_shrubland", 0.05, 0.22, 0.1),
    7: LandUseClass("open_shrubland", 0.06, 0.20, 0.15),
    8: LandUseClass("woody_savanna", 0.05, 0.22, 0.1),
    9: LandUseClass("savanna", 0.15, 0.20, 0.15),
    10: LandUseClass("grassland", 0.12, 0.19, 0.15),
    11: LandUseClass("wetland", 0.3, 0.14, 0.42),
    12: LandUseClass("cropland", 0.15, 0.17, 0.3),
    13: LandUseClass("urban", 0.8, 0.15, 0.1),
    14: LandUseClass("cropland_mosaic", 0.14, 0.18, 0.25),
    15: LandUseClass("snow_and_ice", 0.001, 0.55, 0.95),
    16: LandUseClass("barren", 0.01, 0.25, 0.02),
    17: LandUseClass("water", 0.0001, 0.08, 1.0),
    18: LandUseClass("wooded_tundra", 0.3, 0.15, 0.5),
    19: LandUseClass("mixed_tundra", 0.15, 0.15, 0.5),
    20: LandUseClass("barren_tundra", 0.1, 0.25, 0.02),
}

# WRF numbers its built-up classes (three urban ones, or the local climate zones) from 31, and since 4.4.2 from 51.
_BUILT_UP = dict.fromkeys([*range(31, 42), *range(51, 62)], URBAN)
_USGS = (13, 12, 12, 12, 14, 14, 10, 6, 7, 9, 4, 3, 2, 1, 5, 17, 11, 11, 16, 19, 18, 19, 20, 15, 16, 16, 16, 17)
_NLCD = (17, 15, 13, 13, 13, 13, 16, 4, 1, 5, 7, 6, 10, 10, 19, 19, 12, 12, 11, 11)
_IGBP = {code: code for code in CLASSES}
_SCHEMES = {
    "USGS": dict(enumerate(_USGS, 1)) | _BUILT_UP,
    "MODIS": _IGBP | {21: WATER} | _BUILT_UP,
    "NLCD40": _IGBP | dict(enumerate(_NLCD, 21)),
}
NO_DATA = 0
_WORLDCOVER = {10: 5, 20: 7, 30: 10, 40: 12, 50: 13, 60: 16, 70: 15, 80: 17, 90: 11, 95: 11, 100: 19}
_NALCMS = (1, 1, 2, 4, 4, 5, 6, 7, 10, 10, 18, 19, 20, 11, 12, 16, 13, 17, 15)
_NLCD_CODES = (11, 12, 21, 22, 23, 24, 31, 41, 42, 43, 51, 52, 71, 72, 73, 74, 81, 82, 90, 95)
# Local climate zones 1 to 10 are built, and A to G are not. Maps number those from 11 or 101, and WRF from 31 or 51.
_NATURAL_ZONES = (5, 8, 7, 10, 16, 16, 17)
_LCZ = {first + zone: URBAN for first in (1, 31, 51) for zone in range(10)} | {41: 16, 61: 16}
_LCZ |= {first + zone: code for first in (11, 101) for zone, code in enumerate(_NATURAL_ZONES)}
# Buildings and paving together, near the middle of each zone's range in Stewart and Oke (2012).
_ZONES_BUILT = (0.95, 0.9, 0.85, 0.65, 0.7, 0.65, 0.85, 0.85, 0.25, 0.55)
_BUILT = {
    "worldcover": {50: 1.0},
    # The middle of each class's range of impervious surface.
    "nlcd": {21: 0.1, 22: 0.35, 23: 0.65, 24: 0.9},
    "lcz": {first + zone: share for first in (1, 31, 51) for zone, share in enumerate(_ZONES_BUILT)},
}
LEGENDS = {
    # MODIS's coarser product, MCD12C1, numbers water 0.
    "igbp": _SCHEMES["MODIS"] | {0: WATER, 254: NO_DATA, 255: NO_DATA},
    "worldcover": _WORLDCOVER | {0: NO_DATA},
    "nalcms": dict(enumerate(_NALCMS, 1)) | {0: NO_DATA, 127: NO_DATA},
    "nlcd": dict(zip(_NLCD_CODES, _NLCD, strict=True)) | {0: NO_DATA, 250: NO_DATA},
    "usgs": _SCHEMES["USGS"] | {0: NO_DATA},
    "lcz": _LCZ | {0: NO_DATA, 255: NO_DATA},
}
"""The codes of published land-cover maps, each with the nearest of `CLASSES`."""


def built_by_code(legend: str) -> dict[int, float]:
    """How much of a pixel of each urban code is roofs and paving."""
    return _BUILT.get(legend) or {code: TYPICAL_BUILT for code, kind in LEGENDS[legend].items() if kind == URBAN}


def finished_built(share: Array, landuse: Array) -> Array:
    """Round a built-up fraction to a hundredth, fill NaN with what is typical of the class, and zero it on water."""
    share = np.where(np.isnan(share), typical_built(landuse), share)
    return np.where(landuse == WATER, 0, share.clip(0, 1).round(2)).astype(np.float32)


def urban_codes(scheme: str) -> list[int]:
    """List the urban codes of a scheme that `to_classes` knows."""
    return [code for code, kind in (_scheme(scheme) or {}).items() if kind == URBAN]


def typical_built(landuse: Array) -> Array:
    return np.where(landuse == URBAN, np.float32(TYPICAL_BUILT), np.float32(0))


def to_classes(codes: Array, scheme: str, origin: object) -> Array:
    """Map a file's codes to `CLASSES`. `scheme` is WRF's MMINLU, or any name with USGS, MODIS or NLCD40 in it."""
    if (table := _scheme(scheme)) is None:
        raise BadInput(f"{origin}: its land-use scheme {scheme!r} is not one of {', '.join(_SCHEMES)}.")
    return translate(codes, table, scheme, origin)


def _scheme(scheme: str) -> Mapping[int, int] | None:
    return next((table for name, table in _SCHEMES.items() if name in scheme.upper()), None)


def translate(codes: Array, table: Mapping[int, int], scheme: str, origin: object) -> Array:
    present, inverse = np.unique(np.rint(codes), return_inverse=True)
    if unknown := [f"{code:g}" for code in present if code not in table]:
        raise BadInput(f"{origin}: land-use class {', '.join(unknown[:5])} is not in the {scheme} scheme.")
    return np.array([table[int(code)] for code in present], np.uint8)[inverse].reshape(codes.shape)
