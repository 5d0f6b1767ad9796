"""`casper heat`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Option

from casper.commands import options
from casper.console import print_json


def heat(
    days: options.Days,
    out: Annotated[Path, Option(parser=options.local_path, metavar="FILE", help="The NetCDF file.")] = Path("heat.nc"),
    as_json: options.Json = False,
    date: options.First = None,
    end: options.End = None,
    local: options.Local = False,
) -> None:
    """Compute daily heat indices and the region's heat criteria, over local days."""
    from casper.days.finding import find_period
    from casper.exports.heat_file import write_heat
    from casper.heat.criteria import HeatCriteria
    from casper.heat.indices import STORED
    from casper.heat.table import as_text

    with find_period(days, date, end, STORED, local) as period:
        summaries, criteria = write_heat(period, out), HeatCriteria.of(period)
    if as_json:
        rules = [rule.model_dump(exclude_none=True) | {"wording": rule.wording} for rule in criteria.rules]
        used = {"rules": rules, "rules_origin": criteria.origin, "time_zone": criteria.zone.key}
        print_json({"path": out, "days": list(map(asdict, summaries))} | period.provenance | used)
    else:
        print(as_text(summaries, criteria), *period.caveats, f"NetCDF: {out}", sep="\n")
