"""From what the user wrote after `--stations` to observations: files, folders, and services to fetch from."""

from collections.abc import Iterable, Sequence
from datetime import date
from pathlib import Path

from casper.geo.grid import Grid
from casper.output.record import Record
from casper.stations import geomet, ghcnh
from casper.stations.files import read_stations
from casper.stations.observations import Box, Observations

SERVICES = {"eccc": geomet.fetch_into, "ghcnh": ghcnh.fetch_into}


def find_observations(names: Sequence[str | Path], records: Sequence[Record]) -> Observations:
    """A service is asked for the place and the dates of these published days."""
    first = records[0]
    box = Box(first.geospatial_lon_min, first.geospatial_lat_min, first.geospatial_lon_max, first.geospatial_lat_max)
    return _observations(names, box, [record.date for record in records])


def observations_in(names: Sequence[str | Path], grid: Grid, days: Iterable[date]) -> Observations:
    """The same, for days that need not be published."""
    lat, lon = grid.corners()
    return _observations(names, Box(*map(float, (lon.min(), lat.min(), lon.max(), lat.max()))), list(days))


def _observations(names: Sequence[str | Path], box: Box, days: list[date]) -> Observations:
    observations = read_stations(Path(name) for name in names if str(name).lower() not in SERVICES)
    for service, fetch_into in SERVICES.items():
        if service in (str(name).lower() for name in names):
            fetch_into(observations, box, days)
    return observations
