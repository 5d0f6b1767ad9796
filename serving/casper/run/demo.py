"""The main job on a hot spell that is made on the spot."""

import tempfile
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np

from casper.dates import DAY, day_range, midnight
from casper.geo.locate import open_domain
from casper.output.quicklook import save_quicklook
from casper.run.day import Outcome, run_days
from casper.run.job import open_job
from casper.sources.narr.synthetic import write_synthetic
from casper.sources.source import MAX_STEP

DEMO_DAY = date(2010, 7, 5)
_DOMAIN = "montreal"
# The mean temperature at each UTC midnight: the heat builds, holds, and breaks.
_SPELL_K = (295.0, 299.5, 302.0, 302.0, 298.0, 292.0)


def run_demo(out: Path) -> tuple[list[Outcome], Path]:
    """The days, and a picture of the middle one. The domain is renamed, so that they never replace real days."""
    domain = replace(open_domain(_DOMAIN), name=f"demo-{_DOMAIN}")
    days = day_range(DEMO_DAY, DEMO_DAY + (len(_SPELL_K) - 2) * DAY)
    elapsed = np.linspace(0, len(days), len(days) * (DAY // MAX_STEP) + 1)
    times = [midnight(DEMO_DAY) + float(part) * DAY for part in elapsed]
    with tempfile.TemporaryDirectory(prefix="casper-") as forcing:
        write_synthetic(Path(forcing), domain.grid, times, np.interp(elapsed, range(len(_SPELL_K)), _SPELL_K))
        outcomes = list(run_days(open_job(domain=domain, source=forcing, out=out, force=True), days))
    middle = Path(outcomes[len(days) // 2].url)
    save_quicklook(middle, picture := middle.with_suffix(".png"))
    return outcomes, picture
