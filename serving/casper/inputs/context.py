"""What the last 24 hours and the neighbouring cells say about a coarse cell.

No channel changes under a uniform warming. Every mean trails the hour that it serves, so none knows where a UTC day
ends.
"""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from casper.dates import HOUR
from casper.geo.domain import Domain
from casper.geo.grid import Grid
from casper.geo.landuse import WATER
from casper.inputs.complete import Completed, smoothed
from casper.inputs.neighbours import (
    covariance_of_nine,
    highest_of_nine,
    mean_of_nine,
    over_kind,
    slopes_of_nine,
    sum_of_nine,
)
from casper.inputs.timeline import Timeline
from casper.physics.height import LAPSE_RATE_K_PER_M
from casper.physics.humidity import GROWTH_PER_K
from casper.physics.sun import sun_height
from casper.variables import Array

CONTEXT = (
    *("tas_curve", "ts_curve", "dew_curve", "sun_curve", "trend", "sun_1h", "sun_3h"),
    *("tas_departure", "solar_range", "dryness", "speed", "land_share", "water_known", "water_ts", "water_dew"),
    *("tas_by_height", "dew_by_height", "tas_by_land", "ts_by_land", "dew_by_land"),
    *("ts_coolest", "dew_around", "dew_spread", "cell_km", "step_hours", "cycle_seen", "has_skin"),
    *("source_water", "uniform"),
)
"""In K unless said. `dew` is a stand-in for the dew point that a warming at constant RH moves exactly.

*_curve       a smooth curve through the source's times, less the straight lines between them
sun_curve     how far sun_1h lies from such a curve through its own values: what the source's step hides of the sun
trend         the smooth curve's change in an hour
sun_1h, _3h   the sine of the sun's height, remembered over about one and three hours
tas_departure how much warmer the land's air is than its mean over the last 24 hours
solar_range   the diurnal range: how much the land's air warms for a sun overhead; near zero under cloud
dryness       the dew-point depression: the land's mean temperature less dew
speed         of the 10 m wind, m/s
land_share    the land mask; or with none, a guess from how much smaller the daily range is than the neighbours'
water_known   how far the source holds open water nearby, 0 to 1
water_ts      water's temperature less the cell's skin. Where the source has no water, it is what the air would
              be without the sun: near the day's low in a hot spell, and as cold as the air (so frozen) in winter
water_dew     the same less the cell's dew
*_by_height   the change for 1 km of height among the neighbours, beyond the standard lapse rate
*_by_land     the change from water to land among the neighbours
ts_coolest    the skin of the coolest land nearby less the cell's: far below zero if the cell holds a city
dew_around    the dew of the land around less the cell's
dew_spread    its standard deviation among the neighbours
cycle_seen    the share of a daily cycle behind the means
source_water  the share of water that the cell's own weather reflects
uniform       1 if the forcing is one series for every cell, as when a station's is spread over a grid
"""
_CYCLE_HOURS = 24
_MIDDLING_SPEED = 2.5
_UNIFORM_K = 0.02
# With no humidity, the cells may hold different air without showing it.
_UNKNOWN_DEW_SPREAD_K = 2.0


