"""`casper heat`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Option

from casper.commands import day_files, options
from casper.console import log, print_json, table

_HEADER = ("local day", "hours", "flagged", "high °C", "low °C", "humidex", "criteria met", "undetermined")


def heat(
    days: day_files.Days,
    out: Annotated[Path, Option(parser=options.local_path, metavar="FILE", help="The NetCDF file.")] = Path("heat.nc"),
    as_json: options.Json = False,
) -> None:
    """Compute daily heat indices and the region's heat criteria, over local days."""
    from casper.heat.daily import Standard, humidex_note
    from casper.heat.period import open_period
    from casper.heat.product import write_heat

    period = open_period(days)
    summaries = write_heat(period, out)
    if note := humidex_note(period, Standard.of(period.domain)):
        log.warning("%s", note)
    if as_json:
        print_json({"path": out, "days": list(map(asdict, summaries))} | period.provenance)
        return
    rows = [
        (
            day.date,
            f"{day.hours}" if day.complete else f"{day.hours}, partial",
            "yes" if day.flagged else "no",
            *("none" if value is None else f"{value:.1f}" for value in (day.high_c, day.low_c, day.humidex)),
            "needs humidex" if day.needs_humidex and not day.share_criteria_met else f"{day.share_criteria_met:.1%}",
            f"{day.share_undetermined:.1%}",
        )
        for day in summaries
    ]
    print(table(_HEADER, rows))
    print("Values are of the warmest land cell, and shares are of the land.", period.provenance.get("comment", ""))
    print(f"NetCDF: {out}")
