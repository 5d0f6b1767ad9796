"""Fetching a domain's stations from NOAA's Global Historical Climatology Network, hourly (GHCNh)."""

import re
from collections.abc import Collection
from contextlib import suppress
from datetime import UTC, date, datetime
from functools import partial

from casper.console import progress
from casper.dates import DAY
from casper.errors import BadInput, CasperError
from casper.files import config
from casper.files.tables.reader import MAX_BYTES
from casper.sources.settings import Settings
from casper.stations.observations import Box, Observations
from casper.stations.tables.long import read_long
from casper.web.client import Absent, Client
from casper.web.downloads import Downloads
from casper.web.servers import Address, RetryPolicy, extended, shown

MAX_FILES = 2000
_LIST = "doc/ghcnh-station-list.csv"
_YEAR = "access/by-year/{year}/psv/GHCNh_{station}_{year}.psv"
_IDENTIFIER = re.compile(r"[A-Z]{2}[A-Za-z0-9_-]{9}")
_DATE = re.compile(r"\|(\d{4})[-|](\d\d?)[-|](\d\d?)[T |]")


class Ghcnh(RetryPolicy):
    """The `[ghcnh]` section. `url` is the root under which `doc/` and `access/` lie."""

    url: Address = "https://www.ncei.noaa.gov/oa/global-historical-climatology-network/hourly"


def fetch_into(observations: Observations, box: Box, days: Collection[date]) -> None:
    """Add the readings in a box. The list does not say which years a station has, so an absent file is no fault."""
    settings = config.section("ghcnh", Ghcnh)
    client = Client(settings)
    # The report for midnight is made at 23:53, and the check of the clock looks half a day either way.
    near = {day + step * DAY for day in days for step in (-1, 0, 1)}
    try:
        stations = _stations_in(_get(client, settings.url, _LIST), box, shown(settings.url))
        keys = [_YEAR.format(year=year, station=one) for one in stations for year in sorted({day.year for day in near})]
        if len(keys) > MAX_FILES:
            raise CasperError(f"GHCNh: {len(keys):,} station-years are past the limit of {MAX_FILES:,}.")
        rows = sum(_fetch(client, settings.url, key, near, observations) for key in progress(keys, len(keys), "GHCNh"))
    except CasperError as error:
        raise CasperError(f"{error} Check url under [ghcnh], or give station files.") from error
    if not rows:
        observations.note(f"GHCNh lists {len(stations)} stations in this place, and has no readings for these days.")


def _get(client: Client, root: str, key: str) -> str:
    """Fetch a file. Readings arrive late, so it is cached for the day alone, and only if it begins like a table."""
    url = extended(root.rstrip("/"), f"/{key}")
    return Downloads(config.section("sources", Settings).cache_gb).use(
        (url, datetime.now(UTC).date()),
        shown(url),
        lambda path: path.write_bytes(client.retry(partial(client.get, url, MAX_BYTES))),
        lambda path: path.read_text("utf-8-sig", "replace"),
        lambda text: bool(re.match(r'[\w"-]+[,|]', text)),
    )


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


def _fetch(client: Client, root: str, key: str, days: set[date], into: Observations) -> int:
    """Add the readings of one station-year. It has some 10,000 rows of over 200 cells, so only `days` are parsed."""
    try:
        header, *lines = _get(client, root, key).splitlines() or [""]
    except Absent:
        return 0
    wanted = {(day.year, day.month, day.day) for day in days}
    kept = [line for line in lines if not (day := _DATE.search(line)) or tuple(map(int, day.groups())) in wanted]
    try:
        return read_long("\n".join([header, *kept]), key.rpartition("/")[2], into) if kept else 0
    except BadInput as error:
        into.note(f"{error} It was passed over.")
        return 0
