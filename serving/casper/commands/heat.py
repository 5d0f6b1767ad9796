"""`casper heat`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Option

from casper.commands import day_files, options
from casper.console import print_json, table

_HEADER = ("local day", "hours", "flagged", "high °C", "low °C", "humidex", "criteria met", "undetermined")


def heat(
    days: day_files.Days,
    out: Annotated[Path, Option(parser=options.local_path, metavar="FILE", help="The NetCDF file.")] = Path("heat.nc"),
    as_json: options.Json = False,
) -> None:
    """Compute daily heat indices and the region's heat criteria, over local days."""
    from casper.heat.period import open_period
    from casper.heat.product import write_heat

    period = open_period(days)
    summaries = write_heat(period, out)
    if as_json:
        print_json({"path": out, "days": list(map(asdict, summaries))} | period.provenance)
        return
    rows = [
        (
            day.date,
            f"{day.hours}" if day.complete else f"{day.hours}, partial",
            "yes" if day.flagged else "no",
            *(f"{value:.1f}" for value in (day.high_c, day.low_c, day.humidex)),
            *(f"{share:.1%}" for share in (day.share_criteria_met, day.share_undetermined)),
        )
        for day in summaries
    ]
    print(table(_HEADER, rows))
    print("Values are of the warmest land cell, and shares are of the land.", period.provenance.get("comment", ""))
    print(f"NetCDF: {out}")
