"""`casper inspect`."""

from typing import Annotated

from typer import Argument

from casper.commands import options
from casper.console import print_json, table


def inspect(
    what: Annotated[
        str, Argument(metavar="WHAT", help="A day's NetCDF file, a bundle, starter, or a domain. It may be on S3.")
    ],
    as_json: options.Json = False,
) -> None:
    """Describe a day, a bundle or a domain, and check its checksums."""
    from casper.run.summary import summarise
    from casper.store.inputs import borrowed

    with borrowed(what) as local:
        summary = summarise(local)
    if as_json:
        print_json(summary)
    else:
        print(
            table(
                [summary.pop("kind"), what], [(key, value) for key, value in summary.items() if value not in (None, "")]
            )
        )
