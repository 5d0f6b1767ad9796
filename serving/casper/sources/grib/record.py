"""The records of one GRIB file, editions 1 and 2."""

import struct
import threading
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import eccodes
import numpy as np

from casper.errors import FETCH_AGAIN, BadInput, Damaged
from casper.files.opening import opened
from casper.sources.grib.framing import check_packing, find_messages, message_length, split_fields
from casper.sources.grib.keys import Keys, Unusable
from casper.sources.grib.layout import Layout, layout_of
from casper.sources.grib.parameters import Parameter, check_single_level, identify
from casper.sources.grib.product import Product, describe
from casper.threads import check_stop
from casper.variables import Array

_GRID_RELATIVE = 8
# Not every build of ecCodes is thread-safe.
_LOCK = threading.RLock()


@dataclass(frozen=True)
class GribRecord:
    """The `part`th field of the message at byte `offset`. Copies of one field have one `checksum`."""

    path: Path
    offset: int
    part: int
    checksum: int
    parameter: Parameter
    product: Product
    layout: Layout
    grid_relative: bool


def scan(path: Path) -> tuple[list[GribRecord], dict[str, str]]:
    """The records that CASPER uses, with their values left unread, and why each other variable cannot be used."""
    records, unusable = [], {}
    layouts: dict[tuple[str, str], Layout] = {}
    with _reading(path) as file:
        for offset, length in find_messages(path):
            file.seek(offset)
            for part, field in enumerate(split_fields(file.read(length))):
                with _keys_of(field) as keys:
                    if (parameter := identify(keys)) is None:
                        continue
                    try:
                        product = describe(keys, is_sunlight=parameter.name == "rsds")
                        check_single_level(keys)
                        if (grid := (keys.text("md5GridSection"), product.model)) not in layouts:
                            layouts[grid] = layout_of(keys, product.model)
                    except Unusable as reason:
                        unusable[parameter.name] = str(reason)
                        continue
                    place = path, offset, part, zlib.crc32(field)
                    relative = bool(keys.whole("resolutionAndComponentFlags") & _GRID_RELATIVE)
                    records.append(GribRecord(*place, parameter, product, layouts[grid], relative))
    return records, unusable


def decode(record: GribRecord) -> Array:
    """(row, column) in SI units, south to north and west to east, with NaN where a point is masked."""
    with _reading(record.path) as file:
        file.seek(record.offset)
        length = message_length(file.read(16))
        file.seek(record.offset)
        fields = list(split_fields(file.read(min(length, record.path.stat().st_size))))[record.part :]
        if not fields or zlib.crc32(fields[0]) != record.checksum:
            raise BadInput(f"{record.path}: changed while it was being read.")
        check_packing(fields[0])
        with _keys_of(fields[0]) as keys:
            points = record.layout.grid.rows * record.layout.columns
            if (count := eccodes.codes_get_size(keys.handle, "values")) != points:
                raise ValueError(f"a grid of {points} points has {count} values")
            eccodes.codes_set(keys.handle, "missingValue", 1e35)
            values = record.layout.arrange(eccodes.codes_get_values(keys.handle))
    return (np.where(np.abs(values) < 1e30, values, np.nan) * record.parameter.scale).astype(np.float32)


@contextmanager
def _reading(path: Path) -> Iterator[IO[bytes]]:
    check_stop()
    try:
        with _LOCK, opened(path) as file:
            yield file
    except (eccodes.GribInternalError, ArithmeticError, LookupError, RuntimeError, ValueError, struct.error) as error:
        raise Damaged(f"{path}: is damaged ({error}).", FETCH_AGAIN) from error


@contextmanager
def _keys_of(field: bytes) -> Iterator[Keys]:
    handle = eccodes.codes_new_from_message(field)
    try:
        yield Keys(handle)
    finally:
        eccodes.codes_release(handle)
