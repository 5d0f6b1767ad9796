"""Which variable a GRIB field is, and on which level. By number, since ecCodes misnames NARR's table 131."""

from typing import NamedTuple

from casper.physics.height import GRAVITY
from casper.sources.grib.keys import Keys, Unusable

NCEP, ECMWF, NARR_TABLE = 7, 98, 131
_WMO_TABLES, _ECMWF_TABLE = (1, 2, 3), 128


class _Row(NamedTuple):
    """`names` gives the variable for each kind of level."""

    wmo: int | None
    ecmwf: int | None
    edition_2: tuple[int, int, int] | None
    names: dict[str, str]
    scale: float = 1.0


# Where two rows give one variable, the earlier is preferred. ECMWF's edition 1 puts 2 m and 10 m "at the surface".
_ROWS = (
    _Row(None, 235, (0, 0, 17), {"surface": "ts"}),
    _Row(11, 130, (0, 0, 0), {"pressure": "ta", "height": "tas", "surface": "ts"}),
    _Row(51, 133, (0, 1, 0), {"pressure": "hus", "height": "huss"}),
    _Row(52, 157, (0, 1, 1), {"pressure": "hur", "height": "hurs"}),
    _Row(17, None, (0, 0, 6), {"height": "tdps"}),
    _Row(33, 131, (0, 2, 2), {"pressure": "ua", "height": "uas"}),
    _Row(34, 132, (0, 2, 3), {"pressure": "va", "height": "vas"}),
    _Row(None, 167, None, {"surface": "tas", "height": "tas"}),
    _Row(None, 168, None, {"surface": "tdps", "height": "tdps"}),
    _Row(None, 165, None, {"surface": "uas", "height": "uas"}),
    _Row(None, 166, None, {"surface": "vas", "height": "vas"}),
    _Row(1, 134, (0, 3, 0), {"surface": "ps", "sea": "psl"}),
    _Row(2, 151, (0, 3, 1), {"surface": "psl", "sea": "psl"}),
    _Row(7, 156, (0, 3, 5), {"surface": "orog"}),
    _Row(8, None, (0, 3, 6), {"surface": "orog"}),
    _Row(None, None, (2, 0, 7), {"surface": "orog"}),
    _Row(6, 129, (0, 3, 4), {"surface": "orog"}, 1 / GRAVITY),
    _Row(81, 172, (2, 0, 0), {"surface": "land"}),
    _Row(117, 169, (0, 4, 7), {"surface": "rsds"}),
)
_INDEX: dict[object, int] = {(column, row[column]): index for index, row in enumerate(_ROWS) for column in range(3)}
_SUNLIGHT = _INDEX[2, (0, 4, 7)]
# Codes from 192 on, and from 128 on in edition 1, are each centre's own.
_LOCAL: dict[object, int] = {(NCEP, 204): _SUNLIGHT, (NCEP, (0, 4, 192)): _SUNLIGHT}
# Type of level -> its kind, and its unit in Pa or m.
_LEVELS_1: dict[int, tuple[str, float]] = {
    **{1: ("surface", 0), 102: ("sea", 0), 100: ("pressure", 100), 210: ("pressure", 1)},
    **{105: ("height", 1), 125: ("height", 0.01)},
}
_LEVELS_2 = {1: "surface", 101: "sea", 100: "pressure", 103: "height"}
_NO_SURFACE, _SEA = 255, 101


class Parameter(NamedTuple):
    """The variable and level of a record.

    `level_pa` is 0 off the pressure levels. Of two codes for one variable, the lower `preference` serves.
    """

    name: str
    level_pa: int
    scale: float
    preference: int


def identify(keys: Keys) -> Parameter | None:
    """Tell which variable a message holds. None for one that CASPER has no use for."""
    if (index := _row_index(keys)) is None:
        return None
    kind, level = _level(keys)
    if (name := _ROWS[index].names.get(kind)) is None:
        return None
    # The Met Office's screens are at 1.5 m.
    if kind == "height" and round(level, 2) not in ((10,) if name in ("uas", "vas") else (1.5, 2)):
        return None
    if kind == "pressure" and not 10_000 <= level <= 110_000:
        return None
    return Parameter(name, round(level) if kind == "pressure" else 0, _ROWS[index].scale, index)


def check_single_level(keys: Keys) -> None:
    """Refuse a field that is for a layer.

    Edition 1 has other types for layers. DWD measures its terrain from a second surface, the sea's.
    """
    if keys.whole("edition") == 1 or (second := keys.whole("typeOfSecondFixedSurface")) in (_NO_SURFACE, _SEA):
        return
    if second != keys.whole("typeOfFirstFixedSurface") or _surface(keys, "Second") not in (0, _surface(keys, "First")):
        raise Unusable("is for a layer, not a level")


def _row_index(keys: Keys) -> int | None:
    if keys.whole("edition") == 2:
        code = tuple(keys.whole(key) for key in ("discipline", "parameterCategory", "parameterNumber"))
        return _INDEX.get((2, code), _LOCAL.get((keys.whole("centre"), code)))
    table, number = keys.whole("table2Version"), keys.whole("indicatorOfParameter")
    centres = keys.whole("centre"), keys.whole("subCentre")
    if table == _ECMWF_TABLE and ECMWF in centres:
        return _INDEX.get((1, number))
    if table in _WMO_TABLES or (table == NARR_TABLE and NCEP in centres):
        return _INDEX.get((0, number), _LOCAL.get((centres[0], number)))
    return None


def _level(keys: Keys) -> tuple[str, float]:
    if keys.whole("edition") == 1:
        kind, unit = _LEVELS_1.get(keys.whole("indicatorOfTypeOfLevel"), ("", 0))
        return kind, unit and unit * keys.whole("level")
    if not keys.text("typeOfFirstFixedSurface"):
        return "", 0
    return _LEVELS_2.get(keys.whole("typeOfFirstFixedSurface"), ""), _surface(keys, "First")


def _surface(keys: Keys, which: str) -> float:
    value, factor = f"scaledValueOf{which}FixedSurface", f"scaleFactorOf{which}FixedSurface"
    return keys.whole(value) / 10.0 ** (keys.whole(factor) if keys.given(factor) else 0) if keys.given(value) else 0
