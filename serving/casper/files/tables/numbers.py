"""Numbers and positions in cells. Each parser raises ValueError with the end of a sentence."""

import re
import unicodedata

from casper.files.tables.reader import Columns

PLACE: Columns = {
    "name": ("name", "station name", "nom de la station", "nom", "station", "site", "place", "location", "label", "id"),
    "lat": ("lat", "latitude decimal degrees", "latitude", "latitude y", "lat deg", "latitude deg", "y"),
    "lon": (
        *("lon", "longitude decimal degrees", "longitude", "longitude x"),
        *("lon deg", "longitude deg", "long", "lng", "x"),
    ),
}
_BLANKS = frozenset(
    {"", "-", "--", "\u2013", "\u2014", ".", "na", "n/a", "#n/a", "nd", "n/d", "nan", "null", "none", "m"}
)
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]{1,2})?", re.IGNORECASE)
_SIGNS = str.maketrans({",": ".", "\u2212": "-", "\u2013": "-"})


def is_blank(text: str) -> bool:
    return text.lower() in _BLANKS


def number(text: str) -> float:
    """A comma is a decimal mark: no quantity here reaches a thousand."""
    text = unicodedata.normalize("NFKC", text).removeprefix("'").translate(_SIGNS).strip()
    if not _NUMBER.fullmatch(text):
        raise ValueError("is not a number")
    return float(text)


def latitude(text: str) -> float:
    return _degrees(text, "latitude", 90, {"N": 1, "S": -1})


def longitude(text: str) -> float:
    """From -180 to 180, though it may be written from 0 to 360."""
    value = _degrees(text, "longitude", 360, {"E": 1, "W": -1, "O": -1})
    return value if abs(value) <= 180 else round((value + 180) % 360 - 180, 9)


def _degrees(text: str, what: str, limit: int, hemispheres: dict[str, int]) -> float:
    sign = hemispheres.get(text[-1:].upper())
    try:
        value = number((text[:-1] if sign else text).rstrip("° \xa0"))
    except ValueError:
        raise ValueError(f"is not a {what} in decimal degrees") from None
    if abs(value) > limit:
        raise ValueError(f"is not a {what}: it lies beyond {limit} degrees")
    return sign * abs(value) if sign else value
