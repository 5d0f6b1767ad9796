"""Where the messages and fields of a GRIB file start and end, and whether their packed values are whole.

ecCodes trusts the lengths and counts in a message, and may abort or exhaust memory on wrong ones, so they are checked.
"""

import struct
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from casper.errors import FETCH_AGAIN, Damaged
from casper.sources.formats import GRIB_START
from casper.variables import Array

# For each section of edition 2, its least length and those that may follow it.
_SECTIONS = {0: (16, (1,)), 1: (21, (2, 3)), 2: (5, (3,)), 3: (14, (4,)), 4: (11, (5,)), 5: (11, (6,)), 6: (6, (7,))}
_SECTIONS[7] = (5, (2, 3, 4))
_HAS_BITMAP, _PREVIOUS_BITMAP = 0, 254

_COMPLEX, _DIFFERENCED, _JPEG, _PNG = 2, 3, 40, 41
_MAX_BITS = 32


def find_messages(path: Path) -> Iterator[tuple[int, int]]:
    """The offset and length of each message. ecCodes would pass over a cut-off end in silence."""
    size, offset, found = path.stat().st_size, 0, False
    with path.open("rb") as file:
        while head := file.read(1024):
            if not (start := GRIB_START.search(head)):
                if len(head) < 1024 and head.strip(b"\0\r\n ").startswith(b"G"):
                    raise Damaged(f"{path}: is cut off at byte {offset}.", FETCH_AGAIN)
                if head.rstrip(b"\0\r\n ").endswith(b"7777"):
                    raise Damaged(f"{path}: has a message with no start, at byte {offset}.", FETCH_AGAIN)
                offset = file.seek(offset + (1016 if len(head) == 1024 else len(head)))
                continue
            if b"7777" in head[: start.start()]:
                raise Damaged(f"{path}: has a message with no start, at byte {offset}.", FETCH_AGAIN)
            offset = file.seek(offset + start.start())
            length = message_length(file.read(16))
            if not 16 < length <= size - offset or (file.seek(offset + length - 4) and file.read(4) != b"7777"):
                raise Damaged(f"{path}: is cut off or damaged in the message at byte {offset}.", FETCH_AGAIN)
            yield offset, length
            offset, found = offset + length, True
        if not found:
            file.seek(0)
            what = "is an HTML page, not GRIB" if b"<" in file.read(16) else "is not a GRIB file"
            raise Damaged(f"{path}: {what if size else 'is empty'}.", FETCH_AGAIN)


def message_length(head: bytes) -> int:
    return 0 if len(head) < 16 else int.from_bytes(head[4:7] if head[7] == 1 else head[8:16])


def split_fields(message: bytes) -> Iterator[bytes]:
    """Each field as a message of its own. NCEP puts U and V in one, and ecCodes would drop V.

    A GRIB2 message may repeat its sections from the second, third or fourth on; each seventh ends a field.
    """
    if message[7] == 1:
        _check_edition_1(message)
        yield message
        return
    sections: dict[int, bytes] = {}
    bitmap = b""
    for number, section in sections_of(message):
        sections[number] = section
        if number == 6:
            bitmap = section if section[5] == _HAS_BITMAP else bitmap
            sections[6] = bitmap if section[5] == _PREVIOUS_BITMAP else section
        if number == 7:
            _check_counts(sections)
            body = b"".join(sections[key] for key in sorted(sections))
            yield message[:8] + (len(body) + 20).to_bytes(8) + body + b"7777"


def sections_of(message: bytes) -> Iterator[tuple[int, bytes]]:
    """The number and the bytes of each section of a GRIB2 message."""
    position, number, end = 16, 0, len(message) - 4
    while position < end:
        size, before, number = int.from_bytes(message[position : position + 4]), number, message[position + 4]
        if number not in _SECTIONS[before][1] or not _SECTIONS[number][0] <= size <= end - position:
            raise ValueError(f"section {number}, of {size} bytes, follows section {before}")
        yield number, message[position : position + size]
        position += size
    if number != 7:
        raise ValueError(f"a message ends after section {number}")


def _check_counts(sections: dict[int, bytes]) -> None:
    points, values = int.from_bytes(sections[3][6:10]), int.from_bytes(sections[5][5:9])
    masked = sections[6][5:6] == bytes([_HAS_BITMAP])
    if not sections[6] or values > points or (masked and 8 * (len(sections[6]) - 6) < points):
        raise ValueError(f"a field's {points} points, {values} values and bitmap do not agree")


def _check_edition_1(message: bytes) -> None:
    """Check the sections of a GRIB1 message.

    The grid and the bitmap are optional, by two flags of the first section.
    """
    position = 8
    for least in (28, *[32] * (message[15] >> 7), *[6] * (message[15] >> 6 & 1), 11):
        size = int.from_bytes(message[position : position + 3])
        if not least <= size <= len(message) - 4 - position:
            raise ValueError(f"the section at byte {position} of a message is {size} bytes long")
        position += size


def check_packing(field: bytes) -> None:
    """Check that a field's packed data agree with its header.

    Raises ValueError or struct.error. The octets are those of data representation templates 5.2, 5.3 and 5.40.
    """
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
    """Whether the groups of complex packing fit the data.

    The data hold three tables, of each group's reference, width in bits and length, and then the groups.
    """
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
