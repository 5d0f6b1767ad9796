"""Putting the page together."""

import base64
import hashlib
import math
from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import jinja2

from casper import __version__
from casper.errors import BadInput
from casper.heat.daily import Standard, humidex_note
from casper.heat.period import Period
from casper.report import wording
from casper.report.basemap import basemap, lattice, mark
from casper.report.charts import cloud_chart, series_chart
from casper.report.layers import palettes
from casper.report.views import Daily, Hourly, daily_view, hourly_view
from casper.stations.scores import NOT_WEATHER, Scores

FORMAT_VERSION = 1
MAX_DAYS = 31
MAX_CELL_HOURS = 100_000_000
_ASSETS = Path(__file__).parent / "assets"


def check_size(period: Period) -> Period:
    cell_hours = len(period.hours) * period.domain.orog.size
    if len(period.files) > MAX_DAYS or cell_hours > MAX_CELL_HOURS:
        raise BadInput(
            f"{len(period.files)} days of {period.domain.name} are {cell_hours:,} cell-hours. One report holds at most "
            f"{MAX_DAYS} days and {MAX_CELL_HOURS:,} cell-hours: give fewer days."
        )
    return period


def write_report(period: Period, out: Path, scores: Scores | None = None) -> None:
    with period.new_output(out, [".html", ".htm"]) as staged:
        staged.write_bytes(render(period, scores))


def render(period: Period, scores: Scores | None = None, context: Period | None = None) -> bytes:
    """`context` is the period with the days around it, which complete its local days and its spells."""
    grid, standard = check_size(period).domain.grid, Standard.of(period.domain)
    hourly, daily = hourly_view(period, standard.zone), daily_view(period, context or period, standard)
    series, script = hourly.series, (_ASSETS / "page.js").read_text("utf-8")
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_ASSETS), autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    environment.filters |= {"percent": wording.percent, "spoken": wording.spoken, "criteria": wording.criteria}
    environment.filters |= {"formatted": format, "known": _known}
    main_days = wording.main_days(daily.summaries)
    page = environment.get_template("page.html").render(
        format_version=FORMAT_VERSION,
        version=__version__,
        written=datetime.now(UTC),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        domain=period.domain,
        spacing=f"{grid.spacing_m[0] / 1000:.2g} km",
        dates=wording.span([day.date for day in main_days]),
        records=period.records,
        not_weather=sorted({record.forcing for record in period.records} & set(NOT_WEATHER)),
        trust=wording.trust(period.records),
        heat=wording.heat(daily.summaries),
        main_days=main_days,
        standard=standard,
        hourly=hourly,
        daily=daily,
        scores=scores,
        stations=[mark(grid, s.name, s.lat, s.lon) for s in scores.stations] if scores else [],
        basemap=basemap(period.domain),
        cloud=cloud_chart(period),
        temperature=series_chart(
            period.hours, standard.zone, "Temperature (°C)", series["tas"], series.get("source_tas")
        ),
        humidex=series_chart(period.hours, standard.zone, "Humidex", series["humidex"], None)
        if "humidex" in series
        else None,
        humidex_note=humidex_note(period, standard),
        data=_script_data(period, hourly, daily),
    )
    return page.encode(errors="replace")


def _known(values: Iterable[float | None]) -> list[float]:
    return [value for value in values if value is not None and math.isfinite(value)]


def _script_data(period: Period, hourly: Hourly, daily: Daily) -> dict[str, Any]:
    grid = period.domain.grid
    return lattice(grid) | {
        "rows": grid.rows,
        "columns": grid.columns,
        "hours": hourly.labels,
        "palettes": palettes(hourly.series["tas"].max()),
        "layers": {name: vars(layer) for name, layer in (hourly.layers | daily.layers).items()},
    }
