"""The maps and curves by hour."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby
from zoneinfo import ZoneInfo

import numpy as np

from casper.dates import HOUR, to_local
from casper.days.period import Period
from casper.geo.land import land_of
from casper.physics.measures import HUMIDEX_FROM_C, UNCERTAINTY
from casper.report.daily import around
from casper.report.language import Locale
from casper.report.layers import ONLY_WHEN_WARM, Canvas, Layer, Style, tenths

MAX_VALUES = 20_000_000
MAX_HOURS = 31 * 24
STYLES = {
    "tas": Style(),
    "source_tas": Style(),
    UNCERTAINTY: Style("difference", "uncertainty", sign="±"),
    "humidex": Style("number"),
    "utci_shade": Style(),
    "heat_index": Style(),
    "wbgt_shade": Style(),
    "wet_bulb": Style(),
    "dew_point": Style(),
    "wind_speed": Style("speed", "wind"),
}
_FEWEST_LAYERS, _WANTED_HOURS, _MAX_TICKS = 4, 48, 5


@dataclass(frozen=True, eq=False)
class Hourly:
    """The hourly maps of a page.

    `warmest` is an index of `hours`. The script's data has each layer's lowest, mean and highest value over land.
    """

    hours: list[datetime]
    warmest: int
    layers: dict[str, Layer]


def hourly_view(
    period: Period, canvas: Canvas, locale: Locale, terms: dict[str, str], felt: str | None, peak: datetime
) -> Hourly:
    """Make the hourly maps. Where not all fit, the hours round `peak` and the measure `felt` are kept first."""
    land, frames = land_of(period.domain), MAX_VALUES // canvas.land.size
    names = [name for name in dict.fromkeys([*list(STYLES)[:3], felt, *STYLES]) if name and period.holds(name)]
    names = names[: max(_FEWEST_LAYERS, frames // min(len(period.hours), _WANTED_HOURS))]
    hours = around(period.hours, peak, min(frames // len(names), MAX_HOURS))
    layers = {
        name: Layer(locale(f"hourly.{name}"), locale(f"meaning.{name}", **terms), STYLES[name], canvas, locale)
        for name in names
    }
    for _, group in groupby(hours, datetime.date):
        fields = period.fields(["tas", *names], list(group), needed=["tas"])
        for name, layer in layers.items():
            maps = fields[name]
            for values in np.where(fields["tas"] < HUMIDEX_FROM_C, np.nan, maps) if name in ONLY_WHEN_WARM else maps:
                layer.add(values)
                known = locale.convert(values[land & np.isfinite(values)], STYLES[name].quantity)
                # A mean over the few cells that are warm enough for a humidex would not be the region's.
                enough = known.size >= land.sum() / 2
                spread = tenths([known.min(), known.mean(), known.max()]) if enough else [None] * 3
                layer.data.setdefault("series", []).append(spread)
    warmest = int(np.argmax([mean for _, mean, _ in layers["tas"].data["series"]]))
    return Hourly(hours, warmest, {name: layer for name, layer in layers.items() if any(layer.data["ranges"])})


def time_axis(hours: Sequence[datetime], zone: ZoneInfo, locale: Locale) -> dict[str, object]:
    """Each hour's label and its distance from the first, and the marks of the curve's axis."""
    steps = [(hour - hours[0]) // HOUR for hour in hours]
    every = [to_local(hours[0] + step * HOUR, zone) for step in range(steps[-1] + 1)]
    gap = next((gap for gap in (1, 3, 6, 12, 24) if len(every) <= gap * _MAX_TICKS), 24)
    marks = [step for step, local in enumerate(every) if local.hour % gap == 0]
    ticks = [
        (step, locale.hour(every[step], "clock" if every[step].hour else "short_date"))
        for step in marks[:: -(-len(marks) // _MAX_TICKS) or 1]
    ]
    return {"hours": [locale.hour(every[step]) for step in steps], "steps": steps, "ticks": ticks}
