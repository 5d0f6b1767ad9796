"""The maps and curves by hour."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from casper.dates import HOUR, to_local
from casper.days.period import Period
from casper.geo.land import land_of
from casper.physics.measures import HUMIDEX_FROM_C, IN_SUN, UNCERTAINTY, bound_of
from casper.report.daily import around
from casper.report.language import Locale
from casper.report.layers import ONLY_WHEN_WARM, Canvas, Layer, Map, Style, tenths
from casper.report.tables import Writer
from casper.variables import Array

MAX_VALUES = 20_000_000
MAX_HOURS = 31 * 24
STYLES = {
    "tas": Style(),
    "source_tas": Style(),
    UNCERTAINTY: Style("difference", "uncertainty", sign="±"),
    "humidex": Style("number"),
    "utci_shade": Style(),
    "utci_sun": Style(),
    "heat_index": Style(),
    "wbgt_shade": Style(),
    "wbgt_sun": Style(),
    "wet_bulb": Style(),
    "dew_point": Style(),
    "wind_speed": Style("speed", "wind"),
}
_FEWEST_LAYERS, _WANTED_HOURS, _MAX_TICKS = 4, 48, 5


@dataclass(frozen=True, eq=False)
class Hourly:
    """The hourly maps of a page.

    `warmest` is an index of `hours`. `series` has each layer's lowest, mean and highest value over land, by hour.
    """

    hours: list[datetime]
    warmest: int
    layers: dict[str, Layer]
    series: dict[str, list[list[float] | list[None]]]


def hourly_view(period: Period, canvas: Canvas, felt: str | None, peak: datetime, say: Writer) -> Hourly:
    """Make the hourly maps. Where not all fit, the hours round `peak` and the measure `felt` are kept first."""
    land, frames, locale = land_of(period.domain), MAX_VALUES // canvas.land.size, say.locale
    names = [name for name in dict.fromkeys([*list(STYLES)[:3], felt, *STYLES]) if name and period.holds(name)]
    names = names[: max(_FEWEST_LAYERS, frames // min(len(period.hours), _WANTED_HOURS))]
    hours = around(period.hours, peak, min(frames // len(names), MAX_HOURS))
    layers = {
        name: Layer(say(f"hourly.{name}"), say(f"meaning.{name}"), STYLES[name], canvas, locale) for name in names
    }
    series: dict[str, list[Any]] = {name: [] for name in names}
    for _, group in groupby(hours, datetime.date):
        fields = period.fields(["tas", *names], own := list(group), needed=["tas"])
        for name, layer in layers.items():
            marks = fields.get(bound_of(name), np.zeros(fields[name].shape, np.int8))
            sunlight = [say(f"sunlight.{period.sunlight(own)}")] if name in IN_SUN else []
            for values, bounds, tas in zip(fields[name], marks, fields["tas"], strict=True):
                one = Map(values, bounds)
                one = one.hidden_where(tas < HUMIDEX_FROM_C) if name.startswith(ONLY_WHEN_WARM) else one
                layer.add(one, [say("bound.range"), *sunlight] if bounds.any() else sunlight)
                series[name].append(_spread(locale.convert(one.drawn[land], STYLES[name].quantity)))
    warmest = int(np.argmax([mean for _, mean, _ in series["tas"]]))
    layers = {name: layer for name, layer in layers.items() if not layer.is_blank}
    return Hourly(hours, warmest, layers, {name: series[name] for name in layers})


def _spread(values: Array) -> list[float] | list[None]:
    """Give the lowest, mean and highest. A mean over the few cells warm enough for a humidex is not the region's."""
    known = values[np.isfinite(values)]
    return tenths([known.min(), known.mean(), known.max()]) if known.size >= values.size / 2 else [None] * 3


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
