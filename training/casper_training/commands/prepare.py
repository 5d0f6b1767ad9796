"""`casper prepare`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from casper.commands import options
from casper.console import print_json


def prepare(
    wrf: Annotated[Path, Option(metavar="DIR", help="A folder of wrfout files.")],
    source: options.Source,
    out: Annotated[Path, Option(parser=options.local_path, metavar="DATASET", help="The folder to write.")],
    static: Annotated[
        Path | None, Option(metavar="FILE", help="A geo_em file: terrain, land use, and the nest.")
    ] = None,
    spin_up: Annotated[int, Option(min=0, metavar="HOURS", help="Hours to drop from the start of each run.")] = 0,
    rim: Annotated[int, Option(min=0, metavar="CELLS", help="Boundary cells to drop from the targets.")] = 0,
    name: Annotated[str | None, Option(help="A name for the domain.")] = None,
    as_json: options.Json = False,
) -> None:
    """Pair WRF output with its forcing, as a dataset."""
    from casper_training.data.prepare import prepare_dataset

    index = prepare_dataset(wrf, source, out, static, spin_up, rim, name)
    first, last = index.hours[0].time, index.hours[-1].time
    if as_json:
        print_json(
            {"dataset": out, "hours": len(index.hours), "first": first, "last": last, "left_out": index.left_out}
        )
    else:
        print(f"{out}: {len(index.hours)} hours, from {first} to {last} UTC.")
