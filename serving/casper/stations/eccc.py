"""Fetching hourly readings from Environment and Climate Change Canada's GeoMet service."""

from collections.abc import Iterable, Sequence
from datetime import date
from pathlib import Path

import httpx
from pydantic import Field, field_validator
from tenacity import RetryCallState, Retrying, retry_if_exception_type, stop_after_attempt

from casper.files import config
from casper.console import progress
from casper.dates import DAY
from casper.errors import BadInput, CasperError
from casper.output.record import Record
from casper.files.schema import Strict
from casper.stations.files import Observations, read_stations
from casper.files.tables.reader import MAX_BYTES
from casper.files.text import decode_text

FETCH = "eccc"
_PAGE_ROWS = 10_000
_MAX_PAGES = 100
_MAX_WAIT_S = 60


class Eccc(Strict):
    """`url` is an OGC API Features collection's items."""

    url: str = "https://api.weather.gc.ca/collections/climate-hourly/items"
    attempts: int = Field(4, ge=1, le=10)
    timeout_s: float = Field(60, gt=0, le=3600)

    @field_validator("url")
    @classmethod
    def _is_http(cls, url: str) -> str:
        try:
            parts = httpx.URL(url)
        except httpx.InvalidURL as error:
            raise ValueError(str(error)) from error
        if parts.scheme not in ("http", "https") or not parts.host:
            raise ValueError("must be an http or https address")
        return url


class _Busy(Exception):
    def __init__(self, response: httpx.Response) -> None:
        super().__init__(f"HTTP {response.status_code}")
        asked = response.headers.get("Retry-After", "")
        self.wait_s = int(asked) if asked.isdecimal() else None


def find_observations(names: Sequence[str | Path], records: Sequence[Record]) -> Observations:
    """From what the user wrote after `--stations`: files, folders, or `eccc` for the stations of these days."""
    observations = read_stations(Path(name) for name in names if str(name) != FETCH)
    if FETCH in map(str, names):
        fetch_into(observations, records)
    return observations


def fetch_into(observations: Observations, records: Sequence[Record]) -> None:
    """The service selects by local date, which in Canada is the UTC date or the one before."""
    settings, first = config.section("eccc", Eccc), records[0]
    box = (first.geospatial_lon_min, first.geospatial_lat_min, first.geospatial_lon_max, first.geospatial_lat_max)
    days = sorted({record.date - back * DAY for record in records for back in (0, 1)})
    with httpx.Client(timeout=settings.timeout_s, follow_redirects=True) as client:
        rows = sum(_fetch_day(client, settings, box, day, observations) for day in progress(days, len(days), "ECCC"))
    if not rows:
        observations.notes.append("ECCC has no hourly readings for this place and these days.")


def _fetch_day(client: httpx.Client, settings: Eccc, box: Iterable[float], day: date, into: Observations) -> int:
    """A server may cut a page shorter than was asked, so only an empty one is the end."""
    query = {"f": "csv", "bbox": ",".join(map(str, box)), "datetime": f"{day}T00:00:00/{day}T23:59:59"}
    origin, offset, previous = f"ECCC at {httpx.URL(settings.url).host}, {day}", 0, None
    for _ in range(_MAX_PAGES):
        url = httpx.URL(settings.url).copy_merge_params(query | {"limit": _PAGE_ROWS, "offset": offset})
        try:
            text = decode_text(_download(client, url, settings.attempts, origin), origin).strip()
            if text.startswith(("<", "{")):
                raise CasperError(f"{origin}: the server sent a page, not CSV. Check url under [eccc], or try later.")
            if "\n" not in text or text == previous:
                return offset
            offset, previous = offset + into.add(text, origin), text
        except BadInput as error:
            raise CasperError(str(error)) from error
    raise CasperError(f"{origin}: the reply runs past the limit of {_MAX_PAGES} pages.")


def _download(client: httpx.Client, url: httpx.URL, attempts: int, origin: str) -> bytes:
    def once() -> bytes:
        with client.stream("GET", url) as response:
            if response.status_code == 429 or response.is_server_error:
                raise _Busy(response)
            if not response.is_success:
                raise CasperError(f"{origin}: the server answered HTTP {response.status_code}. Check url under [eccc].")
            body = bytearray()
            for part in response.iter_bytes():
                body += part
                if len(body) > MAX_BYTES:
                    raise CasperError(f"{origin}: the reply is larger than the limit of {MAX_BYTES // 2**20} MiB.")
            return bytes(body)

    passing = retry_if_exception_type((_Busy, httpx.TransportError))
    try:
        return Retrying(stop=stop_after_attempt(attempts), wait=_wait_s, retry=passing, reraise=True)(once)
    except (_Busy, httpx.HTTPError) as error:
        cause = str(error) or type(error).__name__
        raise CasperError(f"{origin}: could not be fetched ({cause}). Try later, or give station files.") from error


def _wait_s(state: RetryCallState) -> float:
    asked = getattr(state.outcome.exception() if state.outcome else None, "wait_s", None)
    return min(2 ** (state.attempt_number - 2) if asked is None else asked, _MAX_WAIT_S)
