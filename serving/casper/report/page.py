"""Putting the page together."""

import base64
import hashlib
import re
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

import jinja2

from casper import __version__
from casper.days.period import Period
from casper.errors import BadInput
from casper.geo import gazetteer
from casper.physics.measures import stored_for
from casper.report.basemap import SPAN, mark
from casper.report.charts import climate_figure, data_url, score_pictures
from casper.report.content import gather
from casper.report.hourly import STYLES
from casper.report.language import Locale
from casper.report.places import Places
from casper.report.trust import trust
from casper.verification.results import Scores

FORMAT_VERSION = 1
MAX_DAYS = 366
MAX_CELL_HOURS = 250_000_000
NEEDED = stored_for(STYLES)
"""The variables of a day that the page uses."""
_ASSETS = Path(__file__).parent / "assets"
_SCRIPTS = ("colours", "zoom", "curve", "viewer", "ranking", "save", "page")
_SCRIPT = "".join((_ASSETS / f"{name}.js").read_text("utf-8") for name in _SCRIPTS)
# The folders of a path from the root, the home or a drive. A name may hold spaces, but none follows a file's suffix.
_FOLDERS = re.compile(r"(?<![\w:/\\.])(?:[A-Za-z]:|~|\.\.?)?[/\\]+(?:(?:(?!\.\w+[ ,;])[^/\\:\n])+(?<! )[/\\])+")
_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(_ASSETS), autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
)


def check_size(period: Period) -> Period:
    cell_hours = len(period.hours) * period.domain.orog.size
    if len(period.files) > MAX_DAYS or cell_hours > MAX_CELL_HOURS:
        raise BadInput(
            f"{len(period.files)} days of {period.domain.name} are {cell_hours:,} cell-hours. One report holds at most "
            f"{MAX_DAYS} days and {MAX_CELL_HOURS:,} cell-hours: give fewer days, with --date and --end."
        )
    return period


def render(
    period: Period,
    scores: Scores | None = None,
    context: Period | None = None,
    places: Places | None = None,
    locale: Locale | None = None,
    scenarios: Sequence[Period] = (),
) -> bytes:
    """Make the HTML page. `context` is the period with the days around it, which complete its local days and spells.

    `scenarios` are the same days under other warmings.
    """
    grid, records, locale = check_size(period).domain.grid, period.records, locale or Locale()
    verdict = trust(records, locale, *_at_stations(scores))
    climate_sample = climate_figure(period, verdict.worst, locale)
    page = _TEMPLATES.get_template("page.html").render(
        **gather(period, context or period, scenarios, places or {}, locale),
        format_version=FORMAT_VERSION,
        version=__version__,
        written=datetime.now(UTC),
        say=locale,
        without_folders=without_folders,
        script=_SCRIPT,
        script_hash=base64.b64encode(hashlib.sha256(_SCRIPT.encode()).digest()).decode(),
        period=period,
        span=SPAN,
        spacing=locale.distance(grid.spacing_m[0] / 1000),
        credits=_credits(period),
        trust=verdict,
        climate_sample=climate_sample and data_url(climate_sample, locale),
        scores=scores,
        score_pictures=score_pictures(scores, locale) if scores else [],
        stations=[mark(grid, s.name, *grid.locate(s.lat, s.lon)) for s in scores.stations] if scores else [],
    )
    return page.encode(errors="replace")


def _credits(period: Period) -> list[str]:
    """List each credit once. A domain that was found by its name credits the gazetteer itself."""
    maps = period.domain.credit.replace(gazetteer.CREDIT, "").strip()
    return [*dict.fromkeys(record.forcing_credit for record in period.records), maps, gazetteer.CREDIT]


def _at_stations(scores: Scores | None) -> tuple[float | None, ...]:
    """Pick the model's error, the baseline's, and the share of readings that the interval held."""
    if not scores or not scores.mean:
        return ()
    baseline = scores.baseline.mae if scores.baseline else None
    return scores.mean.mae, baseline, scores.all_hours.interval_held if scores.all_hours else None


def without_folders(note: str) -> str:
    """Cut the paths in a note to their files' names. The page is sent to others, and folders say who made it."""
    return _FOLDERS.sub("", note)
