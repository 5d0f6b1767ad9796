"""A loopback server of forcing files, with THREDDS's subset service and the faults of real servers.

    with HttpSource(folder) as server:
        server.fail("503", times=2)
        run("casper-serve", "--source", server.url, ...)

The folder is read at each request, so its files may grow or appear while the server runs.
"""

import re
import sys
import tempfile
import threading
import uuid
from dataclasses import dataclass
from datetime import datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

import netCDF4
import numpy as np

from casper.files.netcdf import create_netcdf, open_netcdf

FAULTS = ("cut", "stall", "corrupt", "html", "403", "404", "429", "500", "503")
_NCML = "http://www.unidata.ucar.edu/namespaces/netcdf/ncml-2.2"
_PAGE = b"<!DOCTYPE html><html><body>Down for maintenance</body></html>"


@dataclass
class _Fault:
    kind: str
    times: float
    match: str
    retry_after: str | None


class HttpSource:
    """`url` is a THREDDS root, and `files_url` the same folder as plain files.

    `requests` lists each request's target, `ranges_asked` its Range header, and `bytes_sent` counts the bodies.
    `shape` is how the subset service writes the length of an axis.
    """

    def __init__(self, folder, subset=True, ranges=True, shape="{},"):
        self.folder, self.subset, self.ranges, self.shape = Path(folder), subset, ranges, shape
        self.requests, self.ranges_asked, self.bytes_sent = [], [], 0
        self._faults, self._lock, self._closing = [], threading.Lock(), threading.Event()

    def __enter__(self):
        self._server = _Server(("127.0.0.1", 0), _Handler)
        self._server.source = self
        # Ports are reused, and a cache must not take one server for another.
        root = f"http://127.0.0.1:{self._server.server_port}/{uuid.uuid4().hex[:8]}"
        self.url, self.files_url = f"{root}/thredds", f"{root}/files"
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._closing.set()
        self._server.shutdown()
        self._server.server_close()

    def fail(self, kind, times=1, match="", retry_after=None):
        """Spoil the next `times` replies (`math.inf` for all) whose target matches the regular expression."""
        assert kind in FAULTS
        self._faults.append(_Fault(kind, times, match, retry_after))

    def spare(self, times, match=""):
        """Leave the next `times` matching replies whole, before any fault that is asked for after this."""
        self._faults.append(_Fault("", times, match, None))

    def reset(self):
        """Forget the counts, and the faults that are left."""
        self.requests, self.ranges_asked, self.bytes_sent, self._faults = [], [], 0, []

    def _receive(self, target, asked):
        with self._lock:
            self.requests.append(target)
            self.ranges_asked.append(asked)
            for fault in self._faults:
                if fault.times > 0 and re.search(fault.match, target):
                    fault.times -= 1
                    return fault
        return _Fault("", 0, "", None)


class _Server(ThreadingHTTPServer):
    def handle_error(self, request, address):
        if not isinstance(sys.exception(), ConnectionError):
            super().handle_error(request, address)


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *_):
        pass

    def do_GET(self):
        source = self.server.source
        self.fault = source._receive(self.path, self.headers["Range"])
        if self.fault.kind == "html":
            return self._reply(200, _PAGE)
        if self.fault.kind.isdigit():
            return self._reply(int(self.fault.kind), _PAGE, {"Retry-After": self.fault.retry_after})
        target = urlsplit(self.path)
        route = r"/\w+/(files|thredds/(?:fileServer|ncss/grid)/Datasets/NARR)/(.+?)(/dataset\.xml)?"
        found = re.fullmatch(route, target.path)
        if not found or ".." in found[2] or not (path := source.folder / found[2]).is_file():
            return self._reply(404, _PAGE)
        if "ncss" not in found[1]:
            return self._send_file(path)
        if not source.subset:
            return self._reply(404, _PAGE)
        body = describe(path, source.shape) if found[3] else _subset(path, dict(parse_qsl(target.query)))
        return self._reply(200, body) if body else self._reply(400, b"The request does not intersect the data.")

    def _send_file(self, path):
        state = path.stat()
        start, stop, status = 0, state.st_size, 200
        headers = {"ETag": f'"{state.st_mtime_ns:x}-{state.st_size:x}"'}
        if self.server.source.ranges and (asked := re.fullmatch(r"bytes=(\d+)-(\d*)", self.headers["Range"] or "")):
            start, stop, status = int(asked[1]), min(int(asked[2] or stop) + 1, stop), 206
            if start >= stop:
                return self._reply(416, b"")
            headers["Content-Range"] = f"bytes {start}-{stop - 1}/{state.st_size}"
        with path.open("rb") as file:
            file.seek(start)
            return self._reply(status, file.read(stop - start), headers)

    def _reply(self, status, body, headers=None):
        source, kind, half = self.server.source, self.fault.kind, len(body) // 2
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **(headers or {})}.items():
            if value is not None:
                self.send_header(name, str(value))
        self.end_headers()
        if kind == "corrupt":
            body = body[:half] + b"\xff" * (len(body) - half)
        if kind in ("cut", "stall"):
            body, self.close_connection = body[:half], True
        for start in range(0, len(body), 2**16):
            with source._lock:
                source.bytes_sent += len(block := body[start : start + 2**16])
            self.wfile.write(block)
        if kind == "stall":
            source._closing.wait(120)


