"""The features of a GeoJSON file, a Shapefile (zipped or not) or a GeoPackage, as they are stored."""

import json
import re
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import shapely
import shapely.geometry

from casper.errors import BadInput
from casper.files.opening import file_and_part, head_of
from casper.files.tables.reader import MAX_BYTES
from casper.files.text import read_text
from casper.threads import ignoring

MAX_FEATURES = 20_000
_SHAPEFILE, _GEOPACKAGE, _ZIP = b"\0\0\x27\x0a", b"SQLi", b"PK\x03\x04"
_SIDECARS = (".dbf", ".shx", ".prj", ".cpg")


class VectorLayer(NamedTuple):
    """A layer's features: each is its properties, and its geometry or None if that cannot be read."""

    crs: str | None
    features: list[tuple[dict[str, Any], Any]]


def read_layer(given: Path) -> VectorLayer:
    """Read `FILE` or `FILE:LAYER`, telling the format by the content."""
    path, layer = file_and_part(given)
    if path.is_dir() and len(inside := sorted(path.glob("*.[sS][hH][pP]"))) == 1:
        path = inside[0]
    if path.suffix.lower() in _SIDECARS:
        path = path.with_suffix(".SHP" if path.suffix.isupper() else ".shp")
    head = head_of(path, 4)
    if head == _SHAPEFILE and not any(path.with_suffix(suffix).exists() for suffix in (".shx", ".SHX")):
        raise BadInput(f"{path}: a Shapefile needs its .shx, .dbf and .prj files beside it, and the .shx is missing.")
    if head == _ZIP:
        return _through_gdal(f"/vsizip/{{{path.absolute()}}}/{_zipped(path, layer)}", "", path)
    if head in (_SHAPEFILE, _GEOPACKAGE):
        return _through_gdal(str(path.absolute()), layer, path)
    if path.suffix.lower() in (".shp", ".gpkg"):
        raise BadInput(f"{path}: is empty or damaged: it does not begin as a {path.suffix} file does.")
    return _geojson(path)


def _one_of(names: list[str], named: str, path: Path, kind: str = "layer of polygons") -> str:
    if not names:
        raise BadInput(f"{path}: holds no {kind}.")
    if named not in names and (named or len(names) > 1):
        raise BadInput(f"{path}: holds the layers {', '.join(names)}. Name one, as in {path}:{names[0]}.")
    return named or names[0]


def _zipped(path: Path, layer: str) -> str:
    try:
        with zipfile.ZipFile(path) as archive:
            members = {Path(name).stem: name for name in archive.namelist() if name.lower().endswith(".shp")}
    except (zipfile.BadZipFile, NotImplementedError) as error:
        raise BadInput(f"{path}: is cut off or damaged ({error}).") from error
    return members[_one_of([stem for stem in members if not stem.startswith(".")], layer, path, "Shapefile")]


def _through_gdal(address: str, layer: str, path: Path) -> VectorLayer:
    import pyogrio.raw  # Slow, so GeoJSON does without.

    try:
        with ignoring():
            kinds = pyogrio.list_layers(address)
            layer = _one_of(
                [name for name, kind in kinds if re.search("Polygon|Unknown|Coll", kind or "")], layer, path
            )
            about, _, shapes, columns = pyogrio.raw.read(
                address, layer=layer, force_2d=True, max_features=MAX_FEATURES + 1, datetime_as_string=True
            )
    except (RuntimeError, UnicodeError) as error:
        raise BadInput(f"{path}: is cut off or damaged ({error}).") from error
    _check_count(len(shapes), path)
    names, values = list(map(_mended, about["fields"])), [list(map(_mended, column.tolist())) for column in columns]
    properties = [{name: column[row] for name, column in zip(names, values, strict=True)} for row in range(len(shapes))]
    return VectorLayer(about["crs"], list(zip(properties, shapely.from_wkb(shapes, on_invalid="fix"), strict=True)))


def _mended(value: Any) -> Any:
    """Mend text from a Shapefile that names no encoding: it is read as Latin-1, but is often UTF-8 or cp1252."""
    for encoding in ("utf-8", "cp1252") if isinstance(value, str) else ():
        with suppress(UnicodeError):
            return value.encode("latin-1").decode(encoding)
    return value


def _geojson(path: Path) -> VectorLayer:
    try:
        document = json.loads(read_text(path, MAX_BYTES), strict=False)
    except (ValueError, RecursionError) as error:
        raise BadInput(f"{path}: is not GeoJSON, a Shapefile or a GeoPackage: not valid JSON ({error}).") from error
    features = document.get("features", [document]) if isinstance(document, dict) else document
    if not isinstance(features, list) or not all(isinstance(feature, dict) for feature in features):
        raise BadInput(f"{path}: is not GeoJSON: it holds no list of features.")
    _check_count(len(features), path)
    return VectorLayer(_named_crs(document, path), list(map(_feature, features)))


def _feature(feature: dict[str, Any]) -> tuple[dict[str, Any], Any]:
    given = feature.get("properties")
    properties = ({"id": feature["id"]} if "id" in feature else {}) | (given if isinstance(given, dict) else {})
    try:
        shape = feature.get("geometry", feature)
        with ignoring():
            return properties, shapely.geometry.shape(shape | {"type": shape["type"].strip()})
    except (AttributeError, LookupError, TypeError, ValueError, OverflowError, shapely.errors.ShapelyError):
        return properties, None


def _named_crs(document: Any, path: Path) -> str | None:
    """Find the coordinate system that GeoJSON from before RFC 7946 may name, as many cities' files still do."""
    if not isinstance(document, dict) or not document.get("crs"):
        return None
    try:
        name = document["crs"]["properties"]["name"].upper()
        return None if re.search("CRS:?84$", name) else "EPSG:" + re.findall(r"EPSG\D.*?(\d+)\s*$", name)[0]
    except (AttributeError, LookupError, TypeError) as error:
        raise BadInput(f"{path}: its crs is not a known EPSG code. Save it in WGS 84, EPSG:4326.") from error


def _check_count(count: int, path: Path) -> None:
    if count > MAX_FEATURES:
        raise BadInput(f"{path}: has more features than the limit of {MAX_FEATURES:,}.")
