"""Reading the polygons of a GeoJSON file."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyproj

from casper.console import log
from casper.errors import BadInput
from casper.files.tables.reader import MAX_BYTES, plain
from casper.files.text import one_line, read_text
from casper.variables import Array

MAX_FEATURES = 20_000


@dataclass(frozen=True, eq=False)
class Area:
    """`feature` counts from 1. A polygon is its outline and then its holes, each (corner, 2): longitude, latitude."""

    feature: int
    name: str
    polygons: list[list[Array]]


def read_areas(path: Path) -> list[Area]:
    try:
        document = json.loads(read_text(path, MAX_BYTES), strict=False)
    except (ValueError, RecursionError) as error:
        raise BadInput(f"{path}: is not valid JSON ({error}).") from error
    features = document.get("features", [document]) if isinstance(document, dict) else document
    if not isinstance(features, list) or not all(isinstance(feature, dict) for feature in features):
        raise BadInput(f"{path}: is not GeoJSON: it holds no list of features.")
    if len(features) > MAX_FEATURES:
        raise BadInput(f"{path}: has {len(features):,} features, past the limit of {MAX_FEATURES:,}.")
    to_degrees, areas = _transformer(document, path), []
    for number, feature in enumerate(features, 1):
        try:
            polygons = [[_ring(ring, to_degrees) for ring in rings] for rings in _polygons(feature) if rings]
        except (AttributeError, KeyError, TypeError, ValueError, OverflowError, RecursionError) as error:
            raise BadInput(f"{path}, feature {number}: its geometry cannot be read ({error}).") from error
        if polygons:
            areas.append(Area(number, _name(feature) or f"feature {number}", polygons))
    if not areas:
        raise BadInput(f"{path}: holds no GeoJSON Polygon or MultiPolygon.")
    if len(areas) < len(features):
        log.warning("%s: left out %d features that are not polygons.", path, len(features) - len(areas))
    return areas


def _polygons(holder: dict[str, Any] | None) -> list[Any]:
    if holder is None:
        return []
    if "geometry" in holder:
        return _polygons(holder["geometry"])
    match str(holder.get("type")).strip().lower():
        case "polygon":
            return [holder["coordinates"]]
        case "multipolygon":
            return list(holder["coordinates"])
        case "geometrycollection":
            return [polygon for part in holder["geometries"] for polygon in _polygons(part)]
    return []


def _ring(corners: list[Any], to_degrees: pyproj.Transformer | None) -> Array:
    ring = np.array([corner[:2] for corner in corners], float)
    if ring.ndim != 2 or ring.shape[1] != 2 or len(ring) < 3:
        raise ValueError("a ring needs three or more pairs of coordinates")
    if to_degrees:
        ring = np.column_stack(to_degrees.transform(*ring.T))
    if not (np.abs(ring) <= (360, 90)).all():
        raise ValueError("its coordinates are not longitude then latitude; save it in WGS 84, EPSG:4326")
    return np.concatenate([ring, ring[:1]])


def _transformer(document: Any, path: Path) -> pyproj.Transformer | None:
    """GeoJSON from before RFC 7946, as many cities still publish it, may name another coordinate system."""
    if not isinstance(document, dict) or not document.get("crs"):
        return None
    try:
        name = document["crs"]["properties"]["name"]
        if re.search("CRS:?84$", name):
            return None
        return pyproj.Transformer.from_crs(
            int(re.findall(r"EPSG\D.*?(\d+)\s*$", name.upper())[0]), 4326, always_xy=True
        )
    except (AttributeError, LookupError, TypeError, pyproj.exceptions.ProjError) as error:
        raise BadInput(f"{path}: its crs is not a known EPSG code. Save it in WGS 84, EPSG:4326.") from error


def _name(feature: dict[str, Any]) -> str:
    """The property `name` or `nom`; or else one with either word in its key; or else the id."""
    given = feature.get("properties")
    properties = {plain(key): value for key, value in sorted(given.items())} if isinstance(given, dict) else {}
    keys = ["name", "nom", *(key for key in properties if re.search(r"name|\bnom|nom\b", key)), "id"]
    values = (
        value for value in (*map(properties.get, keys), feature.get("id")) if isinstance(value, str | int | float)
    )
    return next(filter(None, (one_line(str(value)) for value in values)), "")
