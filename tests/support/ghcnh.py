"""A loopback stand-in for NOAA's GHCNh, with made-up readings under the real keys and a part of the real headings."""

from contextlib import contextmanager
from dataclasses import dataclass, field

from tests.support.replies import replying

LIST = "/hourly/doc/ghcnh-station-list.csv"
LIST_HEADER = "GHCN_ID,LATITUDE,LONGITUDE,ELEVATION,STATE,NAME,GSN,(US)HCN_(US)CRN,WMO_ID,ICAO,ISO_CODE"
_ELEMENTS = ("temperature", "dew_point_temperature", "wind_speed", "relative_humidity")
_SUFFIXES = ("", "_Measurement_Code", "_Quality_Code", "_Report_Type", "_Source_Code", "_Source_Station_ID")
_ABSENT = b'<?xml version="1.0" encoding="UTF-8"?><Error><Code>NoSuchKey</Code></Error>'


def year_key(station, year):
    return f"/hourly/access/by-year/{year}/psv/GHCNh_{station}_{year}.psv"


def year_file(station, lat, lon, readings, old=False, name="", height=36.0):
    """`readings` are a time, a temperature, its quality code and its source. `old` files have no DATE."""
    start = "Station_ID|Station_name" if old else "STATION|Station_name|DATE"
    elements = "|".join(element + suffix for element in _ELEMENTS for suffix in _SUFFIXES)
    lines = [f"{start}|Year|Month|Day|Hour|Minute|LATITUDE|LONGITUDE|Elevation|{elements}"]
    for moment, celsius, quality, source in readings:
        values = ((celsius, quality), (10.0, 1), (3.6, 1), (55, ""))
        cells = "|".join(f"{value}||{code}|FM15|{source}|ICAO-XXXX" for value, code in values)
        when = ("" if old else f"{moment:%FT%T}|") + f"{moment:%Y|%m|%d|%H|%M}"
        lines.append(f"{station}|{name or f'MADE UP {station[-2:]}'}|{when}|{lat}|{lon}|{height}|{cells}")
    return "\n".join([*lines, ""])


@dataclass
class Archive:
    """`faults` are HTTP statuses, served first. A file may be a whole reply, as `replying` takes it."""

    files: dict = field(default_factory=dict)
    faults: list = field(default_factory=list)
    asked: list = field(default_factory=list)
    url: str = ""

    def reply(self, target, _headers):
        self.asked.append(target)
        if isinstance(self.files.get(target), tuple):
            return self.files[target]
        status = self.faults.pop(0) if self.faults else 200 if target in self.files else 404
        return status, self.files[target].encode() if status == 200 else _ABSENT


@contextmanager
def serve_ghcnh():
    with replying((archive := Archive()).reply) as root:
        archive.url = f"{root}/hourly"
        yield archive
