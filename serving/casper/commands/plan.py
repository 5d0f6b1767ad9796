"""`casper plan`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from casper.commands import options
from casper.console import print_json
from casper.errors import BadInput


def plan(
    domain: options.Domain = None,
    source: Annotated[str, Option(metavar="narr|era5|PATH|URL", help="Only its 2 m fields are read.")] = "narr",
    years: Annotated[str | None, Option(metavar="FIRST-LAST", help="By default, all that the source has.")] = None,
    target: Annotated[
        str, Option(help="all, a season, hottest[:WEEKS], dates and FIRST..LAST ranges, or a file of dates.")
    ] = "all",
    months: Annotated[int | None, Option(metavar="N", help="Plan training on N months. The default is 8.")] = None,
    samples: Annotated[int | None, Option(metavar="N", help="Plan fine-tuning on N hours instead.")] = None,
    spin_up: Annotated[int, Option(metavar="HOURS", help="Simulated before each block of those hours.")] = 6,
    model: Annotated[
        str | None, Option(metavar="NAME|DIR|s3://", help="Lends its measured relation, or is the one to fine-tune.")
    ] = None,
    plot: Annotated[Path, Option(parser=options.local_path, metavar="FILE", help="The PNG.")] = Path("plan.png"),
    as_json: options.Json = False,
) -> None:
    """Choose the months or hours worth simulating, and the error to expect, from a reanalysis alone."""
    from casper.geo.locate import DEFAULT_DOMAIN
    from casper.planning.campaign import make_plan
    from casper.planning.climate import years_to_read
    from casper.planning.plot import save_plot
    from casper.planning.summary import summarise
    from casper.planning.target import Target
    from casper.run.choice import find_domain
    from casper.sources.locate import open_source
    from casper.store.locate import find_bundle

    if source.lower() == "gfs":
        raise BadInput("A plan needs years of reanalysis, and GFS is a forecast. Use --source narr or era5.")
    if plot.suffix.lower() != ".png":
        raise BadInput(f"{plot}: --plot must name a .png file.")
    area = find_domain(domain or DEFAULT_DOMAIN, model)
    card = find_bundle(model, area.name).manifest if model and model != "baseline" else None
    forcing = open_source(source)
    made = make_plan(
        forcing,
        area,
        years_to_read(forcing, years),
        Target(target),
        months=months,
        samples=samples,
        spin_up_hours=spin_up,
        card=card,
    )
    save_plot(made, plot)
    if as_json:
        print_json(made.to_json() | {"plot": plot})
    else:
        print(f"{summarise(made)}\n\nPlot: {plot}")
