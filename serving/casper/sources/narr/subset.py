"""One of PSL's files through THREDDS's NetCDF subset service, which sends only a window and some hours."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from urllib.parse import urlencode

import numpy as np

from casper.geo.grid import Grid
from casper.geo.projection import wrap_degrees
from casper.sources.assemble import is_possible
from casper.sources.footprint import footprint
from casper.sources.narr.archive import SERIES, Listing
from casper.sources.narr.file import NARR_GRID, Slab, read_slab, variable_name
from casper.sources.source import MAX_STEP
from casper.web.address import extended, shown
from casper.web.client import Client
from casper.web.downloads import Downloads

MAX_DESCRIPTION_BYTES, MAX_REPLY_BYTES = 2**23, 2**30
_SPAN = r"<TimeSpan>\s*<begin>([-\d]+T[:\d]+)Z?</begin>\s*<end>([-\d]+T[:\d]+)Z?</end>"
_LENGTH = r'<axis name="time" shape="(\d{1,4})"'


@dataclass(frozen=True)
class SubsetFile:
    client: Client
    downloads: Downloads
    url: str

    def listing(self) -> Listing | None:
        """None unless the service describes an unbroken 3-hourly axis; the file itself must then be asked."""
        ask = partial(self.client.get, extended(self.url, "/dataset.xml"), MAX_DESCRIPTION_BYTES)
        text = self.client.retry(ask).decode(errors="replace")
        if not (span := re.search(_SPAN, text)) or not (length := re.search(_LENGTH, text)):
            return None
        try:
            first, last = map(datetime.fromisoformat, span.groups())
        except ValueError:
            return None
        times = [first + step * MAX_STEP for step in range(int(length[1]))]
        return Listing(shown(self.url), "", frozenset(times)) if times[-1:] == [last] else None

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


def _box(area: Grid) -> dict[str, str]:
    """Around the window, with a cell to spare, since the service places the grid on another sphere."""
    grid = footprint(NARR_GRID, area, "NARR's grid").grid
    lat, lon = grid.position(np.arange(-1, grid.rows + 1)[:, None], np.arange(-1, grid.columns + 1))
    east_of_centre = wrap_degrees(lon - grid.centre[1])
    west, east = wrap_degrees(grid.centre[1] + np.array([east_of_centre.min(), east_of_centre.max()]))
    sides = {"north": lat.max(), "south": lat.min(), "east": east, "west": west}
    return {side: f"{degrees:.3f}" for side, degrees in sides.items()}