def context_channels(around: Completed, hours: Sequence[datetime], domain: Domain) -> dict[str, Array]:
    """Build all of `CONTEXT`. Each broadcasts to (hour, y, x)."""
    fields, timeline = around.window.fields, Timeline(around.window.times)
    first = min(hours[0], timeline.times[0].replace(minute=0))
    span = timeline.covered([first + step * HOUR for step in range((timeline.times[-1] - first) // HOUR + 1)])
    now = [span.index(hour) for hour in hours]
    linear, (cubic, slope) = timeline.linear(span)[0].astype(float), timeline.cubic(span)
    cycle = _Cycle(now, len(span))

    # At sea level, so that a mountain beside the sea is not taken for cold land.
    given = {name: fields[name].astype(float) + LAPSE_RATE_K_PER_M * fields["orog"] for name in ("tas", "ts")}
    given["dew"] = given["tas"] + np.log(fields["hurs"].clip(1) / 100) / GROWTH_PER_K
    tas, ts, dew = (_mix(cubic, values) for values in given.values())
    sun_1h, sun_3h = (_remembered_sun(span, hours, around.window.grid) for hours in (1, 3))
    heating = (sun_1h + sun_3h) / 2

    land = fields["land"][:1] if "land" not in around.derived else _guessed_land(cycle.deviation(tas), around, domain)
    land = np.broadcast_to(land, (len(now), *tas.shape[1:]))
    water = ((0.4 - land) / 0.35).clip(0, 1)  # A mixed cell's skin is mostly its land's.

    def over_land(values: Array) -> Array:
        return over_kind(land, values, otherwise=values)

    def sunless(values: Array) -> Array:
        return cycle.mean(values) - cycle.response(values, heating) * cycle.mean(heating)

    water_k = over_kind(water, sunless(ts), otherwise=over_land(sunless(tas)))
    day_ts = over_land(cycle.mean(ts))
    coolest = (land + 1e-3) * np.exp(((highest_of_nine(day_ts).mean() - day_ts) / 0.7).clip(-200, 200))
    speed = _mix(linear[now], np.hypot(fields["uas"], fields["vas"]))
    unknown_dew_k = _UNKNOWN_DEW_SPREAD_K * ("hurs" in around.lacking)
    uniform = np.ptp(fields["tas"], axis=(1, 2)).max() < _UNIFORM_K
    channels = {
        "sun_curve": sun_1h[now] - _mix(cubic[now], _remembered_sun(timeline.times, 1, around.window.grid)),
        "trend": _mix(slope[now], given["tas"] - given["tas"][0]),
        "sun_1h": sun_1h[now],
        "sun_3h": sun_3h[now],
        "tas_departure": over_land(tas[now] - cycle.mean(tas)),
        "solar_range": over_land(cycle.response(tas, heating)),
        "dryness": over_land(cycle.mean(tas - dew)),
        "speed": speed + _MIDDLING_SPEED * ("uas" in around.lacking),
        "land_share": land,
        "water_known": (2 * sum_of_nine(water)).clip(0, 1),
        "water_ts": water_k - ts[now],
        "water_dew": water_k - dew[now],
        "ts_coolest": mean_of_nine(ts[now], coolest) - over_land(ts[now]),
        "dew_around": mean_of_nine(dew[now], land + 1e-3) - over_land(dew[now]),
        "dew_spread": np.sqrt(covariance_of_nine(dew[now], dew[now]).clip(0) + unknown_dew_k**2),
        "cell_km": np.mean(around.window.grid.spacing_m) / 1000,
        "step_hours": timeline.step / HOUR,
        "cycle_seen": min(len(span) / _CYCLE_HOURS, 1),
        "source_water": _source_water(around, domain) * (not uniform),
        "uniform": uniform,
        "has_skin": "ts" not in around.derived,
    }
    for (name, values), smooth in zip(given.items(), (tas, ts, dew), strict=True):
        channels[f"{name}_curve"] = smooth[now] - _mix(linear[now], values)
        slopes = slopes_of_nine(smooth[now], fields["orog"][:1] / 1000, land)
        channels[f"{name}_by_height"], channels[f"{name}_by_land"] = slopes
    return {name: np.asarray(values) for name, values in channels.items()}


class _Cycle:
    """Statistics of (hour of the span, y, x) over the 24 hours up to each wanted one, or else the span's first 24."""

    def __init__(self, now: list[int], length: int) -> None:
        count = min(length, _CYCLE_HOURS)
        start = (np.array(now) - count + 1).clip(0)[:, None]
        position = np.arange(length) - start
        self._mean = ((position >= 0) & (position < count)) / count
        ramp = (position - (count - 1) / 2) * (self._mean > 0)
        self._ramp = ramp / np.sqrt((count * ramp**2).sum(axis=1, keepdims=True).clip(1))

    def mean(self, values: Array) -> Array:
        return _mix(self._mean, values)

    def deviation(self, values: Array) -> Array:
        return np.sqrt((self.mean(values**2) - self.mean(values) ** 2).clip(0))

    def response(self, values: Array, cause: Array) -> Array:
        """The slope of `values` on `cause`, if positive. Half of any steady drift is put down to a passing front."""

        def covariance(a: Array, b: Array) -> Array:
            return self.mean(a * b) - self.mean(a) * self.mean(b) - 0.75 * _mix(self._ramp, a) * _mix(self._ramp, b)

        return (covariance(values, cause) / (covariance(cause, cause) + 0.002)).clip(0)


def _remembered_sun(moments: Sequence[datetime], hours: float, grid: Grid) -> Array:
    """Smooth the sun's height over the past, as a body that takes `hours` to warm and cool would."""
    lags = np.arange(0, 4 * hours + 0.1, 0.5)
    weights = np.exp(-lags / hours) * np.where(lags, 1, 0.5)
    past, places = np.unique(np.array(moments, "datetime64[m]")[:, None] - (60 * lags).astype(int), return_inverse=True)
    matrix = np.zeros((len(moments), len(past)))
    np.put_along_axis(matrix, places, weights / weights.sum(), 1)
    return _mix(matrix, sun_height(past, *grid.lat_lon()).clip(0))


def _guessed_land(deviation: Array, around: Completed, domain: Domain) -> Array:
    """Guess a land mask: a cell whose air swings far less than its neighbours' is water, if the domain has some."""
    by_range = (((deviation + 0.5) / (highest_of_nine(deviation) + 0.5) - 0.4) / 0.3).clip(0, 1)
    return np.maximum(by_range, 1 - 3 * smoothed(domain.landuse == WATER, domain.grid, around.window.grid))


def _source_water(around: Completed, domain: Domain) -> Array:
    """Take the source's mask. A source without one still had a coast, which is taken to be the domain's."""
    if "land" in around.derived:
        return smoothed(domain.landuse == WATER, domain.grid, around.window.grid)
    return 1 - around.window.fields["land"][0]


def _mix(matrix: Array, values: Array) -> Array:
    return (matrix @ values.reshape(len(values), -1)).reshape(len(matrix), *values.shape[1:])
