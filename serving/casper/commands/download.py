"""`casper download`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Option

from casper.commands import options
from casper.console import json_days
from casper.errors import BadInput


def download(
    origin: Annotated[str, Option("--from", metavar="DIR|s3://", help="Where days are published.")],
    date: options.Date,
    end: options.End = None,
    out: Annotated[Path, Option(parser=options.local_path, metavar="DIR", help="Where the copies go.")] = Path("out"),
    domain: Annotated[str | None, Option(metavar="NAME|FILE", help="One domain, not all.")] = None,
    variables: Annotated[str | None, Option(metavar="tas,humidex", help="Fetch only these variables.")] = None,
    link: Annotated[bool, Option("--link", help="Print links that anyone can use for 24 hours instead.")] = False,
    warming: Annotated[float, Option(metavar="K", help="The scenario of this warming, and not history.")] = 0.0,
    as_json: options.Json = False,
) -> None:
    """Copy published days, verifying their checksums and skipping those that are already here.

    Exit codes: 0 done, 1 failure, 2 bad usage or a damaged day, 3 none of the days is published.
    """
    from casper.dates import day_range
    from casper.store.download import download_days, find_days, link_days
    from casper.store.locate import open_existing_store
    from casper.store.subset import choose_variables

    with json_days(as_json) as done:
        if link and variables:
            raise BadInput("A link is to the whole file, so --link and --variables do not go together.")
        days, names = day_range(date, end), [] if variables is None else choose_variables(variables)
        store = open_existing_store(origin)
        found = find_days(store, domain, days, warming)
        for fetched in link_days(store, found) if link else download_days(store, found, out, names):
            done.append(asdict(fetched))
            if not as_json:
                print(fetched.date, fetched.status, fetched.path, flush=True)
