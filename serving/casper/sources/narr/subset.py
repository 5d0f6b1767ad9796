"""One of PSL's files through THREDDS's NetCDF subset service, which sends only a window and some hours."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from urllib.parse import urlencode
from xml.etree import ElementTree

import numpy as np

from casper.errors import BadInput
from casper.geo.grid import Grid
from casper.geo.projection import wrap_degrees
from casper.sources.assemble import is_possible
from casper.sources.narr.archive import SERIES, Listing
from casper.sources.narr.file import MAX_TIMES, Slab, narr_footprint, read_slab, variable_name
from casper.sources.narr.stamps import read_stamps
from casper.sources.source import MAX_STEP
from casper.web.client import Client
from casper.web.downloads import Downloads
from casper.web.servers import extended, shown

MAX_DESCRIPTION_BYTES, MAX_REPLY_BYTES = 2**23, 2**30


@dataclass(frozen=True)
class SubsetFile:
    client: Client
    downloads: Downloads
    url: str

    def listing(self) -> Listing | None:
        """List a file's times from the service's description. None if that lacks them, and the file must be asked."""
        ask = partial(self.client.get, extended(self.url, "/dataset.xml"), MAX_DESCRIPTION_BYTES)
        return parse_description(self.client.retry(ask), shown(self.url))

    def slab(self, name: str, times: Sequence[datetime] | None, area: Grid) -> Slab:
        query = {"var": variable_name(SERIES[name].stem), **_box(area), "accept": "netcdf4"}
        if times:
            query |= {"time_start": f"{min(times).isoformat()}Z", "time_end": f"{max(times).isoformat()}Z"}
        url = extended(self.url, query=urlencode(query, safe=":"))
        return self.client.retry(
            lambda: self.downloads.use(
                (url,),
                shown(url),
                fetch=lambda path: path.write_bytes(self.client.get(url, MAX_REPLY_BYTES)),
                read=lambda path: read_slab(path, SERIES[name].quantity, times, area),
                keep=lambda slab: bool(is_possible(name, slab.values).all()),
            )
        )


def parse_description(xml: bytes, origin: str) -> Listing | None:
    """Read the times from the service's description of a file.

    THREDDS lists the values of an uneven axis. Those decide, since such an axis can have an even one's length.
    """
    try:
        root = ElementTree.fromstring(xml)
        (axis,) = root.iterfind("axis[@name='time']")
        if listed := axis.findtext("values", "").split():
            units = {one.get("name"): one.get("value", "") for one in axis.iterfind("{*}attribute")}
            stamps = read_stamps(np.array(listed, float), units.get("udunits") or units["units"], origin)
            return Listing.of(origin, "", stamps)
        # By the server's version, a length is written "92", "92," or "[92]".
        length = int(axis.get("shape", "").strip("[], "))
        ends = (root.findtext(f"TimeSpan/{end}", "").strip().removesuffix("Z") for end in ("begin", "end"))
        first, last = map(datetime.fromisoformat, ends)
        if first.tzinfo or not 0 < length <= MAX_TIMES or first + (length - 1) * MAX_STEP != last:
            return None
    except (BadInput, ElementTree.ParseError, LookupError, OverflowError, ValueError):
        return None
    return Listing(origin, "", frozenset(first + step * MAX_STEP for step in range(length)))


def _box(area: Grid) -> dict[str, str]:
    """Make a box round the window, with a cell to spare, since the service places the grid on another sphere."""
    grid = narr_footprint(area).grid
    lat, lon = grid.position(np.arange(-1, grid.rows + 1)[:, None], np.arange(-1, grid.columns + 1))
    east_of_centre = wrap_degrees(lon - grid.centre[1])
    west, east = wrap_degrees(grid.centre[1] + np.array([east_of_centre.min(), east_of_centre.max()]))
    sides = {"north": lat.max(), "south": lat.min(), "east": east, "west": west}
    return {side: f"{degrees:.3f}" for side, degrees in sides.items()}
