"""A loopback stand-in for GeoMet's climate-hourly collection, with made-up readings.

Its stamps and names are those of real downloads. As from pygeoapi 0.23, there are no `x` and `y` columns.
"""

from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from urllib.parse import parse_qsl, urlsplit

from tests.support.replies import replying

HEADER = (
    "LONGITUDE_DECIMAL_DEGREES,LATITUDE_DECIMAL_DEGREES,"
    "STATION_NAME,CLIMATE_IDENTIFIER,LOCAL_DATE,LOCAL_HOUR,UTC_DATE,TEMP,TEMP_FLAG"
)


@dataclass
class GeoMet:
    """`stations` maps a name to its latitude, longitude and constant reading, all in Eastern time.

    `faults` are served first: an HTTP status, "cut" or "html".
    """

    stations: dict
    faults: list = field(default_factory=list)
    page_rows: int = 30
    url: str = ""
    agents: set = field(default_factory=set)

    def page(self, query):
        west, south, east, north = map(float, query["bbox"].split(","))
        first, last = map(datetime.fromisoformat, query["datetime"].split("/"))
        hours = [first + timedelta(hours=step) for step in range((last - first) // timedelta(hours=1) + 1)]
        rows = [
            f"{lon},{lat},{name},700000{number},{local},{local.hour},{local + timedelta(hours=5):%FT%T},{celsius},"
            for number, (name, (lat, lon, celsius)) in enumerate(self.stations.items())
            for local in hours
            if west <= lon <= east and south <= lat <= north
        ][int(query["offset"]) :][: min(self.page_rows, int(query["limit"]))]
        return "\r\n".join([HEADER, *rows, ""]) if rows else ""

    def reply(self, target, headers):
        self.agents.add(headers["User-Agent"])
        fault = self.faults.pop(0) if self.faults else None
        text = "<html>Down for maintenance</html>" if fault == "html" else None
        body = (text or self.page(dict(parse_qsl(urlsplit(target).query)))).encode()
        return fault if isinstance(fault, int) else 200, body[: len(body) // 2] if fault == "cut" else body, len(body)


@contextmanager
def serve_geomet(stations):
    with replying((service := GeoMet(stations)).reply) as root:
        service.url = f"{root}/items"
        yield service
