"""Reading station files: ECCC's bulk and GeoMet forms, and a plain table."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from pathlib import Path

from casper.errors import BadInput
from casper.files.tables.numbers import PLACE, is_blank, latitude, longitude, number
from casper.files.tables.reader import MAX_BYTES, NoHeader, Table, parse_table, plain
from casper.files.text import one_line, read_text
from casper.heat.zones import zone_at
from casper.physics.humidity import FREEZING_K
from casper.stations.times import TIME, Clock, named_clock, read_times, to_utc

MAX_FILES = 20_000
_SUFFIXES = (".csv", ".tsv", ".txt")
_UNITS = ("c", "degc", "deg c", "celsius", "k", "kelvin", "f", "degf", "deg f", "fahrenheit")
_TEMPERATURES = ("temperature", "temp", "air temperature", "air temp", "tas")
_COLUMNS = {
    **PLACE,
    **TIME,
    "id": ("climate id", "climate identifier", "id climatologique", "identification climat"),
    "temperature": (*_TEMPERATURES, *(f"{name} {unit}" for name in _TEMPERATURES for unit in _UNITS)),
    "flag": ("temp flag", "temp indicateur", "temperature flag"),
}
_MISSING_FLAGS = ("M", "NA", "ND")
_MISSING_CODES = (-9999, -9999.9, -999, -999.9, -99, -99.9, 999, 999.9, 9999, 9999.9)


@dataclass(frozen=True, order=True)
class Site:
    name: str
    climate_id: str
    lat: float
    lon: float


@dataclass
class Observations:
    """Each site's readings, as UTC time and degrees Celsius, and what a reader should be told about them."""

    readings: dict[Site, list[tuple[datetime, float]]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def add(self, text: str, origin: object) -> int:
        """Take in one file's text, and return its number of rows."""
        table = parse_table(text, origin, _COLUMNS, [["temperature"], ["time", "date"]])
        for column in ("name", "lat", "lon"):
            if column not in table.headings and column not in table.above:
                raise BadInput(f"{origin}: has no column named {_COLUMNS[column][0]!r}.")
        sites, values = _sites(table), _temperatures(table)
        times, clock = read_times(table, list(values)), named_clock(table) or _clock_of_form(table)
        if clock is None and any(offset is None for _, offset in times.values()):
            self.notes.append(
                f"{origin}: its times name no zone and were taken as UTC. For local standard time, head the column "
                "'time (LST)'."
            )
        zones = {site: zone_at(site.lat, site.lon) for site in dict.fromkeys(sites.values())}
        for site in zones:
            self.readings.setdefault(site, [])
        for line, (moment, offset) in times.items():
            utc = to_utc(moment, clock or "utc", zones[sites[line]]) if offset is None else moment - offset
            self.readings[sites[line]].append((utc, values[line]))
        if not table.rows:
            self.notes.append(f"{origin}: has a header and no rows.")
        return len(table.rows)


def read_stations(paths: Iterable[Path]) -> Observations:
    """A folder stands for the station tables under it; its other files are passed over."""
    observations = Observations()
    for path in paths:
        if not path.is_dir():
            observations.add(read_text(path, MAX_BYTES), path)
            continue
        files, passed_over = _tables_under(path), 0
        for file in files:
            try:
                observations.add(read_text(file, MAX_BYTES), file)
            except NoHeader as error:
                observations.notes.append(f"{error} It was passed over.")
                passed_over += 1
        if passed_over == len(files):
            raise BadInput(f"{path}: holds no station table ({', '.join(_SUFFIXES)}) with a time and a temperature.")
    return observations


def _tables_under(folder: Path) -> list[Path]:
    found = (path for path in folder.rglob("*") if path.suffix.lower() in _SUFFIXES and path.is_file())
    files = [path for path in found if not any(part[0] in ".~" for part in path.relative_to(folder).parts)]
    if len(files) > MAX_FILES:
        raise BadInput(f"{folder}: holds more than {MAX_FILES:,} tables. Point --stations at fewer.")
    return sorted(files)


def _clock_of_form(table: Table) -> Clock | None:
    """ECCC's older files are in local standard time, and their headings do not say so."""
    spelled_as_eccc = table.headings.get("lat") == "latitude y"
    return "standard" if spelled_as_eccc or "id" in table.headings or "id" in table.above else None


def _sites(table: Table) -> dict[int, Site]:
    known: dict[tuple[str | None, ...], Site] = {}
    sites = {}
    for line, row in table.rows.items():
        if (key := tuple(map(row.get, ("name", "id", "lat", "lon")))) not in known:
            lat, lon = table.parsed(line, "lat", latitude), table.parsed(line, "lon", longitude)
            name, climate_id = (table.parsed(line, column, one_line) for column in ("name", "id"))
            climate_id = "" if is_blank(climate_id) else re.sub(r"[.,]00?$|\W", "", climate_id).upper()
            known[key] = Site(name or climate_id or f"{lat}, {lon}", climate_id, lat, lon)
        sites[line] = known[key]
    return sites


def _temperatures(table: Table) -> dict[int, float]:
    """Of the rows that have one."""
    parse = partial(_celsius, heading=f"{table.headings['temperature']} {table.units.get('temperature', '')}")
    values = {
        line: table.parsed(line, "temperature", parse)
        for line, row in table.rows.items()
        if row.get("flag", "").upper() not in _MISSING_FLAGS and not is_blank(row["temperature"])
    }
    return {line: value for line, value in values.items() if value is not None}


def _celsius(text: str, heading: str) -> float | None:
    digits = text.rstrip("°CFKcfk \xa0")
    if (value := number(digits)) in _MISSING_CODES:
        return None
    unit = plain(text[len(digits) :]) or heading.split()[-1]
    if unit in ("k", "kelvin"):
        value -= FREEZING_K
    elif unit in ("f", "degf", "fahrenheit"):
        value = (value - 32) / 1.8
    if not -90 <= value <= 60:
        raise ValueError(
            "is not an air temperature in °C. For another unit, head the column 'temperature (K)' or '(F)'"
        )
    return value
