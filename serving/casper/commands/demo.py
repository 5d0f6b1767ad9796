"""`casper demo`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from casper.commands import options


def demo(
    out: Annotated[Path, Option(parser=options.local_path, metavar="DIR", help="Where the results go.")] = Path("demo"),
) -> None:
    """Run the main job on synthetic forcing, and draw a map."""
    from casper.run.demo import run_demo

    outcome, picture = run_demo(out)
    print(f"Synthetic forcing, not real weather. Verdict: {outcome.record.reliability}.")
    print(f"NetCDF: {outcome.url}\nMap:    {picture}")
