"""Fetching hourly readings from Environment and Climate Change Canada's GeoMet service."""

from collections.abc import Collection
from datetime import date
from functools import partial
from urllib.parse import urlencode

from pydantic import Field

from casper.console import progress
from casper.dates import DAY
from casper.errors import CasperError
from casper.files import config
from casper.files.schema import Strict
from casper.files.tables.reader import MAX_BYTES
from casper.files.text import decode_text
from casper.stations.observations import Box, Observations
from casper.stations.tables.long import read_long
from casper.web.client import Client
from casper.web.servers import Address, RetryPolicy, extended, shown

_PAGE_ROWS = 10_000
_MAX_PAGES = 100


class Eccc(Strict):
    """The `[eccc]` section. `url` is an OGC API Features collection's items."""

    url: Address = "https://api.weather.gc.ca/collections/climate-hourly/items"
    attempts: int = Field(4, ge=1, le=10)
    timeout_s: float = Field(60, gt=0, le=3600)
    backoff_seconds: float = Field(1, ge=0, le=60)


def fetch_into(observations: Observations, box: Box, utc_days: Collection[date]) -> None:
    """Add the readings in a box.

    The service selects by local date, which in Canada is the UTC date or the one before.
    """
    settings = config.section("eccc", Eccc)
    days = sorted({day - back * DAY for day in utc_days for back in (0, 1)})
    waits = {"timeout_seconds": settings.timeout_s, "backoff_seconds": settings.backoff_seconds}
    client = Client(RetryPolicy(attempts=settings.attempts, **waits))
    rows = sum(_fetch_day(client, settings.url, box, day, observations) for day in progress(days, len(days), "ECCC"))
    if not rows:
        observations.note("ECCC has no hourly readings for this place and these days.")


def _fetch_day(client: Client, url: str, box: Box, day: date, into: Observations) -> int:
    """Add a day's readings, and count them. A server may cut a page short, so only an empty one is the end."""
    query = {"f": "csv", "bbox": ",".join(map(str, box)), "datetime": f"{day}T00:00:00/{day}T23:59:59"}
    origin, offset, previous = f"ECCC at {shown(url)}, {day}", 0, None
    for _ in range(_MAX_PAGES):
        page = extended(url, query=urlencode(query | {"limit": _PAGE_ROWS, "offset": offset}))
        try:
            text = decode_text(client.retry(partial(client.get, page, MAX_BYTES)), origin).strip()
            if text.startswith(("<", "{")):
                raise CasperError(f"{origin}: the server sent a page, not CSV.")
            if "\n" not in text or text == previous:
                return offset
            offset, previous = offset + read_long(text, origin, into), text
        except CasperError as error:
            raise CasperError(f"{error} Check url under [eccc], or give station files.") from error
    raise CasperError(f"{origin}: the reply runs past the limit of {_MAX_PAGES} pages.")
