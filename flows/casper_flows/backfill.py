"""The `backfill` flow."""

import datetime
import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated, Any

from prefect import flow, task
from prefect.cache_policies import NO_CACHE
from prefect.states import State
from pydantic import Field

from casper.dates import day_range
from casper.geo.locate import DEFAULT_DOMAIN
from casper.run.job import days_to_make
from casper_flows.days import Day, add_report, conclude, produce
from casper_flows.notices import FLAGGED, raise_event, summarise
from casper_flows.settings import Device, Policy, RunSettings, Stations

MAX_WORKERS = 64


@flow(name="backfill")
def backfill(
    start: datetime.date,
    end: datetime.date,
    domain: str = DEFAULT_DOMAIN,
    source: str = "narr",
    out: str = "out",
    model: str | None = None,
    device: Device = "auto",
    on_unreliable: Policy = "flag",
    limit: float | None = None,
    force: bool = False,
    reports: bool = True,
    workers: Annotated[int, Field(ge=1, le=MAX_WORKERS)] = 1,
    surface_only: bool = False,
    stations: Stations = None,
    warming: float = 0.0,
    radiation: bool = False,
    local: bool = False,
) -> State[dict[str, int]]:
    """Publish a range of days, on a local Dask cluster if there is more than one worker. Run it again to resume."""
    asked = day_range(start, end)
    options = on_unreliable, limit, force, surface_only
    settings = RunSettings(domain, source, out, model, device, *options, warming=warming, radiation=radiation)
    area = settings.job().domain  # A wrong option is refused once, not for every day.
    name, dates = settings.collection(area), days_to_make(asked, area, local)
    settings = settings.assimilating(stations, dates)
    with _spread_over(min(workers, len(dates)), settings) as for_each:
        days = for_each(produce, dates)
        days = for_each(add_report, days) if reports else days
    summarise(("backfill", name, start, end), f"Backfill of {name}, {start} to {end}", days, out)
    # One event for the run: a year of flags should not be a year of notifications.
    if flagged := [day.date.isoformat() for day in days if day.flagged and day.status != "skipped"]:
        raise_event(FLAGGED, name, f"{len(flagged)} of the days from {start} to {end} are flagged.", dates=flagged)
    return conclude(settings, days)


@contextmanager
def _spread_over(
    workers: int, settings: RunSettings
) -> Iterator[Callable[[Callable[..., Day], Sequence[Any]], list[Day]]]:
    """Yields a way to call a function for each day. It takes processes, since NetCDF serves one thread at a time."""
    if workers == 1:
        yield lambda function, days: [function(settings, day) for day in days]
        return
    from prefect_dask import DaskTaskRunner

    cluster = {
        "n_workers": workers,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        "silence_logs": logging.WARNING,
    }
    with DaskTaskRunner(cluster_kwargs=cluster) as runner:

        def on_cluster(function: Callable[..., Day], days: Sequence[Any]) -> list[Day]:
            one = task(cache_policy=NO_CACHE)(function)
            futures = [runner.submit(one, {"settings": settings, "day": day}) for day in days]
            return [future.result() for future in futures]

        yield on_cluster
