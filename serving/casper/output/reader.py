"""Reading back a published day: its record, its checksums, and the STAC item that is derived from them."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC
from pathlib import Path
from typing import IO, Any

from casper.errors import BadInput
from casper.files.ranges import open_hdf5
from casper.output.chunks import checksum
from casper.output.names import day_stem
from casper.output.record import Record
from casper.variables import VARIABLES

_FILE_EXTENSION = "https://stac-extensions.github.io/file/v2.1.0/schema.json"
_SHA256_MULTIHASH = "1220"


def read_record(day: Path | IO[bytes], origin: object = None) -> Record:
    """Read a day's record from its header alone, which is cheap on a remote file."""
    with _opened(day, origin or day) as file:
        return Record.from_attributes(file.attrs, origin or day)


def verify_checksums(day: Path, origin: object = None) -> None:
    """Check every field against the checksum that the file itself carries."""
    with _opened(day, origin or day) as file:
        for name in (name for name in VARIABLES if name in file):
            variable = file[name]
            stored: list[Any] = []
            variable.id.chunk_iter(stored.append)
            total = sum(checksum(c.chunk_offset, variable.id.read_direct_chunk(c.chunk_offset)[1]) for c in stored)
            if f"{total % 2**32:08x}".encode() != variable.attrs.get("chunk_crc32"):
                raise BadInput(f"{origin or day}: is damaged or was rewritten: {name} does not match its checksum.")


@contextmanager
def _opened(day: Path | IO[bytes], origin: object) -> Iterator[Any]:
    if isinstance(day, Path) and not day.is_file():
        raise BadInput(f"{origin}: no such file.")
    try:
        with open_hdf5(day) as file:
            yield file
    except (OSError, RuntimeError, KeyError) as error:
        raise BadInput(f"{origin}: is cut off, damaged, or not a NetCDF-4 file ({error}).") from error


def stac_item(record: Record, sha256: str, size: int) -> dict[str, Any]:
    stem = day_stem(record.collection, record.date)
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
