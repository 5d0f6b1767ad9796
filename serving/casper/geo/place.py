"""The place that a user means by a city's name or by LAT,LON, and what its domain is called. No network is used."""

import re
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

from casper.console import log
from casper.errors import BadInput
from casper.geo.domain import NAME_PATTERN
from casper.geo.gazetteer import Town, near_names, towns_named
from casper.geo.geonames import fold
from casper.geo.locate import built_in_names

MAX_LATITUDE = 80
_MAX_LENGTH = 200
_LISTED = 6
_SMALL_TOWN = 100_000
_NUMBER = r"(?:\d{1,9}(?:\.\d*)?|\.\d+)(?:e-\d+)?"
_POINT = re.compile(
    rf"\s*([-+]?)({_NUMBER})°?\s*([ns]?)\s*(?:,|(?<=[ns])-|(?<=[ns ]))\s*([-+]?)({_NUMBER})°?\s*([ew]?)\s*"
)
_FILE = re.compile(r"\\|^[./~]|\.(nc4?|cdf|tiff?|json|toml)$|^(geo_em|wrfout)", re.IGNORECASE)


@dataclass(frozen=True)
class Location:
    """A town or a point. `name` is its domain's, and `others` are the smaller towns of the same name."""

    name: str
    lat: float
    lon: float
    town: Town | None = None
    others: tuple[Town, ...] = ()

    def announce(self) -> None:
        if self.town:
            where = f"{self.lat:.2f}, {self.lon:.2f}"
            log.info("Taking %s (%s people, at %s).", self.town.label, f"{self.town.population:,}", where)
        if labels := [f'"{town.label}"' for town in self.others]:
            more = f" and {len(labels) - _LISTED} more" if len(labels) > _LISTED else ""
            log.info("Others of that name, to be written so: %s%s.", ", ".join(labels[:_LISTED]), more)


def place_name(text: str) -> str:
    """Find what a store calls the place. A plain name stays as it is, since a store may hold any domain under it."""
    return text.lower() if re.fullmatch(NAME_PATTERN, text.lower()) else find_place(text).name


def find_place(text: str) -> Location:
    """Find the point or town that `text` means.

    A name alone means the largest town that bears it, and is its domain's name. Any other adds its country.
    """
    if point := parse_point(text):
        lat, lon = (round(value, 4) + 0.0 for value in point)
        return Location(f"{_plain(lat)}{'ns'[lat < 0]}-{_plain(lon)}{'ew'[lon < 0]}", lat, lon)
    if _FILE.search(text) or len(text) > _MAX_LENGTH:
        raise BadInput(f"{_neither(text)}.")
    towns = towns_named(text)
    if "/" in text and not (towns and "/" in towns[0].name):  # Biel/Bienne is no path.
        raise BadInput(f"{_neither(text)}.")
    if not towns:
        raise BadInput(_unknown(text))
    town, bare = towns[0], text.partition(",")[0]
    alone = towns_named(bare)
    if alone[:1] == [town] and "," not in text:
        _refuse_slip(text, town)
    names = [text.lower(), fold(bare), fold(town.name)] if alone[:1] == [town] else []
    usable = (name for name in names if re.fullmatch(NAME_PATTERN, name) and towns_named(name)[:1] == [town])
    others = tuple(other for other in alone or towns if other != town)
    return Location(next(usable, town.handle), town.lat, town.lon, town, others)


def parse_point(text: str, option: str = "LAT,LON") -> tuple[float, float] | None:
    """Read two numbers, such as `48.85,2.35` or `33.9 S, 151.2 E`. None if the text is something else."""
    if not (found := _POINT.fullmatch(text.lower().replace("\u2212", "-"))):
        return None
    lat, lon = (
        float(number) * (-1 if sign == "-" or side in ("s", "w") else 1)
        for sign, number, side in (found.groups()[:3], found.groups()[3:])
    )
    if not (abs(lat) <= MAX_LATITUDE and -180 <= lon <= 360):
        raise BadInput(f"{option} must be degrees north and east, within {MAX_LATITUDE} of the equator, not {text!r}.")
    return lat, lon - 360 * (lon > 180)


def _plain(degrees: float) -> str:
    return f"{abs(degrees):.4f}".rstrip("0").rstrip(".")


def _refuse_slip(text: str, town: Town) -> None:
    """Refuse a small town whose name is more likely a mistyped built-in domain, or a file without its suffix."""
    if fold(text) in built_in_names():
        return
    files = [name for name in (f"{text}.nc", f"{text.lower()}.nc") if Path(name).is_file()]
    meant = [*files, *get_close_matches(fold(text), built_in_names(), 1, 0.8)]
    if meant and town.population < _SMALL_TOWN:
        raise BadInput(f'Did you mean {meant[0]}? For the town of {town.population:,} people, write "{town.label}".')
    if files:
        log.warning("%s is the city, and not the file %s.", text, files[0])


def _unknown(text: str) -> str:
    bare = text.partition(",")[0]
    near = get_close_matches(fold(bare), built_in_names(), 1, 0.8)
    near += [f'"{town.label}"' for town in (towns_named(bare) or near_names(bare))[:_LISTED]]
    advice = f"Did you mean {' or '.join(near)}? Or give" if near else "Give"
    return f"{_neither(text)}, nor a town of 5,000 people or more. {advice} the place as LAT,LON."


def _neither(text: str) -> str:
    return f"The domain name {text[:_MAX_LENGTH]!r} is neither a file nor one of {', '.join(built_in_names())}"
