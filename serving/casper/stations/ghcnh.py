"""Fetching a domain's stations from NOAA's Global Historical Climatology Network, hourly (GHCNh)."""

import re
import zlib
from collections import defaultdict
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime
from functools import partial
from pathlib import Path
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile

from casper.console import progress
from casper.dates import DAY
from casper.errors import BadInput, CasperError, Damaged
from casper.files import config
from casper.files.tables.reader import MAX_BYTES
from casper.parallel import in_order, workers
from casper.sources.settings import Settings
from casper.stations.observations import Box, Observations
from casper.stations.tables.long import read_long
from casper.web.client import Absent, Busy, Client, Transient
from casper.web.downloads import Downloads
from casper.web.servers import Address, RetryPolicy, extended, shown

MAX_FILES = 2000
_AT_ONCE = 6
# Readings arrive days late. This long after its end, a year is taken to be whole.
_SETTLED_AFTER = 60 * DAY
_LIST = "doc/ghcnh-station-list.csv"
_YEAR = "access/by-year/{year}/psv/GHCNh_{station}_{year}.psv"
_IDENTIFIER = re.compile(r"[A-Z]{2}[A-Za-z0-9_-]{9}")
_DATE = re.compile(r"\|(\d{4})[-|](\d\d?)[-|](\d\d?)[T |]")


class Ghcnh(RetryPolicy):
    """The `[ghcnh]` section. `url` is the root under which `doc/` and `access/` lie."""

    url: Address = "https://www.ncei.noaa.gov/oa/global-historical-climatology-network/hourly"


def fetch_into(observations: Observations, box: Box, days: Collection[date]) -> None:
    """Add the readings in a box. A station that cannot be fetched is noted, unless there is then no reading."""
    settings = config.section("ghcnh", Ghcnh)
    downloads = Downloads(config.section("sources", Settings).cache_gb)
    archive = _Archive(settings.url, Client(settings), downloads, _today())
    # The report for midnight is made at 23:53, and the check of the clock looks half a day either way.
    near = sorted({day + step * DAY for day in days for step in (-1, 0, 1)})
    try:
        stations = _stations_in(archive.station_list(), box, shown(settings.url))
        years = sorted({day.year for day in near})
        tasks = [partial(_fetch, archive, station, year, near) for station in stations for year in years]
        if len(tasks) > MAX_FILES:
            raise CasperError(f"GHCNh: {len(tasks):,} station-years are past the limit of {MAX_FILES:,}.")
        with workers(_AT_ONCE) as pool:
            results = list(progress(in_order(pool, tasks, len(tasks)), len(tasks), "GHCNh"))
        found = any(isinstance(one, Observations) and one.readings for one in results)
        for one in results:
            if isinstance(one, Observations):
                observations.include(one)
            elif found or isinstance(one, BadInput):
                observations.note(f"{one} It was passed over.")
            else:
                raise one
    except CasperError as error:
        raise CasperError(f"{error} Check url under [ghcnh], or give station files.") from error
    if not found:
        observations.note(f"GHCNh lists {len(stations)} stations in this place, and has no readings for these days.")


def _today() -> date:
    return datetime.now(UTC).date()


@dataclass(frozen=True)
class _Archive:
    """The service, read through the cache. What does not begin like a table is not kept.

    A station's year may be 50 MB, so it is cached as a zip of its days, and a run unpacks only those that it needs.
    """

    root: str
    client: Client
    downloads: Downloads
    today: date

    def station_list(self) -> str:
        url = extended(self.root, f"/{_LIST}")
        return self.downloads.use(
            (url, self.today),
            shown(url),
            lambda path: path.write_bytes(self.client.retry(partial(self.client.get, url, MAX_BYTES))),
            lambda path: path.read_text("utf-8-sig", "replace"),
            lambda text: _is_table([text]),
        )

    def lines(self, key: str, year: int, days: Collection[date]) -> list[str]:
        """Return the header of a station's year and its rows on `days`, or nothing if there is no such file."""
        url = extended(self.root, f"/{key}")
        return self.downloads.use(
            (url, "by day"),
            shown(url),
            partial(self._pack, url, year),
            partial(self._unpack, days),
            _is_table,
        )

    def _pack(self, url: str, year: int, path: Path) -> None:
        lines, members = self.client.retry(partial(self._download, url)), defaultdict(list)
        for line in lines:
            day = _DATE.search(line)
            members["{}-{:0>2}-{:0>2}".format(*day.groups()) if day else "undated"].append(line)
        settled = lines and self.today > date(year, 12, 31) + _SETTLED_AFTER
        with ZipFile(path, "w", ZIP_DEFLATED, compresslevel=1) as packed:
            packed.writestr("good until", str(date.max if settled else self.today))
            for name, rows in members.items():
                packed.writestr(name, "\n".join(rows))

    def _download(self, url: str) -> list[str]:
        try:
            text = self.client.get(url, MAX_BYTES).decode("utf-8-sig", "replace")
        except Absent:  # The list does not say which years a station has.
            return []
        lines = text.splitlines()
        if lines and not text.endswith("\n") and lines[-1].count("|") < lines[0].count("|"):
            raise Transient(f"{shown(url)}: is cut off.")
        return lines

    def _unpack(self, days: Collection[date], path: Path) -> list[str]:
        """Read the header and `days`. A stale file is called `Damaged`, so that the cache fetches it again."""
        try:
            with ZipFile(path) as packed:
                if packed.read("good until").decode() < str(self.today):
                    raise Damaged(f"{path}: is out of date.")
                held = set(packed.namelist())
                parts = [packed.read(name).decode() for name in ("undated", *map(str, days)) if name in held]
        except (BadZipFile, KeyError, EOFError, zlib.error) as error:
            raise Damaged(f"{path}: cannot be unpacked.") from error
        return "\n".join(parts).splitlines()


def _is_table(lines: list[str]) -> bool:
    return not lines or bool(re.match(r'[\w"-]+[,|]', lines[0]))


def _stations_in(text: str, box: Box, origin: str) -> list[str]:
    """List the stations in a box. Rows begin with identifier, latitude and longitude, and a header may be absent."""
    places = {}
    for line in text.splitlines():
        with suppress(ValueError):
            station, lat, lon = (cell.strip('" ') for cell in line.split(",")[:3])
            if _IDENTIFIER.fullmatch(station):
                places[station] = float(lat), float(lon)
    if not places:
        raise CasperError(f"GHCNh at {origin}: {_LIST} is not a list of stations.")
    return sorted(station for station, place in places.items() if box.holds(*place))


def _fetch(archive: _Archive, station: str, year: int, days: Collection[date]) -> Observations | CasperError:
    """Return the readings of one station-year on `days`, or what went wrong with that file alone."""
    key, own = _YEAR.format(year=year, station=station), Observations()
    try:
        lines = archive.lines(key, year, days)
        if lines[1:] or not _is_table(lines):
            read_long("\n".join(lines), key.rpartition("/")[2], own)
    except Busy:
        raise
    except CasperError as error:
        return error
    return own
