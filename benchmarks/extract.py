"""Time a summer at 2,000 points, to each kind of table: python -m benchmarks.extract [SUFFIX...]

The days are the baseline's, from synthetic forcing, on the `montreal` domain.
"""

import argparse
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

import casper
from benchmarks.measure import measure
from benchmarks.pages import fill
from casper.console import table
from casper.geo.locate import open_domain
from tests.support.made import made_forcing

POINTS, DAYS, START = 2000, 94, datetime(2010, 6, 1)
VARIABLES = "tas,hurs,humidex,heat_index,wbgt_shade,utci_shade"
SUFFIXES = (".parquet", ".csv.gz", ".csv")


def make_inputs(folder: Path) -> None:
    """Write the days to `folder`/days, and the points to `folder`/points.csv."""
    domain = open_domain("montreal")
    forcing = made_forcing(folder / "forcing", DAYS, START, domain)
    days = START.date(), START.date() + timedelta(DAYS - 1)
    casper.downscale(*days, model="baseline", domain="montreal", source=forcing, surface_only=True, out=folder / "days")
    cells = np.random.default_rng(0).uniform(0, np.subtract(domain.grid.shape, 1), (POINTS, 2))
    lines = (
        f"point {n},{lat:.5f},{lon:.5f}\n"
        for n, (lat, lon) in enumerate(zip(*domain.grid.position(*cells.T), strict=True))
    )
    (folder / "points.csv").write_text("name,lat,lon\n" + "".join(lines))


def row(folder: Path, suffix: str) -> tuple[str, ...]:
    out = folder / f"table{suffix}"
    options = "--points", folder / "points.csv", "--variables", VARIABLES, "--out", out
    cost = measure("casper", "extract", folder / "days", *options)
    figures = (
        f"{cost.seconds:.1f}",
        f"{cost.processor_s:.1f}",
        f"{cost.megabytes:.0f}",
        f"{out.stat().st_size / 1e6:.0f}",
    )
    return suffix, *figures


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suffixes", nargs="*", default=SUFFIXES, metavar="SUFFIX", help=" ".join(SUFFIXES))
    suffixes = parser.parse_args().suffixes
    with tempfile.TemporaryDirectory() as scratch:
        make_inputs(Path(scratch))
        rows = [row(Path(scratch), suffix) for suffix in suffixes]
    fill("benchmarks.md", "extract", table(("Table", "Seconds", "Processor seconds", "Peak MB", "File MB"), rows))
