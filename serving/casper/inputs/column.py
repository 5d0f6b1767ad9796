"""The coarse column: a source's day on the ten levels, hour by hour, still on the source's grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np

from casper.dates import DAY, HOUR, hours_of, midnight
from casper.geo.domain import Domain
from casper.geo.grid import Grid
from casper.inputs.aloft import levels_of
from casper.inputs.complete import complete
from casper.inputs.regrid import mean_weights
from casper.inputs.surface import SURFACE_CONTRASTS, surface_contrasts
from casper.inputs.timeline import Timeline, day_timeline, why_incomplete
from casper.physics.humidity import specific_humidity
from casper.physics.sun import noon_sun_height, sun_height
from casper.sources.source import Depth, Forcing, Source, Window
from casper.variables import FIELDS, Array

_SURFACE = ("ps", "orog", "hurs", "huss", "uas", "vas", "land", *SURFACE_CONTRASTS, "sun_at_source", "sun_noon")
COARSE = (*FIELDS, *_SURFACE, "warming", "sun", "sun_before")
"""The channels of a column. After the 42 fields, the plain surface fields and the contrasts:

sun_at_source   daylight sun height as interpolation between the source's times sees it
sun_noon        sine of the sun's highest elevation that day
warming         change of 2 m temperature between those times, K an hour
sun, sun_before sine of the sun's elevation now, and two hours ago
"""


@dataclass(frozen=True, eq=False)
class Columns:
    """`values` is (hour, channel of `COARSE`, y, x); `cloud` is (hour, 2): domain-mean 2 m temperature and RH.

    `derived` says how the fields that the forcing lacks were made. Those in `lacking` could not be: their channels
    hold a middling value, so that a network can run, and their part of `cloud` is NaN.
    """

    hours: Sequence[datetime]
    grid: Grid
    values: Array
    cloud: Array
    forcing: Forcing
    step_hours: float
    derived: dict[str, str]
    lacking: tuple[str, ...]


def read_day(
    source: Source, day: date, domain: Domain, allow_partial: bool = False, depth: Depth = "column"
) -> Columns:
    timeline = day_timeline(source, day, depth)
    hours = timeline.covered(hours_of(day))
    if not hours or (len(hours) < 24 and not allow_partial):
        raise why_incomplete(source, day, depth, timeline)
    if (last := timeline.times[-1]) < midnight(day + DAY):
        # A day that ends early borrows from the day before, so that its daily means still span a whole cycle.
        earlier = Timeline.of(source, last - DAY, last, depth)
        timeline = earlier if earlier.covered(hours) == hours else timeline
    upper = surface = complete(source.read(timeline.times, domain.grid, depth), domain)
    if depth == "column":
        # Downloads often have the surface every hour, and the levels less often.
        every = timeline.covered(Timeline.of(source, timeline.times[0], timeline.times[-1], "surface").times)
        if set(every) > set(timeline.times):
            finer = complete(source.read(every, domain.grid, "surface"), domain)
            surface = finer if finer.window.grid == upper.window.grid and finer.is_as_full_as(upper) else upper
    window = surface.window
    values = _hourly(window, hours, levels_of(upper.window, hours, needed=depth == "column"))
    cloud = domain_means(values[:, COARSE.index("tas")], values[:, COARSE.index("hurs")], window.grid, domain.grid)
    if "hurs" in surface.lacking:
        cloud[:, 1] = np.nan
    step_hours = Timeline(window.times).step / HOUR
    return Columns(hours, window.grid, values, cloud, window.forcing, step_hours, surface.derived, surface.lacking)


def domain_means(tas: Array, hurs: Array, source: Grid, area: Grid) -> Array:
    """Two (time, y, x) fields -> points (time, 2) of the paper's climate space."""
    return np.einsum("vtyx,yx->tv", np.stack([tas, hurs]), mean_weights(source, area))


def _hourly(window: Window, hours: Sequence[datetime], levels: Array) -> Array:
    times, fields = window.times, dict(window.fields)
    lat, lon = window.grid.lat_lon()
    tas = fields["tas"]
    fields["huss"] = specific_humidity(fields["hurs"], tas, fields["ps"])
    fields |= surface_contrasts(fields, [time < times[0] + DAY for time in times])
    fields["sun_at_source"] = np.stack([sun_height(time, lat, lon).clip(0) for time in times])
    fields["sun_noon"] = np.broadcast_to(noon_sun_height(hours[0].date(), lat), tas.shape)
    between, slope = Timeline(times).linear(hours)
    channels = {name: np.tensordot(between, fields[name], 1) for name in ("tas", "ts", *_SURFACE)}
    channels |= dict(zip(FIELDS[2:], levels, strict=True))
    channels["warming"] = np.tensordot(slope, tas - tas[0], 1)
    for name, lag in (("sun", 0), ("sun_before", 2)):
        channels[name] = np.stack([sun_height(hour - lag * HOUR, lat, lon) for hour in hours])
    return np.stack([channels[name] for name in COARSE], axis=1, dtype=np.float32)
