"""`casper calibrate`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from casper.commands import options
from casper.console import log, print_json
from casper.cores import keep_blas_to_one_thread
from casper.errors import BadInput


def calibrate(
    model: Annotated[str, Argument(metavar="MODEL", help="starter, baseline, or a bundle: a model's folder.")],
    out: Annotated[Path, Option(parser=options.local_path, metavar="BUNDLE", help="The folder to write.")],
    stations: Annotated[
        list[str] | None,
        Option(metavar="PATH...", help="Station tables or folders of them, or eccc or ghcnh to fetch the domain's."),
    ] = None,
    date: Annotated[str | None, Option(metavar="YYYY-MM-DD", help="The first UTC day.")] = None,
    more_stations: Annotated[list[str] | None, Argument(metavar="PATH", hidden=True)] = None,
    end: options.End = None,
    source: options.Source = "narr",
    domain: options.Domain = None,
    device: options.Device = "auto",
    surface_only: Annotated[bool, Option("--surface-only", help="Do not read pressure levels.")] = False,
    as_json: options.Json = False,
    cities: Annotated[
        Path | None, Option(metavar="FILE", help="Fit to all the cities of this TOML file together.")
    ] = None,
) -> None:
    """Fit a model to a city's thermometers, or to several cities', and write it as a bundle.

    The calibration is kept only if it wins at stations and on days that were left out of the fit. Otherwise the
    bundle is the model unchanged, and the reason is printed.
    """
    keep_blas_to_one_thread()
    from casper.calibration.cities import calibrate_cities, read_cities
    from casper.calibration.job import calibrate_model
    from casper.dates import day_range

    if cities:
        if stations or date:
            log.warning("--cities gives each city's own stations and dates, so --stations and --date are not used.")
        outcome = calibrate_cities(model, read_cities(cities), out, device=device, surface_only=surface_only)
    elif stations and date:
        # The parser gives --stations one value, and takes the rest of a shell glob for arguments.
        names, days = [*stations, *(more_stations or ())], day_range(date, end)
        outcome = calibrate_model(model, source, domain, names, days, out, device=device, surface_only=surface_only)
    else:
        raise BadInput("Give --stations and --date for one city, or --cities for several.")
    for note in outcome.notes:
        log.warning("%s", note)
    if as_json:
        print_json(outcome.to_json())
    else:
        print("\n".join(outcome.lines()))
