"""`casper ls`."""

from typing import Annotated

from typer import Option

from casper.commands import options
from casper.console import print_json, table
from casper.errors import BadInput

_YES_OR_NO: dict[object, str] = {True: "yes", False: "no"}


def ls(
    origin: Annotated[str, Option("--from", metavar="DIR|s3://", help="Where days are published.")] = "out",
    domain: Annotated[str | None, Option(metavar="NAME|FILE", help="One domain, not all.")] = None,
    date: Annotated[str | None, Option(metavar="YYYY-MM-DD", help="One UTC day, or the first of a range.")] = None,
    end: options.End = None,
    warming: Annotated[float | None, Option(metavar="K", help="Only this scenario, or with 0 only history.")] = None,
    as_json: options.Json = False,
) -> None:
    """List published days with their verdicts, and the gaps between them."""
    from casper.dates import day_range
    from casper.store.listing import described, gaps, read_entry, stored_collections, stored_days
    from casper.store.locate import open_existing_store

    if end and not date:
        raise BadInput("--end needs --date.")
    among, store = day_range(date, end) if date else None, open_existing_store(origin)
    days = {name: stored_days(store, name, among) for name in stored_collections(store, domain, warming)}
    entries = [read_entry(store, name, day).to_json() for name in days for day in days[name]]
    missing = [(name, first, last) for name in days for first, last in gaps(days[name], among)]
    if as_json:
        print_json({"days": entries, "gaps": [described(name) | {"first": a, "last": b} for name, a, b in missing]})
        return
    columns = ("domain", "date", "reliability", "flagged", "climate_distance", "hours", "forcing", "model_id")
    shown = [{"reliability": "unreadable"} | day | {"flagged": _YES_OR_NO.get(day.get("flagged"))} for day in entries]
    for day in (day for day in shown if day.get("warming_k")):
        day["domain"] = f"{day['domain']} ({day['warming_k']:+g} K scenario)"
    rows = [[day.get(column) for column in columns] for day in shown]
    header = ("domain", "date", "verdict", "flagged", "distance", "hours", "forcing", "model")
    print(table(header, rows) if rows else f"No days in {store.url('')}. --from is the folder that holds the domains.")
    for name, first, last in missing:
        print(f"Gap: {name} has nothing from {first} to {last}.")
