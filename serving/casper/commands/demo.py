"""`casper demo`."""

import logging
from pathlib import Path
from typing import Annotated

from typer import Option

from casper.commands import options
from casper.console import log


def demo(
    out: Annotated[Path, Option(parser=options.local_path, metavar="DIR", help="Where the results go.")] = Path("demo"),
) -> None:
    """Run the main job on a synthetic hot spell, and write its report."""
    from casper.report.publish import report_whole_days
    from casper.run.demo import run_demo

    log.info("Making a synthetic hot spell, and downscaling it.")
    log.setLevel(logging.WARNING)
    outcomes, picture = run_demo(out)
    report_whole_days([Path(outcome.url) for outcome in outcomes], page := out / "report.html")
    print(f"Synthetic, not real weather: a made-up hot spell in Montreal, {len(outcomes)} UTC days.")
    print(f"NetCDF: {picture.parent}\nMap:    {picture}\nReport: {page}")
