"""Reading back a published day: its record, its checksums and its data."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from casper.errors import BadInput
from casper.files.hdf5 import open_hdf5
from casper.output.chunks import checksum
from casper.output.record import Record
from casper.variables import VARIABLES


def read_record(day: Path | IO[bytes], origin: object = None) -> Record:
    """Reads the header alone, so it is cheap on a remote file."""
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
