"""`casper-serve`, which is also `casper serve`."""

from typing import Annotated

from typer import Option

from casper.commands import options
from casper.console import json_days
from casper.cores import keep_blas_to_one_thread


def serve(
    date: options.Date,
    end: options.End = None,
    model: options.Model = "starter",
    domain: options.Domain = None,
    source: options.Source = "narr",
    out: Annotated[str, Option(metavar="DIR|s3://", help="Where days are published.")] = "out",
    device: options.Device = "auto",
    on_unreliable: Annotated[str, Option(metavar="flag|baseline|fail", help="What a flagged day gets.")] = "flag",
    limit: Annotated[float | None, Option(metavar="D", help="Override the model's climate-distance limit.")] = None,
    allow_partial: Annotated[bool, Option("--allow-partial", help="Write the hours that the source has.")] = False,
    force: Annotated[bool, Option("--force", help="Replace a day that is already there.")] = False,
    surface_only: Annotated[bool, Option("--surface-only", help="Neither read nor write pressure levels.")] = False,
    stations: Annotated[
        list[str] | None, Option(metavar="PATH|ghcnh|eccc", help="Assimilate these stations' readings. Repeatable.")
    ] = None,
    warming: Annotated[
        float, Option(metavar="K", help="A scenario: the same weather this much warmer, stored apart from history.")
    ] = 0.0,
    radiation: Annotated[bool, Option("--radiation", help="Also fetch the source's sunlight, for rsds.")] = False,
    local: options.Local = False,
    as_json: options.Json = False,
) -> None:
    """Downscale a day to 1 km and publish it with a verdict.

    Exit codes: 0 done, 1 failure, 2 bad usage or input, 3 forcing not available yet, 4 refused as unreliable.
    """
    keep_blas_to_one_thread()
    from casper.dates import day_range
    from casper.run.day import run_days
    from casper.run.job import open_job

    with json_days(as_json) as done:
        days = day_range(date, end)
        job = open_job(
            model=model,
            domain=domain,
            source=source,
            out=out,
            device=device,
            on_unreliable=on_unreliable,
            limit=limit,
            allow_partial=allow_partial,
            force=force,
            surface_only=surface_only,
            stations=stations or (),
            warming=warming,
            radiation=radiation,
            days=days,
            local=local,
        )
        for outcome in run_days(job, job.days):
            done.append(outcome.to_json())
            if not as_json:
                print(outcome.record.date, outcome.status, outcome.record.reliability, outcome.url, flush=True)
