"""The main job, from Python."""

import shutil
import tempfile
from datetime import date as Date
from pathlib import Path

import xarray as xr

from casper.dates import parse_day
from casper.files.netcdf import NETCDF_LOCK
from casper.run.day import run_day
from casper.run.job import open_job
from casper.store.days import day_key

NETCDF_LOCK.share_with_xarray()


def downscale(
    date: str | Date,
    *,
    model: str | Path = "starter",
    domain: str | Path | None = None,
    source: str | Path | xr.Dataset = "narr",
    out: str | Path | None = None,
    device: str = "auto",
    on_unreliable: str = "flag",
    limit: float | None = None,
    allow_partial: bool = False,
    force: bool = False,
    surface_only: bool = False,
) -> xr.Dataset:
    """One UTC day at 1 km, in memory, with its verdict in the attributes.

    The arguments are those of `casper-serve`. The day is published only if `out` is given; a day that is skipped there
    is returned as it stands. Faults raise a `CasperError`.
    """
    day = parse_day(date)
    with tempfile.TemporaryDirectory(prefix="casper-") as scratch:
        job = open_job(
            model=model,
            domain=domain,
            source=source,
            out=out or scratch,
            device=device,
            on_unreliable=on_unreliable,
            limit=limit,
            allow_partial=allow_partial,
            force=force,
            surface_only=surface_only,
        )
        run_day(job, day)
        copy = Path(scratch, "day.nc")
        with job.store.open(day_key(job.domain.name, day)) as stored, copy.open("wb") as file:
            shutil.copyfileobj(stored, file, 2**23)
        # Held packed, and unpacked on use, it takes half the memory.
        return xr.decode_cf(xr.load_dataset(copy, decode_cf=False))
