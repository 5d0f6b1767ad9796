"""NOAA's Integrated Surface Database in its two fixed-width forms, rewritten as its CSV form is."""

import re

_FULL = re.compile(r"\d{4}\w{6}\d{5}\d{12}.[-+]\d{5}[-+]\d{6}")
_LITE = re.compile(r"\d{4}( [ \d]\d){3}( +-?\d+){8} *$", re.MULTILINE)
_HEADER = "STATION|DATE|REPORT_TYPE|WND|TMP|DEW"


def as_table(text: str, file_name: str) -> str:
    """Any other text is returned as it is. ISD-Lite has no positions, and names its station in the file's name."""
    if _FULL.match(text):
        return "\n".join([f"{_HEADER}|LATITUDE|LONGITUDE", *map(_full, text.splitlines())])
    if _LITE.match(text):
        station = "".join(file_name.split("-")[:2]).replace("|", "")
        return "\n".join([_HEADER, *(_lite(line.split(), station) for line in text.splitlines())])
    return text


def _full(line: str) -> str:
    """The control and mandatory sections of the format document: thousandths of a degree, tenths and quality codes."""
    if not _FULL.match(line) or len(line) < 99:
        return _unreadable(line)
    wind, air, dew = (f"{line[start:stop]},{line[stop]}" for start, stop in ((65, 69), (87, 92), (93, 98)))
    lat, lon = int(line[28:34]) / 1000, int(line[34:41]) / 1000
    return f"{line[4:15]}|{line[15:27]}|{line[41:46]}|{wind}|{air}|{dew}|{lat}|{lon}"


def _lite(cells: list[str], station: str) -> str:
    if len(cells) < 9:
        return _unreadable(" ".join(cells))
    year, month, day, hour, air, dew, _, _, wind = cells[:9]
    return f"{station}|{year}-{month}-{day} {hour}:00||{wind}|{air}|{dew}"


def _unreadable(line: str) -> str:
    """As every cell of a row, so that the reader reports it with its line."""
    return "|".join([re.sub(r'[|"]', "", line[:30]).strip()] * 6)
