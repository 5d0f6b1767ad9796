"""The main job on forcing that is made on the spot."""

import tempfile
from dataclasses import replace
from datetime import date
from pathlib import Path

from casper.dates import midnight
from casper.geo.locate import DEFAULT_DOMAIN, open_domain
from casper.output.quicklook import save_quicklook
from casper.run.day import Outcome, run_day
from casper.run.job import open_job
from casper.sources.narr.synthetic import write_synthetic
from casper.sources.source import MAX_STEP

DEMO_DAY = date(2010, 7, 5)


def run_demo(out: Path) -> tuple[Outcome, Path]:
    """The domain is renamed, so that a synthetic day can never take the place of a real one."""
    domain = replace(open_domain(DEFAULT_DOMAIN), name=f"demo-{DEFAULT_DOMAIN}")
    with tempfile.TemporaryDirectory(prefix="casper-") as forcing:
        times = [midnight(DEMO_DAY) + step * MAX_STEP for step in range(9)]
        write_synthetic(Path(forcing), domain.grid, times, mean_k=293.0)
        outcome = run_day(open_job(domain=domain, source=forcing, out=out, force=True), DEMO_DAY)
    picture = Path(outcome.url).with_suffix(".png")
    save_quicklook(Path(outcome.url), picture)
    return outcome, picture
