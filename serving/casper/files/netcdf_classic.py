"""How long a classic NetCDF file should be. netCDF-C reads zeros past the end of one that was cut off."""

import math
from collections.abc import Iterator
from typing import IO

_MAX_NAME_BYTES = 256
_TYPE_BYTES = dict(enumerate((1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), 1))


def classic_length(file: IO[bytes]) -> int:
    """Where the last value ends, by the header (CDF-1, 2 or 5). Raises EOFError, LookupError or ValueError."""
    version = file.read(4)[3]
    width = 8 if version == 5 else 4

    def number(size: int = width) -> int:
        if len(data := file.read(size)) < size:
            raise EOFError
        return int.from_bytes(data, "big")

    def skip(size: int) -> None:
        file.seek(size + -size % 4, 1)

    def named_entries() -> Iterator[None]:
        number(4)
        for _ in range(number()):
            if (size := number()) > _MAX_NAME_BYTES:
                raise ValueError("a name is too long")
            file.read(size).decode()  # netCDF4 fails on a name that is not UTF-8.
            file.seek(-size % 4, 1)
            yield

    def skip_attributes() -> None:
        for _ in named_entries():
            skip(_TYPE_BYTES[number(4)] * number())

    records = number()
    dimensions = [number() for _ in named_entries()]
    skip_attributes()
    fixed: list[tuple[int, int]] = []
    growing: list[tuple[int, int]] = []
    for _ in named_entries():
        shape = [dimensions[number()] for _ in range(number())]
        skip_attributes()
        size = _TYPE_BYTES[number(4)] * math.prod(filter(None, shape))
        number()
        (growing if shape[:1] == [0] else fixed).append((number(4 if version == 1 else 8), size))
    # A lone record variable is not padded, and a count of all ones means that it is left to the file's length.
    stride = sum(size + (-size % 4 if len(growing) > 1 else 0) for _, size in growing)
    last = [(begin + (records - 1) * stride, size) for begin, size in growing if 0 < records < 256**width - 1]
    return max((begin + size for begin, size in fixed + last), default=0)
