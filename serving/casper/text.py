"""Decoding of text files, however an editor or a spreadsheet saved them."""

import codecs
from contextlib import suppress
from pathlib import Path

from casper.errors import BadInput

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")


def read_text(path: Path, max_bytes: int) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or cp1252, with plain line ends."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise BadInput(f"{path}: cannot be read ({error.strerror}).") from error
    if len(data) > max_bytes:
        raise BadInput(f"{path}: is larger than the limit of {max_bytes / 2**20:g} MiB.")
    return decode_text(data, path)


def decode_text(data: bytes, origin: object) -> str:
    if data.startswith(_WORKBOOKS):
        raise BadInput(f"{origin}: is a workbook or an archive, not text. Save its content as a text file in UTF-8.")
    for encoding in _likely_encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            text = _undo_double_encoding(text.lstrip("\ufeff")).replace("\ufeff", "").rstrip("\x1a")
            return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    raise BadInput(f"{origin}: is not text in UTF-8, UTF-16 or cp1252. Save it as UTF-8.")


def _undo_double_encoding(text: str) -> str:
    """A UTF-8 file that was opened as cp1252 and saved again has "Â°C" for "°C"."""
    if "Ã" in text or "Â" in text:
        with suppress(UnicodeError):
            return text.encode("cp1252").decode("utf-8")
    return text


def _likely_encodings(data: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    head = data[:400]
    if head.count(0) > len(head) / 4:
        return ("utf-16-le",) if head[1::2].count(0) > head[::2].count(0) else ("utf-16-be",)
    return ("utf-8", "cp1252")
