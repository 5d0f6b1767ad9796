"""`casper heat`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from casper.commands import options
from casper.console import print_json, table

if TYPE_CHECKING:
    from casper.heat.summary import Summary


def heat(
    days: options.Days,
    out: Annotated[Path, Option(parser=options.local_path, metavar="FILE", help="The NetCDF file.")] = Path("heat.nc"),
    as_json: options.Json = False,
    date: options.First = None,
    end: options.End = None,
) -> None:
    """Compute daily heat indices and the region's heat criteria, over local days."""
    from casper.days.finding import find_period
    from casper.exports.heat_file import write_heat
    from casper.heat.criteria import HeatCriteria
    from casper.heat.indices import STORED
    from casper.physics.measures import SHADE

    with find_period(days, date, end, STORED) as period:
        summaries, criteria = write_heat(period, out), HeatCriteria.of(period)
    if as_json:
        rules = [rule.model_dump(exclude_none=True) | {"wording": rule.wording} for rule in criteria.rules]
        used = {"rules": rules, "rules_origin": criteria.origin, "time_zone": criteria.zone.key}
        print_json({"path": out, "days": list(map(asdict, summaries))} | period.provenance | used)
        return
    rows = list(map(_row, summaries))
    header = [heading for heading in rows[0] if any(heading not in _OPTIONAL or row[heading] for row in rows)]
    print(table(header, [[row[heading] for heading in header] for row in rows]))
    print("Values are of the warmest land cell, and shares are of the land.")
    if any(day.flagged for day in summaries):
        print("A flagged day had weather unlike what the model learned from, so its errors may be larger.")
    if not all(day.has_high and day.has_low for day in summaries):
        print("A partial day has no high without its afternoon, and no low without its dawn.")
    if any("shade" in heading for heading in header):
        print(SHADE)
    print(criteria.statement, *period.caveats, f"NetCDF: {out}", sep="\n")


_OPTIONAL = ("heat index °C", "WBGT shade °C", "UTCI shade °C", "mean wind m/s", "chance of thresholds")


def _row(day: "Summary") -> dict[str, object]:
    from casper.physics.measures import HUMIDEX_FROM_C

    def figure(value: float | None, shown: bool = day.has_high, form: str = ".1f") -> str | None:
        return f"{value:{form}}" if shown and value is not None else None

    measures = map(figure, (day.heat_index_c, day.wbgt_shade_c, day.utci_shade_c))
    added = (*measures, figure(day.wind_speed_m_s, True), figure(day.chance_thresholds_reached, form=".0%"))
    open_for = day.lacks and not day.share_criteria_met
    return {
        "local day": day.date,
        "hours": f"{day.hours}" if day.complete else f"{day.hours}, partial",
        "flagged": "yes" if day.flagged else "no",
        "high °C": figure(day.high_c),
        "low °C": figure(day.low_c, day.has_low),
        "humidex": figure(day.humidex, day.has_high and day.high_c >= HUMIDEX_FROM_C),
        "criteria met": f"needs {', '.join(day.lacks)}" if open_for else f"{day.share_criteria_met:.1%}",
        "undetermined": f"{day.share_undetermined:.1%}",
    } | dict(zip(_OPTIONAL, added, strict=True))
