"""What the numbers in a map of heights mean."""

import re
from collections.abc import Mapping

import pyproj

from casper.console import log
from casper.errors import BadInput

_GRAVITY = 9.80665
# Spellings, with all but letters, digits, minus and slash removed -> metres.
_UNITS = {
    "m meter meters metre metres gpm": 1.0,
    "km kilometer kilometers kilometre kilometres": 1000.0,
    "dam gpdam decameter decameters decametre decametres": 10.0,
    "dm decimeter decimeters decimetre decimetres": 0.1,
    "cm centimeter centimeters centimetre centimetres": 0.01,
    "mm millimeter millimeters millimetre millimetres": 0.001,
    "ft foot feet internationalfoot internationalfeet intlfoot footinternational": 0.3048,
    "ftus usft us-ft footus feetus usfoot usfeet ussurveyfoot ussurveyfeet ussurveyft": 1200 / 3937,
    "m2s-2 m2/s2 j/kg jkg-1": 1 / _GRAVITY,
}
_UNIT_TAGS = ("units", "unit", "unittype", "zunits", "zunit", "verticalunits", "verticalunit", "elevationunits")
_SILENT = ("", "1", "-", "none", "unknown", "unspecified")


def metres_in(units: str, origin: object) -> float:
    spelling = re.sub(r"(a?msl|asl|above(mean)?sealevel)$", "", _plain(units))
    for spellings, metres in _UNITS.items():
        if spelling in spellings.split():
            return metres
    raise BadInput(f"{origin}: its heights are in {units!r}, which is not a known unit of height, such as m, km or ft.")


def height_factor(band_units: str, tags: Mapping[str, str], crs: pyproj.CRS, origin: object) -> float:
    """Metres upward for each unit of a map, from every place where a file can declare it. They must agree."""
    tags = {_plain(key): value for key, value in tags.items()}
    named = [band_units, *(tags.get(key, "") for key in _UNIT_TAGS)]
    declared = {units: metres_in(units, origin) for units in named if _plain(units) not in _SILENT}
    vertical = [axis for axis in crs.axis_info if axis.direction in ("up", "down")]
    declared |= {f"{axis.unit_name} (its coordinate system)": axis.unit_conversion_factor for axis in vertical}
    meaning = tags.get("standardname", "")
    if not declared and meaning in ("geopotential", "surface_geopotential"):
        declared[meaning] = 1 / _GRAVITY
    if declared and max(declared.values()) > 1.0001 * min(declared.values()):
        raise BadInput(f"{origin}: gives its heights more than one unit: {' and '.join(declared)}. Correct the file.")
    if not declared and re.search("foot|feet", crs.axis_info[0].unit_name.lower()):
        log.warning(
            "%s: its grid is in feet, but it does not give the unit of its heights, so they are taken as metres. "
            "If they are feet, say so with `gdal_edit.py -units ft`.",
            origin,
        )
    down = tags.get("positive", "").lower() == "down" or any(axis.direction == "down" for axis in vertical)
    return next(iter(declared.values()), 1.0) * (-1 if down or meaning.startswith("sea_floor_depth") else 1)


def _plain(text: str) -> str:
    return re.sub(r"[^a-z0-9/-]", "", str(text).lower().replace("²", "2").replace("⁻", "-"))
