"""What the numbers in a map of heights mean."""

import re
from collections.abc import Mapping

import pyproj

from casper.console import log
from casper.errors import BadInput
from casper.physics.height import GRAVITY
from casper.physics.units import scale_of, spelling_of

_UNIT_TAGS = ("units", "unit", "unittype", "zunits", "zunit", "verticalunits", "verticalunit", "elevationunits")
_SILENT = ("", "1", "-", "none", "unknown", "unspecified")


def height_factor(band_units: str, tags: Mapping[str, str], crs: pyproj.CRS, origin: object) -> float:
    """Metres upward for each unit of a map, from every place where a file can declare it. They must agree."""
    tags = {spelling_of(key): value for key, value in tags.items()}
    named = [band_units, *(tags.get(key, "") for key in _UNIT_TAGS)]
    declared = {units: scale_of(units, "height", origin) for units in named if spelling_of(units) not in _SILENT}
    vertical = [axis for axis in crs.axis_info if axis.direction in ("up", "down")]
    declared |= {f"{axis.unit_name} (its coordinate system)": axis.unit_conversion_factor for axis in vertical}
    meaning = tags.get("standardname", "")
    if not declared and meaning in ("geopotential", "surface_geopotential"):
        declared[meaning] = 1 / GRAVITY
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
