"""From what the user wrote after `--stations` to observations: files, folders, and services to fetch from."""

from collections.abc import Collection, Sequence
from datetime import date
from pathlib import Path

from casper.errors import BadInput
from casper.files.tables.reader import TableSource
from casper.geo.grid import Grid
from casper.stations import geomet, ghcnh
from casper.stations.observations import Box, Observations
from casper.stations.tables.files import read_stations

SERVICES = {"eccc": geomet.fetch_into, "ghcnh": ghcnh.fetch_into}


def find_observations(names: Sequence[str | TableSource], grid: Grid, days: Collection[date]) -> Observations:
    """Read the tables among `names`, and ask the services among them for this grid on these UTC days."""
    paths = [Path(name) if isinstance(name, str) else name for name in names if str(name).lower() not in SERVICES]
    if absent := [path for path in paths if isinstance(path, Path) and not path.suffix and not path.exists()]:
        raise BadInput(f"{absent[0]}: is not a file or a folder, nor one of the services {' and '.join(SERVICES)}.")
    observations = read_stations(paths)
    for service, fetch_into in SERVICES.items():
        if service in (str(name).lower() for name in names):
            fetch_into(observations, Box.around(grid), days)
    return observations
