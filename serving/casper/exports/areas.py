"""A user's polygons, named, mended, and in longitude and latitude."""

import json
import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import shapely

from casper.console import log
from casper.errors import BadInput, listed
from casper.exports.vector_files import read_layer
from casper.files.tables.reader import plain
from casper.files.text import one_line

_COUNT = re.compile(r"[0-9]{1,15}(\.[0-9]+)?(e-[0-9]+)?")


@dataclass(frozen=True, eq=False)
class Area:
    """A user's polygon. `feature` counts from 1, `shape` is a MultiPolygon, `columns` are its other properties."""

    feature: int
    name: str
    shape: Any
    columns: dict[str, str]


def read_areas(path: Path) -> list[Area]:
    """Read the polygons of a file, leaving out with a warning each feature that cannot be used."""
    crs, features = read_layer(path)
    to_degrees, areas, astray = _transformer(crs, path), [], []
    keys = dict.fromkeys(key for properties, _ in features for key in properties)
    for number, (properties, stored) in enumerate(features, 1):
        if stored is None or not np.isfinite(shapely.get_coordinates(stored)).all():
            continue
        if (shape := polygons_of(stored)).is_empty:
            continue
        if to_degrees:
            shape = shapely.segmentize(shape, shape.length / 200)
            shape = shapely.transform(shape, to_degrees.transform, interleaved=False)
        if (np.abs(shapely.get_coordinates(shape)) <= (360, 90)).all():
            texts = {key: _text(properties.get(key)) for key in keys}
            others = {one_line(key): text for key, text in texts.items() if key != "name"}
            areas.append(Area(number, _name(texts) or f"feature {number}", _unbroken(shape, to_degrees), others))
        else:
            astray.append(number)
    if astray and not areas:
        raise BadInput(
            f"{path}, feature {astray[0]}: its coordinates are not longitude then latitude. Save it in WGS 84, "
            "EPSG:4326, or with its coordinate system: a Shapefile keeps that in its .prj file."
        )
    if not areas:
        raise BadInput(f"{path}: holds no Polygon or MultiPolygon that can be read. For points, use --points.")
    if lost := sorted(set(range(1, len(features) + 1)) - {area.feature for area in areas}):
        log.warning("%s: left out %d features that are no polygons on Earth: number %s.", path, len(lost), listed(lost))
    return areas


def people_of(areas: list[Area], key: str, path: Path) -> dict[int, float]:
    """Read each feature's count of people from its property `key`, in any case. A blank is NaN, with a warning."""
    keys = list(areas[0].columns)
    if (found := key if key in keys else next((own for own in keys if own.lower() == key.lower()), None)) is None:
        numeric = [own for own in keys if any(_COUNT.fullmatch(area.columns[own]) for area in areas)]
        raise BadInput(
            f"--weights {key}: no such file, and no such property in {path}. "
            f"Its properties that hold numbers are: {listed(numeric) or 'none'}."
        )
    texts = {area.feature: area.columns[found] for area in areas}
    if wrong := [number for number, text in texts.items() if text and not _COUNT.fullmatch(text)]:
        raise BadInput(
            f"{path}, feature {wrong[0]}: its {found} is {texts[wrong[0]][:40]!r}, which is no count of people. "
            "Give a plain number of 0 or more, or leave it blank."
        )
    if blank := [repr(area.name) for area in areas if not texts[area.feature]]:
        log.warning("%s: %d have no %s, so their people are left blank: %s.", path, len(blank), found, listed(blank))
    return {number: float(text or "nan") for number, text in texts.items()}


def polygons_of(geometry: Any) -> Any:
    """Make a valid MultiPolygon: rings that cross are mended, and lines and points dropped."""
    valid = shapely.make_valid(shapely.force_2d(geometry), method="structure", keep_collapsed=False)
    parts = shapely.get_parts(shapely.get_parts(shapely.union_all(valid)))
    return shapely.MultiPolygon([part for part in parts if part.geom_type == "Polygon" and not part.is_empty])


def _unbroken(shape: Any, to_degrees: pyproj.Transformer | None) -> Any:
    """Rejoin a projected polygon that crosses the date line, and so came back with longitudes of both signs."""
    if to_degrees is None:
        return shape
    if shape.bounds[2] - shape.bounds[0] > 180:
        shape = shapely.transform(shape, lambda lon, lat: (lon % 360, lat), interleaved=False)
    return polygons_of(shape)


def _transformer(crs: str | None, path: Path) -> pyproj.Transformer | None:
    try:
        if crs is None or pyproj.CRS(crs).equals("EPSG:4326", ignore_axis_order=True):
            return None
        return pyproj.Transformer.from_crs(crs, 4326, always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise BadInput(f"{path}: its coordinate system is not a known one. Save it in WGS 84, EPSG:4326.") from error


def _text(value: Any) -> str:
    """Format a property as text. Whole numbers lose the ".0" that a gap in their column gives them."""
    if isinstance(value, float):
        return f"{value:.15g}" if math.isfinite(value) else ""
    if isinstance(value, dict | list):
        return json.dumps(value, ensure_ascii=False)
    return "" if value is None or isinstance(value, bytes) else one_line(str(value))


def _name(texts: dict[str, str]) -> str:
    """Choose a feature's name: `name` or `nom`, or else a property with either word in its key, or else the id."""
    properties = {plain(key): text for key, text in sorted(texts.items())}
    keys = ["name", "nom", *(key for key in properties if re.search(r"name|\bnom|nom\b", key)), "id"]
    return next(filter(None, map(properties.get, keys)), "")
