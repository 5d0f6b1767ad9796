"""A loopback stand-in for NOAA's GHCNh, with made-up readings under the real keys and a part of the real headings."""

import threading
from contextlib import contextmanager
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, HTTPServer

LIST = "/hourly/doc/ghcnh-station-list.csv"
LIST_HEADER = "GHCN_ID,LATITUDE,LONGITUDE,ELEVATION,STATE,NAME,GSN,(US)HCN_(US)CRN,WMO_ID,ICAO,ISO_CODE"
_ELEMENTS = ("temperature", "dew_point_temperature", "wind_speed", "relative_humidity")
_SUFFIXES = ("", "_Measurement_Code", "_Quality_Code", "_Report_Type", "_Source_Code", "_Source_Station_ID")
_ABSENT = b'<?xml version="1.0" encoding="UTF-8"?><Error><Code>NoSuchKey</Code></Error>'


def year_key(station, year):
    return f"/hourly/access/by-year/{year}/psv/GHCNh_{station}_{year}.psv"


def year_file(station, lat, lon, readings, old=False):
    """`readings` are a time, a temperature, its quality code and its source. `old` files have no DATE."""
    start = "Station_ID|Station_name" if old else "STATION|Station_name|DATE"
    elements = "|".join(element + suffix for element in _ELEMENTS for suffix in _SUFFIXES)
    lines = [f"{start}|Year|Month|Day|Hour|Minute|LATITUDE|LONGITUDE|Elevation|{elements}"]
    for moment, celsius, quality, source in readings:
        values = ((celsius, quality), (10.0, 1), (3.6, 1), (55, ""))
        cells = "|".join(f"{value}||{code}|FM15|{source}|ICAO-XXXX" for value, code in values)
        when = ("" if old else f"{moment:%FT%T}|") + f"{moment:%Y|%m|%d|%H|%M}"
        lines.append(f"{station}|MADE UP {station[-2:]}|{when}|{lat}|{lon}|36.0|{cells}")
    return "\n".join([*lines, ""])


@dataclass
class Archive:
    """`faults` are HTTP statuses, served first."""

    files: dict = field(default_factory=dict)
    faults: list = field(default_factory=list)
    asked: list = field(default_factory=list)
    url: str = ""


@contextmanager
def serve_ghcnh():
    state = Archive()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            state.asked.append(self.path)
            status = state.faults.pop(0) if state.faults else 200 if self.path in state.files else 404
            body = state.files[self.path].encode() if status == 200 else _ABSENT
            self.send_response(status)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        state.url = f"http://127.0.0.1:{server.server_port}/hourly"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield state
        finally:
            server.shutdown()
