"""Where stations are: in their own rows, or in a second table."""

import re
import unicodedata
from dataclasses import dataclass, field

from casper.errors import BadInput
from casper.files.tables.cells import PLACE, is_blank, latitude, longitude, number
from casper.files.tables.reader import Columns, Table
from casper.files.text import one_line
from casper.geo.grid import great_circle_m
from casper.stations.observations import Site

_FEET = "ft|feet|foot"
_HEIGHTS = ("elevation", "elev", "altitude", "alt", "height")
_METRES_PER_FOOT = 0.3048
# From the Dead Sea to Everest. The codes for a missing height, such as -999.9 and 9999, lie outside.
_HEIGHTS_M = (-450, 8850)
SITE: Columns = {
    **PLACE,
    "height": [re.compile(f"((station|stn) )?{name}( (m|metres|meters|{_FEET}))?( m?a?m?sl)?") for name in _HEIGHTS],
    "id": ("climate id", "climate identifier", "id climatologique", "identification climat"),
    "code": (
        *("station id", "stationid", "ghcn id", "station code", "site id", "sensor id", "logger id", "stid"),
        *("id", "code", "station", "site", "sensor", "logger"),
    ),
    # GeoMet has two pairs of columns, either of which may be empty.
    "y": ("y", "latitude y"),
    "x": ("x", "longitude x"),
    "usaf": ("usaf",),
    "wban": ("wban",),
}
_SAME_PLACE_M = 100
_DECORATION = re.compile(r"\s*[(\[].*[)\]]$|^(t|ta|temp|temperature)[ _.-]|[ _.-](t|ta|temp|temperature)$|^x(?=\d)")


def site_at(table: Table, line: int, code_is_id: bool = False) -> Site:
    """Read the site of a row that has its own position."""
    pair = ("y", "x") if is_blank(table.parsed(line, "lat", str)) and table.rows[line].get("y") else ("lat", "lon")
    lat, lon = table.parsed(line, pair[0], latitude), table.parsed(line, pair[1], longitude)
    name, code, climate_id = (table.parsed(line, column, one_line) for column in ("name", "code", "id"))
    climate_id = code if code_is_id else climate_id
    climate_id = "" if is_blank(climate_id) else re.sub(r"[.,]00?$|\W", "", climate_id).upper()
    return Site(name or code or climate_id or f"{lat}, {lon}", climate_id, lat, lon, _height_m(table, line))


def _height_m(table: Table, line: int) -> float | None:
    """Read a row's height above sea level, which is in metres unless its heading or the row of units says feet."""
    try:
        height = table.parsed(line, "height", number)
    except BadInput:
        return None
    if re.search(rf"\b({_FEET})\b", f"{table.headings.get('height')} {table.units.get('height')}"):
        height = round(height * _METRES_PER_FOOT, 1)
    return height if _HEIGHTS_M[0] <= height <= _HEIGHTS_M[1] else None


def names_at(table: Table, line: int) -> list[str]:
    """List the names that a row gives its station, the surest first."""
    row = table.above | table.rows[line]
    isd = f"{row['usaf']:0>6}{row['wban']:0>5}" if "usaf" in row and "wban" in row else ""
    return [name for name in (isd, row.get("id"), row.get("code"), row.get("name")) if name]


@dataclass
class Positions:
    """The sites of the tables of positions, under each name that they go by."""

    sites: dict[str, list[Site]] = field(default_factory=dict)

    def add(self, table: Table) -> None:
        """Add a table's sites. A row without a position is skipped: its station is reported if it has readings."""
        for line in table.rows:
            try:
                site = site_at(table, line, code_is_id=table.headings.get("code") != table.headings.get("name"))
            except BadInput:
                continue
            for name in names_at(table, line):
                self.sites.setdefault(_key(name), []).append(site)

    def find(self, *names: str) -> Site:
        """Find a site by the first known name, as it is or without a unit or a remark. Raises ValueError."""
        for name in (*names, *(_DECORATION.sub("", name.lower()) for name in names)):
            if (key := _key(name)) and (sites := self.sites.get(key)):
                first = min(sites)
                if any(great_circle_m(first.lat, first.lon, site.lat, site.lon) > _SAME_PLACE_M for site in sites):
                    raise ValueError("has two different positions")
                return first
        raise ValueError("has no position")


def _key(name: str) -> str:
    """Drop a name's case, accents and punctuation, in any script. A spreadsheet makes 7 or 7.0 of 007."""
    if whole := re.fullmatch(r"0*(\d+)([.,]0+)?", unicodedata.normalize("NFKC", name).strip()):
        return whole[1]
    words = re.findall(r"\d+|[^\W\d_]+", re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name.casefold())))
    return "".join(f"{word}." if word.isdigit() else word for word in words)