def _hours(file):
    """The axis as it is stored, fills and all."""
    return np.ma.getdata(file["time"][:]).astype(float)


def describe(path, shape="{},"):
    """In the form of THREDDS 5, as Siphon's tests recorded it: an uneven axis lists its values."""
    with open_netcdf(path) as file:
        hours, units = _hours(file), file["time"].units
    begin, end = netCDF4.num2date(hours[hours < 1e30][[0, -1]], units, only_use_cftime_datetimes=False)
    extent = f'npts="{len(hours)}" start="{hours[0]}" end="{hours[-1]}"'
    if len(steps := set(np.diff(hours))) > 1:
        values = f'<values spacing="irregularPoint" {extent}>{" ".join(map(str, hours)).upper()}</values>'
    else:
        values = f'<values spacing="regularPoint" {extent} resolution="{min(steps, default=0.0)}" />'
    lines = (
        '<?xml version="1.0" encoding="UTF-8"?>',
        f'<gridDataset location="/thredds/ncss/grid/Datasets/NARR/{path.name}" path="path">',
        f'  <axis name="time" shape="{shape.format(len(hours))}" type="double" axisType="Time">',
        f'    <attribute xmlns="{_NCML}" name="units" value="{units}" />',
        *(f"    {values}", "  </axis>", "  <TimeSpan>"),
        *(f"    <begin>{begin.isoformat()}Z</begin>", f"    <end>{end.isoformat()}Z</end>"),
        *("  </TimeSpan>", "</gridDataset>"),
    )
    return "\r\n".join(lines).encode()


def _subset(path, query):
    """Like PSL's replies, it has no lat and lon, and gives the false origin in kilometres beside axes in metres."""
    with open_netcdf(path) as file, tempfile.TemporaryDirectory() as folder:
        north, south, east, west = (float(query[side]) for side in ("north", "south", "east", "west"))
        lat, lon = file["lat"][:], file["lon"][:]
        rows, columns = np.nonzero((lat >= south) & (lat <= north) & ((lon - west) % 360 <= (east - west) % 360))
        steps = np.arange(len(file["time"]))
        if "time_start" in query:
            start, end = (datetime.fromisoformat(query[key].rstrip("Z")) for key in ("time_start", "time_end"))
            start, end = netCDF4.date2num([start, end], file["time"].units)
            steps = steps[(start <= _hours(file)) & (_hours(file) <= end)]
        if not len(rows) or not len(steps) or query["var"] not in file.variables:
            return None
        part = {axis: slice(at.min(), at.max() + 1) for axis, at in (("time", steps), ("y", rows), ("x", columns))}
        with create_netcdf(reply := Path(folder, "reply.nc")) as out:
            out.setncatts(file.__dict__)
            for name in (*file[query["var"]].dimensions, "Lambert_Conformal", query["var"]):
                old, attributes = file[name], dict(file[name].__dict__)
                values = old[tuple(part.get(axis, slice(None)) for axis in old.dimensions)]
                if name in file.dimensions:
                    out.createDimension(name, len(values))
                new = out.createVariable(name, old.dtype, old.dimensions, fill_value=attributes.pop("_FillValue", None))
                new.setncatts({key: v / 1000 if key.startswith("false_") else v for key, v in attributes.items()})
                if old.ndim:
                    new[:] = values
        return reply.read_bytes()
