"""The records of one GRIB file, editions 1 and 2, through ecCodes."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import eccodes
import numpy as np

from casper.errors import BadInput
from casper.files.netcdf import Damaged
from casper.geo.grid import Grid
from casper.geo.projection import NARR_RADIUS_M, Projection, wrap_degrees
from casper.sources.grib.framing import find_messages, message_length, split_fields
from casper.sources.source import Forcing
from casper.variables import Array

# Records are chosen by number, because ecCodes misnames every parameter of NARR's table 131.
# (edition 1 parameter, edition 2 discipline-category-number): name on pressure levels, near the ground, at the surface.
_PARAMETERS = {
    (11, (0, 0, 0)): ("ta", "tas", "ts"),
    (51, (0, 1, 0)): ("hus", "huss", None),
    (52, (0, 1, 1)): ("hur", "hurs", None),
    (17, (0, 0, 6)): (None, "tdps", None),
    (33, (0, 2, 2)): ("ua", "uas", None),
    (34, (0, 2, 3)): ("va", "vas", None),
    (1, (0, 3, 0)): (None, None, "ps"),
    (7, (0, 3, 5)): (None, None, "orog"),
    (81, (2, 0, 0)): (None, None, "land"),
}
_NAMES = {code: names for codes, names in _PARAMETERS.items() for code in codes}
_LEVEL_TYPES = {1: (100, 105, 1), 2: (100, 103, 1)}
_NARR_TABLE, _NARR_PROCESS, _NCEP = 131, 140, 7
_NCEP_MODELS = {81: "gfs", 96: "gfs", 84: "nam"}
# Not every build of ecCodes is thread-safe.
_LOCK = threading.RLock()


@dataclass(frozen=True)
class GribRecord:
    """The `part`th field of the message at byte `offset`. `level_pa` is 0 off the pressure levels."""

    path: Path
    offset: int
    part: int
    name: str
    level_pa: int
    time: datetime
    cycle: datetime
    model: str
    grid: Grid
    grid_relative: bool

    @property
    def forcing(self) -> Forcing:
        return Forcing("narr") if self.model == "narr" else Forcing(self.model, "forecast", self.cycle)


def scan(path: Path) -> list[GribRecord]:
    """The records that CASPER uses, with their values left unread."""
    records = []
    with _reading(path) as file:
        for offset, length in find_messages(path):
            for part, handle in enumerate(_fields(file, offset, length)):
                if found := _identify(handle):
                    model = _model(handle)
                    times = _moment(handle, "validity"), _moment(handle, "data")
                    grid, relative = _grid(handle, model, path), bool(_whole(handle, "uvRelativeToGrid"))
                    records.append(GribRecord(path, offset, part, *found, *times, model, grid, relative))
    return records


def decode(record: GribRecord) -> Array:
    """(row, column), south to north and west to east, with NaN where the bitmap masks a point."""
    with _reading(record.path) as file:
        file.seek(record.offset)
        for part, handle in enumerate(_fields(file, record.offset, message_length(file.read(16)))):
            if part == record.part:
                eccodes.codes_set(handle, "missingValue", 1e35)
                values = eccodes.codes_get_values(handle).astype(np.float32)
                rows, columns = record.grid.shape
                by_column = _whole(handle, "jPointsAreConsecutive")
                values = values.reshape(columns, rows).T if by_column else values.reshape(rows, columns)
                down, leftward = not _whole(handle, "jScansPositively"), _whole(handle, "iScansNegatively")
                values = values[:: -1 if down else 1, :: -1 if leftward else 1]
                return np.where(values < 1e30, values, np.float32("nan"))
    raise BadInput(f"{record.path}: changed while it was being read.")


@contextmanager
def _reading(path: Path) -> Iterator[Any]:
    with _LOCK, path.open("rb") as file:
        try:
            yield file
        except (eccodes.GribInternalError, LookupError, RuntimeError, ValueError) as error:
            raise Damaged(f"{path}: is damaged: ecCodes cannot read it ({error}).") from error


def _fields(file: Any, offset: int, length: int) -> Iterator[Any]:
    """Each field of a message, as a handle. NCEP puts U and V in one, and ecCodes drops V unless it is split."""
    file.seek(offset)
    message = file.read(length)
    for single in [message] if message[7] == 1 else split_fields(message):
        handle = eccodes.codes_new_from_message(single)
        try:
            yield handle
        finally:
            eccodes.codes_release(handle)


def _whole(handle: Any, key: str) -> int:
    return int(eccodes.codes_get(handle, key, int))


def _identify(handle: Any) -> tuple[str, int] | None:
    edition = _whole(handle, "edition")
    code: Any
    if edition == 1:
        instant = _whole(handle, "timeRangeIndicator") in (0, 1, 10)
        known_table = _whole(handle, "table2Version") in (1, 2, 3, _NARR_TABLE)
        code = _whole(handle, "indicatorOfParameter") if instant and known_table else None
        level_type = _whole(handle, "indicatorOfTypeOfLevel")
    else:
        instant = _whole(handle, "productDefinitionTemplateNumber") in (0, 1)
        code = tuple(_whole(handle, key) for key in ("discipline", "parameterCategory", "parameterNumber"))
        code = code if instant else None
        level_type = _whole(handle, "typeOfFirstFixedSurface") if instant else 0
    if code not in _NAMES or level_type not in _LEVEL_TYPES[edition]:
        return None
    place = _LEVEL_TYPES[edition].index(level_type)
    if (name := _NAMES[code][place]) is None:
        return None
    if place == 2:
        return name, 0
    if edition == 1:
        level = _whole(handle, "level") * (100 if place == 0 else 1)
    else:
        level = _whole(handle, "scaledValueOfFirstFixedSurface") / 10 ** _whole(
            handle, "scaleFactorOfFirstFixedSurface"
        )
    if place == 0:
        return name, round(level)
    return (name, 0) if level == (10 if name in ("uas", "vas") else 2) else None


def _model(handle: Any) -> str:
    process = _whole(handle, "generatingProcessIdentifier") if _whole(handle, "centre") == _NCEP else None
    if process == _NARR_PROCESS or (_whole(handle, "edition") == 1 and _whole(handle, "table2Version") == _NARR_TABLE):
        return "narr"
    return _NCEP_MODELS.get(process or 0, "grib")


def _moment(handle: Any, which: str) -> datetime:
    return datetime.strptime(f"{_whole(handle, which + 'Date'):08}{_whole(handle, which + 'Time'):04}", "%Y%m%d%H%M")


def _grid(handle: Any, model: str, path: Path) -> Grid:
    def number(key: str) -> float:
        return float(eccodes.codes_get(handle, key, float))

    kind = eccodes.codes_get(handle, "gridType")
    if kind not in ("lambert", "regular_ll"):
        raise BadInput(f"{path}: is on a {kind} grid. CASPER reads Lambert and regular lat-lon GRIB.")
    rows, columns = _whole(handle, "Nj"), _whole(handle, "Ni")
    lat, lon = number("latitudeOfFirstGridPointInDegrees"), number("longitudeOfFirstGridPointInDegrees")
    leftward, down = _whole(handle, "iScansNegatively"), not _whole(handle, "jScansPositively")
    if kind == "regular_ll":
        # From the ends, because edition 1 rounds its increments to a thousandth of a degree.
        span = (number("longitudeOfLastGridPointInDegrees") - lon) * (-1 if leftward else 1)
        dx = (span % 360 or 360) / max(columns - 1, 1)
        dy = abs(number("latitudeOfLastGridPointInDegrees") - lat) / max(rows - 1, 1)
        x, y = lon, lat
        projection = Projection("latlon", lon + dx * (columns - 1) / (-2 if leftward else 2))
    else:
        # NARR's header claims a smaller Earth than its grid was built on: 5.5 km at Montreal.
        spherical = eccodes.codes_is_defined(handle, "radius") and model != "narr"
        lat1, lat2 = number("Latin1InDegrees"), number("Latin2InDegrees")
        radius_m = number("radius") if spherical else NARR_RADIUS_M
        projection = Projection("lambert", wrap_degrees(number("LoVInDegrees")), lat1, lat1, lat2, radius_m)
        dx, dy = number("DxInMetres"), number("DyInMetres")
        x, y = map(float, projection.to_xy(lat, lon))
    return Grid(projection, x - dx * (columns - 1) * leftward, y - dy * (rows - 1) * down, dx, dy, rows, columns)
