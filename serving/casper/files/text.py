"""Decoding of text files, however an editor or a spreadsheet saved them."""

import codecs
import re
import unicodedata
from contextlib import suppress
from pathlib import Path

from casper.errors import BadInput
from casper.files.opening import head_of

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")
_NOT_UTF8 = re.compile("[\udc80-\udcff]")
# Western European words do not run to four accented letters in a row; Cyrillic and Asian code pages do.
_FOREIGN_RUN = re.compile(rb"[\x80-\x9f\xa1-\xff]{4,}")


def read_text(path: Path, max_bytes: int) -> str:
    """Read a file in UTF-8, UTF-16, UTF-32 or cp1252, with plain line ends."""
    if len(data := head_of(path, max_bytes + 1)) > max_bytes:
        raise BadInput(f"{path}: is larger than the limit of {max_bytes / 2**20:g} MiB.")
    return decode_text(data, path)


def decode_text(data: bytes, origin: object) -> str:
    if data.startswith(_WORKBOOKS):
        raise BadInput(f"{origin}: is a workbook or an archive, not text. Save its content as a text file in UTF-8.")
    try:
        text = data.decode(wide) if (wide := _wide_encoding(data)) else _decode_narrow(data)
    except UnicodeError as error:
        raise BadInput(f"{origin}: is not text in UTF-8, UTF-16 or cp1252. Save it as UTF-8.") from error
    if "\0" in text:
        raise BadInput(f"{origin}: is not text, or is damaged: it holds NUL bytes. Save it again as UTF-8.")
    text = _undo_double_encoding(text.lstrip("\ufeff")).replace("\ufeff", "").rstrip("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def one_line(name: str) -> str:
    """Remove line breaks and control characters from a name that a user's file gave."""
    name = re.sub(r"\x1b\[[0-9;]*m", "", name)  # A terminal's colours.
    name = unicodedata.normalize("NFC", name)  # macOS saves an accent apart from its letter.
    return " ".join(re.sub("[\x00-\x1f\x7f-\x9f\ud800-\udfff]", " ", name).split())


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return None


def _decode_narrow(data: bytes) -> str:
    """Decode as UTF-8, even with a few bytes of cp1252 pasted in, or else as cp1252."""
    text = data.decode("utf-8", "surrogateescape")
    if not (strays := len(_NOT_UTF8.findall(text))):
        return text
    if len(data) - len(text) >= strays:
        return _NOT_UTF8.sub(lambda byte: byte[0].encode(errors="surrogateescape").decode("cp1252", "replace"), text)
    if any(len(set(run)) > 2 for run in _FOREIGN_RUN.findall(data)):
        raise UnicodeError("another code page")
    return data.decode("cp1252")


def _undo_double_encoding(text: str) -> str:
    """Mend UTF-8 that was opened as cp1252 and saved again, which has "Â°C" for "°C"."""
    if "Ã" in text or "Â" in text:
        with suppress(UnicodeError):
            return text.encode("cp1252").decode("utf-8")
    return text
