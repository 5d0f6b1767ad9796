"""The STAC item that stands beside a day. It is derived from the file, and holds nothing that the file does not."""

from datetime import UTC, date
from typing import Any

from casper.output.record import Record

_FILE_EXTENSION = "https://stac-extensions.github.io/file/v2.1.0/schema.json"
_SHA256_MULTIHASH = "1220"


def day_stem(domain: str, day: date) -> str:
    return f"casper_{domain}_{day:%Y%m%d}"


def stac_item(record: Record, sha256: str, size: int) -> dict[str, Any]:
    stem = day_stem(record.domain, record.date)
    west, south = record.geospatial_lon_min, record.geospatial_lat_min
    east, north = record.geospatial_lon_max, record.geospatial_lat_max
    spans = [(west, east)] if west <= east else [(west, 180.0), (-180.0, east)]
    boxes = [[[[w, south], [e, south], [e, north], [w, north], [w, south]]] for w, e in spans]
    geometry = (
        {"type": "Polygon", "coordinates": boxes[0]}
        if len(boxes) == 1
        else {"type": "MultiPolygon", "coordinates": boxes}
    )
    moments = {
        "datetime": record.time_coverage_start,
        "start_datetime": record.time_coverage_start,
        "end_datetime": record.time_coverage_end,
        "created": record.date_created,
    }
    properties = {key: f"{moment.replace(tzinfo=UTC):%Y-%m-%dT%H:%M:%SZ}" for key, moment in moments.items()}
    own = record.model_dump(mode="json", exclude_none=True) | {"flagged": record.flagged, "sha256": sha256}
    asset = {"href": f"./{stem}.nc", "type": "application/netcdf", "roles": ["data"]}
    return {
        "type": "Feature",
        "stac_version": "1.1.0",
        "stac_extensions": [_FILE_EXTENSION],
        "id": stem,
        "bbox": [west, south, east, north],
        "geometry": geometry,
        "properties": properties | {f"casper:{key}": value for key, value in own.items()},
        "links": [],
        "assets": {"data": asset | {"file:checksum": _SHA256_MULTIHASH + sha256, "file:size": size}},
    }
