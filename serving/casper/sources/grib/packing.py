"""Whether the packed values of a GRIB2 field fit their own description. ecCodes ends the process where they do not."""

import struct

import numpy as np

from casper.sources.grib.framing import sections_of
from casper.variables import Array

_COMPLEX, _DIFFERENCED, _JPEG, _PNG = 2, 3, 40, 41
_MAX_BITS = 32


def check_packing(field: bytes) -> None:
    """Raises ValueError or struct.error. The octets are those of data representation templates 5.2, 5.3 and 5.40."""
    if field[7] == 1:
        return
    sections = dict(sections_of(field))
    header, data = sections[5], sections[7][5:]
    count, template = struct.unpack_from(">IH", header, 5)
    if template in (_COMPLEX, _DIFFERENCED):
        fits = _groups_fit(header, data, count, template == _DIFFERENCED)
    elif template == _JPEG and data.startswith(b"\xff\x4f\xff\x51"):
        right, bottom, left, top = struct.unpack_from(">4I", data, 8)
        fits = (right - left) * (bottom - top) == count
    elif template == _PNG and data.startswith(b"\x89PNG"):
        width, height = struct.unpack_from(">2I", data, 16)
        fits = width * height == count
    else:
        fits = True
    if not fits:
        raise ValueError(f"a field's packed data do not hold its {count} values")


def _groups_fit(header: bytes, data: bytes, count: int, differenced: bool) -> bool:
    """The data hold three tables, of each group's reference, width in bits and length, and then the groups."""
    groups, least_width, width_bits, least_length, step, last, length_bits = struct.unpack_from(">IBBIBIB", header, 31)
    order, octets = struct.unpack_from("BB", header, 47) if differenced else (0, 0)
    if groups > count or max(header[19], width_bits, length_bits, 8 * octets) > _MAX_BITS:
        return False
    if not groups or not data:  # A constant field.
        return True
    position, tables = (order + 1) * octets, []
    for bits in (header[19], width_bits, length_bits):
        tables.append(_numbers(data[position : (position := position + (groups * bits + 7) // 8)], groups, bits))
    widths, lengths = least_width + tables[1], np.append(least_length + step * tables[2][:-1], last)
    return bool(widths.max() <= _MAX_BITS and lengths.sum() == count and widths @ lengths <= 8 * (len(data) - position))


def _numbers(packed: bytes, count: int, bits: int) -> Array:
    digits = np.unpackbits(np.frombuffer(packed, np.uint8))[: count * bits].reshape(count, bits)
    return digits @ (1 << np.arange(bits)[::-1])
