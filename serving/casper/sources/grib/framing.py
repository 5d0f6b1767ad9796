"""Where the messages of a GRIB file start and end, and the fields within one.

ecCodes trusts the lengths and counts in a message, and may abort or exhaust memory on wrong ones, so they are checked.
"""

from collections.abc import Iterator
from pathlib import Path

from casper.errors import Damaged
from casper.sources.formats import GRIB_START

# For each section of edition 2, its least length and those that may follow it.
_SECTIONS = {0: (16, (1,)), 1: (21, (2, 3)), 2: (5, (3,)), 3: (14, (4,)), 4: (11, (5,)), 5: (11, (6,)), 6: (6, (7,))}
_SECTIONS[7] = (5, (2, 3, 4))
_HAS_BITMAP, _PREVIOUS_BITMAP = 0, 254


def find_messages(path: Path) -> Iterator[tuple[int, int]]:
    """The offset and length of each message. ecCodes would pass over a cut-off end in silence."""
    size, offset, found = path.stat().st_size, 0, False
    with path.open("rb") as file:
        while head := file.read(1024):
            if not (start := GRIB_START.search(head)):
                if len(head) < 1024 and head.strip(b"\0\r\n ").startswith(b"G"):
                    raise Damaged(f"{path}: is cut off at byte {offset}. Fetch it again.")
                if head.rstrip(b"\0\r\n ").endswith(b"7777"):
                    raise Damaged(f"{path}: has a message with no start, at byte {offset}. Fetch it again.")
                offset = file.seek(offset + (1016 if len(head) == 1024 else len(head)))
                continue
            if b"7777" in head[: start.start()]:
                raise Damaged(f"{path}: has a message with no start, at byte {offset}. Fetch it again.")
            offset = file.seek(offset + start.start())
            length = message_length(file.read(16))
            if not 16 < length <= size - offset or (file.seek(offset + length - 4) and file.read(4) != b"7777"):
                raise Damaged(f"{path}: is cut off or damaged in the message at byte {offset}. Fetch it again.")
            yield offset, length
            offset, found = offset + length, True
        if not found:
            file.seek(0)
            what = "is an HTML page, not GRIB" if b"<" in file.read(16) else "is not a GRIB file"
            raise Damaged(f"{path}: {what if size else 'is empty'}. Fetch it again.")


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
    """The grid and the bitmap are optional, by two flags of the first section."""
    position = 8
    for least in (28, *[32] * (message[15] >> 7), *[6] * (message[15] >> 6 & 1), 11):
        size = int.from_bytes(message[position : position + 3])
        if not least <= size <= len(message) - 4 - position:
            raise ValueError(f"the section at byte {position} of a message is {size} bytes long")
        position += size
