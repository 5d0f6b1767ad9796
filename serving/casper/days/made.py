"""Making days as a Dataset: in memory alone, or published as well."""

import math
from collections.abc import Sequence
from datetime import date
from functools import partial
from pathlib import Path

import xarray as xr

from casper.days.dataset import join_days
from casper.days.finding import as_address
from casper.days.lazy import in_memory, lazy_dataset
from casper.days.period import open_period
from casper.days.views import Bucket, InBucket
from casper.errors import BadInput
from casper.files.netcdf import create_netcdf
from casper.output.writer import Header, mean_correction_weight
from casper.parallel import in_order, workers
from casper.run.day import check_verdict, log_caveats, plan_day, run_days
from casper.run.job import Job
from casper.store.days import day_key
from casper.variables import Named, channels_of

MAX_GB = 8
"""The most that a range of days may take in memory."""


def made_days(job: Job, days: Sequence[date]) -> xr.Dataset:
    """Make days with no file. Their values are those that a published day would have."""
    size_gb = 2 * 24 * len(days) * len(channels_of(*job.runner.wanted)) * math.prod(job.domain.grid.shape) / 1e9
    if len(days) > 1 and size_gb > MAX_GB:
        raise BadInput(
            f"These {len(days)} days would take {size_gb:.0f} GB, past the limit of {MAX_GB} GB in memory. "
            "Give --out, and they are stored and read as they are needed."
        )
    made, said = [], set[str]()
    with workers(1) as reader, workers() as pool:
        plans = in_order(reader, (partial(plan_day, job, day) for day in days), ahead=1)
        job.runner.warm_up()
        for header, runner, columns in plans:
            check_verdict(job, header.record)
            made.append(_as_dataset(header, runner.whole(columns, header.packed, pool)))
            log_caveats(header.record, said)
    return join_days(made)


def published_days(job: Job, days: Sequence[date], out: str | Path) -> xr.Dataset:
    """Publish days, and give those that then stand in `out`: one in memory, or several lazily."""
    bucket = Bucket(as_address(out) or str(Path(out).absolute()))
    stored = [InBucket(bucket, day_key(job.collection, outcome.record.date)) for outcome in run_days(job, days)]
    if len(stored) > 1:
        return lazy_dataset(open_period(stored))
    with stored[0].opened() as file:
        return in_memory(file)


def _as_dataset(header: Header, packed: Named) -> xr.Dataset:
    with create_netcdf(None) as file:
        header.shared.define(file)
        header.fill(file)
        weights = packed["correction_weight"]
        file.mean_correction_weight = mean_correction_weight(int(weights.sum()), weights.size)
        return in_memory(file, packed)
