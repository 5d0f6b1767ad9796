"""Where the messages of a GRIB file start and end, and the fields within one."""

from collections.abc import Iterator
from pathlib import Path

from casper.files.netcdf import Damaged


def find_messages(path: Path) -> Iterator[tuple[int, int]]:
    """The offset and length of each message. ecCodes would pass over a cut-off end in silence."""
    with path.open("rb") as file:
        offset = 0
        while head := file.read(1024):
            if (gap := head.find(b"GRIB")) < 0:
                if len(head) < 1024 and head.strip(b"\0\r\n ").startswith(b"G"):
                    raise Damaged(f"{path}: is cut off at byte {offset}. Fetch it again.")
                offset = file.seek(offset + (1020 if len(head) == 1024 else len(head)))
                continue
            offset = file.seek(offset + gap)
            length = message_length(file.read(16))
            if 16 < length <= path.stat().st_size - offset:
                file.seek(offset + length - 4)
            if length <= 16 or file.read(4) != b"7777":
                raise Damaged(f"{path}: is cut off or damaged in the message at byte {offset}. Fetch it again.")
            yield offset, length
            offset += length


def message_length(head: bytes) -> int:
    return 0 if len(head) < 16 else int.from_bytes(head[4:7] if head[7] == 1 else head[8:16], "big")


def split_fields(message: bytes) -> Iterator[bytes]:
    """A GRIB2 message may repeat its sections from the second, third or fourth on; each seventh ends a field."""
    sections: dict[int, bytes] = {}
    position, bitmap = 16, b""
    while position < len(message) - 4:
        size, number = int.from_bytes(message[position : position + 4], "big"), message[position + 4]
        if size < 5 or (number == 6 and size < 6):
            raise ValueError(f"section {number} is {size} bytes long")
        section = sections[number] = message[position : position + size]
        if number == 6:
            bitmap = section if section[5] == 0 else bitmap
            sections[6] = bitmap if section[5] == 254 else section  # 254: the previous bitmap applies.
        if number == 7:
            body = b"".join(sections[key] for key in sorted(sections))
            yield message[:8] + (len(body) + 20).to_bytes(8, "big") + body + b"7777"
        position += size
