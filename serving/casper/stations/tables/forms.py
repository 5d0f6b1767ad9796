"""The weather services' forms of table, and taking one table's readings into the observations."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime

from casper.dates import zone_at
from casper.errors import BadInput, listed
from casper.files.tables.reader import Table, plain
from casper.files.text import one_line
from casper.stations.observations import Observations, Reading, Site
from casper.stations.tables.clocks import STANDARD, UTC, Clock

_ADVICE = "For another, head the column 'time (LST)', 'local time', 'time (UTC-8)' or 'time (Europe/Berlin)'."
_TAKEN_AS_STANDARD = "its times name no zone and were taken as local standard time, as ECCC gives them."
# ISD's codes for suspect and erroneous values, which GHCNh inherits.
_SUSPECT = frozenset("2367")
_ISD_GOOD_LETTERS = frozenset("ACIMPRU")
_ISD_SOURCES = frozenset({"313", "314", "315", "322", "335", "343", "344", "346"})
_SOURCES_WHERE_5_IS_REMOVED = frozenset({"220", "221", "222", "223", "347", "348"})


@dataclass(frozen=True, eq=False)
class Form:
    """A producer's conventions. `clock` is the default, noted by `assumed`. `warning` is for stamps marked UTC."""

    clock: Clock
    assumed: str = ""
    wind_unit: str = "m s"
    code_is_id: bool = False
    warning: str = ""


PLAIN = Form(UTC, f"its times name no zone and were taken as UTC. {_ADVICE}")
ECCC = Form(STANDARD, _TAKEN_AS_STANDARD, "km h")
WEATHERCAN = Form(
    STANDARD,
    _TAKEN_AS_STANDARD,
    "km h",
    warning="its times are marked UTC, and were taken so. Check that clock: unless it is asked for UTC, weathercan "
    "puts that mark on local standard time. If so, remove the marks.",
)
GHCNH = Form(UTC, code_is_id=True)
ISD = Form(UTC, code_is_id=True)


def form_of(table: Table) -> Form:
    """Recognise a table's producer. Climate IDs alone do not make it ECCC's: people keep them in their own."""
    headings = set(map(plain, table.header))
    if table.headings.get("temperature") == "tmp" and {"wnd", "dew", "report type"} & headings:
        return ISD
    if "temperature quality code" in headings:
        return GHCNH
    if {"station id", "climate id"} <= headings and {"tc id", "station operator", "prov"} & headings:
        return WEATHERCAN
    if "id" in table.above or {"latitude y", "climate identifier", "id climatologique"} & headings:
        return ECCC
    return PLAIN


def cells_of(row: Mapping[str, str], form: Form) -> tuple[dict[str, str], bool]:
    """Return a row's quantities, blank where missing or rejected, and whether its temperature was rejected."""
    cells, codes = {name: row.get(name, "") for name in ("temperature", "dew", "humidity", "wind")}, {}
    if form == ISD:
        for name in ("temperature", "dew", "wind"):
            # Tenths and a quality code, "+0260,1", which in the wind follow the direction: "050,1,N,0010,1".
            if packed := re.fullmatch(r"(?:.*,)?([-+]?\d{1,4})[,.](\w)", cells[name]):
                cells[name], codes[name] = "" if packed[1].endswith("9999") else f"{int(packed[1]) / 10}", packed[2]
            elif re.fullmatch(r"[-+]?\d{1,4}", cells[name]):
                cells[name] = "" if cells[name].endswith("9999") else f"{int(cells[name]) / 10}"
        rejected = {name for name, code in codes.items() if code in _SUSPECT}
    elif form == GHCNH:
        rejected = {name for name in cells if _failed(row.get(f"{name} quality", ""), row.get(f"{name} source", ""))}
    else:
        return cells | ({"temperature": ""} if row.get("flag", "").upper() == "M" else {}), False
    return cells | dict.fromkeys(rejected, ""), "temperature" in rejected and bool(cells["temperature"])


def _failed(code: str, source: str) -> bool:
    """Tell whether a quality code rejects a value. In GHCNh a letter does, but for ISD's marks of an edit."""
    code, source = (re.sub(r"[.,]0+$", "", text) for text in (code, source))
    if code.lower() in ("", "na", "nan", "null") or (code in _ISD_GOOD_LETTERS and source in _ISD_SOURCES):
        return False
    return not code.isdigit() or code in _SUSPECT or (code == "5" and source in _SOURCES_WHERE_5_IS_REMOVED)


@dataclass
class Intake:
    """One table's readings as they are taken in. `faults` describes bad cells, `nowhere` unplaced stations."""

    origin: object
    form: Form
    into: Observations
    faults: list[str]
    nowhere: dict[str, list[str]] = field(default_factory=dict)
    named: set[Clock | None] = field(default_factory=set)

    def add(self, site: Site, moment: datetime, clock: Clock | None, air_c: float, *others: float | None) -> None:
        used = clock or self.form.clock
        try:
            utc = moment if used == UTC else used.to_utc(moment, zone_at(site.lat, site.lon))
        except ValueError as error:
            self.faults.append(f"{self.origin}: {error}.")
            return
        self.named.add(clock)
        self.into.clocks[site].add(used.name)
        self.into.readings.setdefault(site, []).append(Reading(utc, air_c, *others))

    def unplaced(self, name: str, reason: str) -> None:
        self.nowhere.setdefault(reason, []).append(repr(one_line(name)[:60]))

    def finish(self, sites: Iterable[Site]) -> None:
        """Note the table's faults and assumptions, or refuse it if it has faults and not one reading."""
        if self.faults and not self.named:
            raise BadInput(self.faults[0])
        for site in sites:
            self.into.readings.setdefault(site, [])
            if self.form in (GHCNH, ISD) and site.climate_id:
                self.into.archived.add(site.climate_id)
        if None in self.named and self.form.assumed:
            self.into.note(self.form.assumed, self.origin)
        if UTC in self.named and self.form.warning:
            self.into.note(self.form.warning, self.origin)
        if self.faults:
            more = f", like {len(self.faults) - 1:,} more that could not be read" if self.faults[1:] else ""
            self.into.note(f"{self.faults[0]} It was left out{more}.")
        for reason, names in self.nowhere.items():
            each = "each " * (len(names) > 1)
            self.into.note(f"left out {listed(names, 10)}: {each}{reason} in the tables given.", self.origin)
