"""The coarse column: a source's day on the ten levels, hour by hour, still on the source's grid."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np

from casper.dates import DAY, HOUR, hours_of, midnight, stamp
from casper.errors import BadInput, NotAvailable
from casper.geo.grid import Grid
from casper.inputs.regrid import mean_weights
from casper.inputs.surface import SURFACE_CONTRASTS, surface_contrasts
from casper.physics.humidity import specific_humidity
from casper.physics.levels import to_levels
from casper.physics.sun import noon_sun_height, sun_height
from casper.sources.source import MAX_STEP, Forcing, Source, Window
from casper.variables import FIELDS, ON_LEVELS, Array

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
    """`values` is (hour, channel of `COARSE`, y, x); `cloud` is (hour, 2): domain-mean 2 m temperature and RH."""

    hours: Sequence[datetime]
    grid: Grid
    values: Array
    cloud: Array
    forcing: Forcing


def read_day(source: Source, day: date, area: Grid, allow_partial: bool = False) -> Columns:
    times = source.times(midnight(day), midnight(day + DAY))
    hours = covered_hours(day, times)
    if not hours or (len(hours) < 24 and not allow_partial):
        raise _why_incomplete(source, day, times, hours)
    if times[-1] < midnight(day + DAY):
        # A day that ends early borrows from the day before, so that its daily means still span a whole cycle.
        times = source.times(times[-1] - DAY, times[-1])
    window = source.read(times, area)
    values = _hourly(window, hours)
    cloud = domain_means(values[:, COARSE.index("tas")], values[:, COARSE.index("hurs")], window.grid, area)
    return Columns(hours, window.grid, values, cloud, window.forcing)


def covered_hours(day: date, times: Sequence[datetime]) -> list[datetime]:
    """The day's hours that are among `times`, or between two of them that are at most three hours apart."""
    return [hour for hour in hours_of(day) if _bracket(times, hour)]


def domain_means(tas: Array, hurs: Array, source: Grid, area: Grid) -> Array:
    """Two (time, y, x) fields -> points (time, 2) of the paper's climate space."""
    return np.einsum("vtyx,yx->tv", np.stack([tas, hurs]), mean_weights(source, area))


def _bracket(times: Sequence[datetime], hour: datetime) -> tuple[int, int] | None:
    before = bisect_right(times, hour) - 1
    if before < 0:
        return None
    if before + 1 < len(times) and times[before + 1] - times[before] <= MAX_STEP:
        return before, before + 1
    if times[before] != hour:
        return None
    return (before - 1, before) if before and hour - times[before - 1] <= MAX_STEP else (before, before)


def _hourly(window: Window, hours: Sequence[datetime]) -> Array:
    times, fields = window.times, dict(window.fields)
    lat, lon = window.grid.lat_lon()
    tas = fields["tas"]
    fields["huss"] = specific_humidity(fields["hurs"], tas, fields["ps"])
    fields |= surface_contrasts(fields, [time < times[0] + DAY for time in times])
    fields["sun_at_source"] = np.stack([sun_height(time, lat, lon).clip(0) for time in times])
    fields["sun_noon"] = np.broadcast_to(noon_sun_height(hours[0].date(), lat), tas.shape)
    levels = to_levels(fields, window.levels_pa[:, None, None, None], window.origin)
    stack = np.concatenate([[tas, fields["ts"]], *(levels[n] for n in ON_LEVELS), [fields[n] for n in _SURFACE]])
    values = np.empty((len(hours), len(COARSE), *window.grid.shape), np.float32)
    for index, hour in enumerate(hours):
        before, after = _bracket(times, hour) or (0, 0)
        span = (times[after] - times[before]) or HOUR
        weight = (hour - times[before]) / span
        values[index, :-3] = (1 - weight) * stack[:, before] + weight * stack[:, after]
        warming = (tas[after] - tas[before]) / (span / HOUR)
        values[index, -3:] = warming, sun_height(hour, lat, lon), sun_height(hour - 2 * HOUR, lat, lon)
    return values


def _why_incomplete(source: Source, day: date, times: list[datetime], hours: list[datetime]) -> Exception:
    absent = next(t for t in (midnight(day) + step * MAX_STEP for step in range(9)) if t not in times)
    newest = source.newest()
    advice = f" With --allow-partial, the {len(hours)} of 24 hours that are there would be written." if hours else ""
    holds = f"The source's newest hour is {stamp(newest)}." if newest else "The source holds no complete hour."
    if newest is None or absent > newest or not times:
        return NotAvailable(f"{day} is not available: {source.why_missing(absent)}. {holds}{advice}")
    return BadInput(f"{day} has a missing hour: {source.why_missing(absent)}.{advice}")
