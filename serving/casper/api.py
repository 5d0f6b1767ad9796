"""The Python library. docs/library.md shows it in use.

A function imports its own job, so that a program does not wait for the libraries of the others.
"""

from collections.abc import Sequence
from datetime import date as Date
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
import xarray as xr

from casper.arguments import library_call
from casper.dates import day_range
from casper.days.file import Origin
from casper.days.finding import find_period
from casper.days.lazy import lazy_dataset
from casper.days.made import made_days, published_days
from casper.days.views import InDataset
from casper.errors import BadInput
from casper.files.netcdf import NETCDF_LOCK
from casper.files.tables.reader import FrameTable, TableSource
from casper.run.job import open_job

NETCDF_LOCK.share_with_xarray()

Day = str | Date
Place = str | Path
Days = xr.Dataset | Place | Sequence[xr.Dataset | Place]
Table: TypeAlias = pd.DataFrame | Place


@library_call
def downscale(
    date: Day,
    end: Day | None = None,
    *,
    model: str | Path | None = "starter",
    domain: str | Path | tuple[float, float] | None = None,
    source: str | Path | xr.Dataset = "narr",
    out: str | Path | None = None,
    device: str = "auto",
    on_unreliable: str = "flag",
    limit: float | None = None,
    allow_partial: bool = False,
    force: bool = False,
    surface_only: bool = False,
    stations: Table | Sequence[Table] | None = None,
    warming: float = 0,
    radiation: bool = False,
    local: bool = False,
) -> xr.Dataset:
    """Downscale a UTC day, or those from `date` to `end`, and return their hourly fields with each day's verdict.

    The arguments are those of `casper-serve`. `source` may also be a Dataset, and `domain` a (latitude, longitude).
    `stations`, whose readings are assimilated, are given as to `verify`. `warming` makes a scenario, that many kelvin
    warmer. With `local`, the dates are local days, and the UTC days that hold them and their nights are made.
    Days are published only if `out` is given; one that is skipped there is returned as it stands, with a warning if
    another model made it. Faults raise a `CasperError`.
    """
    job = open_job(
        model=model,
        domain="{:f},{:f}".format(*domain) if isinstance(domain, tuple) else domain,
        source=source,
        out=out or None,
        device=device,
        on_unreliable=on_unreliable,
        limit=limit,
        allow_partial=allow_partial,
        force=force,
        surface_only=surface_only,
        stations=() if stations is None else _tables(stations),
        warming=warming,
        radiation=radiation,
        days=day_range(date, end),
        local=local,
    )
    if not out:
        return made_days(job, job.days)
    return published_days(job, job.days, out)


@library_call
def open_days(folder_or_s3: Place | Sequence[Place], date: Day | None = None, end: Day | None = None) -> xr.Dataset:
    """Open stored days of one domain as one hourly Dataset, which reads a field only when it is indexed.

    `folder_or_s3` is a folder, a file, an s3:// address, or several. `date` and `end` choose UTC days, and include both
    ends. Where days differ in an attribute, such as `reliability`, the coordinate `day_reliability` gives each hour's.
    """
    with find_period(_origins(folder_or_s3), date, end, variables=None) as period:
        return lazy_dataset(period)


@library_call
def heat_indices(days: Days, date: Day | None = None, end: Day | None = None, *, local: bool = False) -> xr.Dataset:
    """Compute daily heat indices and the region's heat criteria over local days, as `casper heat` writes them.

    `days` is a Dataset of days, or whatever `open_days` takes. With `local`, the dates are local days, and exactly
    those are given; with no dates, all that are whole.
    """
    from casper.exports.heat_file import heat_dataset
    from casper.heat.indices import STORED

    with find_period(_origins(days), date, end, STORED, local) as period:
        return heat_dataset(period)


@library_call
def extract(
    days: Days,
    points: Table | None = None,
    polygons: Place | None = None,
    weights: Place | None = None,
    variables: str | Sequence[str] | None = None,
    daily: bool = False,
    summary: bool = False,
    *,
    date: Day | None = None,
    end: Day | None = None,
    include_water: bool = False,
    local: bool = False,
) -> pd.DataFrame:
    """Extract series at `points`, or statistics over `polygons`, as the table that `casper extract` writes.

    `days` is a Dataset of days, or whatever `open_days` takes. `points` has the columns name, lat and lon. `weights` is
    a GeoTIFF of people in each pixel, or a property of the polygons. `variables` are hourly fields and measures, or
    daily heat indices. `summary` gives a row for each place and summer. `local` is as in `heat_indices`.
    """
    from casper.exports.extract import extract_table
    from casper.exports.selection import stored_variables

    names = variables if isinstance(variables, str | None) else ",".join(variables)
    with find_period(_origins(days), date, end, stored_variables(names, daily, summary), local) as period:
        return extract_table(
            period,
            points=FrameTable(points, "points") if isinstance(points, pd.DataFrame) else _path(points),
            polygons=_path(polygons),
            weights=_path(weights),
            variables=names,
            daily=daily,
            summary=summary,
            water=include_water,
        )


@library_call
def verify(
    days: Days,
    stations: Table | Sequence[Table],
    *,
    date: Day | None = None,
    end: Day | None = None,
    plot: Place | None = None,
) -> dict[str, Any]:
    """Score 2 m temperature against weather stations, and return the document of `casper verify --json`.

    `days` is a Dataset of days, or whatever `open_days` takes. `stations` is a table of readings, a folder of them,
    "eccc" or "ghcnh", or several of these. `plot` names a picture of the scores to write.
    """
    from casper.report.verify import verify_days

    return verify_days(_origins(days), _tables(stations), date, end, _path(plot)).to_json()


def _tables(stations: Table | Sequence[Table]) -> list[str | TableSource]:
    tables = [
        FrameTable(table, f"stations[{index}]") if isinstance(table, pd.DataFrame) else table
        for index, table in enumerate([stations] if isinstance(stations, pd.DataFrame | str | Path) else stations)
    ]
    if not tables:
        raise BadInput("`stations` is empty. Give a table of readings, or a service's name.")
    return tables


def _origins(days: Days) -> list[str | Origin]:
    several = [days] if isinstance(days, xr.Dataset | str | Path) else days
    return [InDataset(one) if isinstance(one, xr.Dataset) else one for one in several]


def _path(place: Place | None) -> Path | None:
    return None if place is None else Path(place)
