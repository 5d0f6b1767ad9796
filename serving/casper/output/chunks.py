"""Packing and compression of one chunk, as HDF5's own filters would do it, but on any thread."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from isal import isal_zlib

from casper.errors import CasperError
from casper.inputs.regrid import STRIDE
from casper.variables import ON_LEVELS, VARIABLES, Array

CHUNK_HOURS = 4
_MAX_SIDE = 136
# Interpolation and a network may overshoot the ends of a percentage; elsewhere the limits mark a fault.
_CLIPPED = ("hur", "hurs", "correction_weight", "tas_uncertainty")


@dataclass(frozen=True)
class Chunk:
    """`total` is the sum of its stored integers, for the one variable whose mean the file gives."""

    variable: str
    offset: tuple[int, ...]
    data: bytes
    total: int


def chunk_shape(hours: int, rows: int, columns: int) -> tuple[int, int, int]:
    """Choose chunks small enough that a point's series reads little, and large enough that a map takes few reads."""

    def side(cells: int) -> int:
        return min(cells, STRIDE * math.ceil(cells / math.ceil(cells / _MAX_SIDE) / STRIDE))

    return min(hours, CHUNK_HOURS), side(rows), side(columns)


def pack(name: str, values: Array) -> Array:
    """Pack values as 16-bit integers, refusing any that are not finite or not physical."""
    variable = VARIABLES[name]
    low, high = float(values.min()), float(values.max())
    if not (math.isfinite(low + high) and (name in _CLIPPED or variable.low <= low <= high <= variable.high)):
        raise CasperError(
            f"The model gave {name} from {low:.6g} to {high:.6g}, outside the physical range of {variable.low:g} to "
            f"{variable.high:g} {variable.units}. Nothing was published. Try --model baseline."
        )
    if low < variable.low or high > variable.high:
        values = values.clip(variable.low, variable.high)
    scaled = values * np.float32(1 / variable.step)
    scaled -= np.float32(variable.offset / variable.step)
    return np.rint(scaled, out=scaled).astype("<i2")


def compress(name: str, packed: Array, start: tuple[int, int, int], shape: tuple[int, int, int]) -> Iterator[Chunk]:
    """Cut (hour, [level,] row, column) into chunks. `start` is its first hour, row and column in the file."""
    hours, rows, columns = shape
    by_level = packed.swapaxes(0, 1) if name in ON_LEVELS else packed[None]
    for level, field in enumerate(by_level):
        for row in range(0, field.shape[1], rows):
            for column in range(0, field.shape[2], columns):
                part = field[:, row : row + rows, column : column + columns]
                shuffled = np.zeros((2, hours, rows, columns), np.uint8)
                filled = shuffled[:, : part.shape[0], : part.shape[1], : part.shape[2]]
                filled[0], filled[1] = part, part >> 8
                offset = (start[0], *([level] if name in ON_LEVELS else []), start[1] + row, start[2] + column)
                total = int(part.sum()) if name == "correction_weight" else 0
                yield Chunk(name, offset, isal_zlib.compress(shuffled.data, 1), total)


def checksum(offset: tuple[int, ...], data: bytes) -> int:
    """Sum one chunk. A variable's checksum is the sum over its chunks, modulo 2**32, so their order is free."""
    return isal_zlib.crc32(data, isal_zlib.crc32(np.array(offset, "<i8").tobytes()))
