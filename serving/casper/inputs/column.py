"""The coarse column: a source's day on the ten levels, hour by hour, still on the source's grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np

from casper.dates import DAY, HOUR, midnight
from casper.geo.domain import Domain
from casper.geo.grid import Grid
from casper.inputs.aloft import levels_of
from casper.inputs.complete import complete
from casper.inputs.context import CONTEXT, context_channels
from casper.inputs.readings import Readings, take_readings
from casper.inputs.regrid import STRIDE, Bilinear, mean_weights, upsample
from casper.inputs.surface import SURFACE_CONTRASTS, surface_contrasts
from casper.inputs.timeline import Timeline
from casper.physics.humidity import specific_humidity
from casper.physics.sun import noon_sun_height, sun_height
from casper.sources.source import Forcing, Source, VariableSet, Window
from casper.variables import FIELDS, Array

_SURFACE = ("ps", "orog", "hurs", "huss", "uas", "vas", "land", *SURFACE_CONTRASTS, "sun_at_source", "sun_noon")
PLAIN_COARSE = (*FIELDS, *_SURFACE, "warming", "sun", "sun_before")
"""The channels of a column. After the 42 fields, the plain surface fields and the contrasts:

sun_at_source   daylight sun height as interpolation between the source's times sees it
sun_noon        sine of the sun's highest elevation that day
warming         change of 2 m temperature between those times, K an hour
sun, sun_before sine of the sun's elevation now, and two hours ago
"""
COARSE = (*PLAIN_COARSE, *CONTEXT)
"""A model takes one list or the other, and its card says which."""


@dataclass(frozen=True, eq=False)
class Columns:
    """`values` is (hour, channel of `COARSE`, y, x); `climate_sample` is (hour, 2): domain-mean 2 m temperature and RH.

    `derived` says how the fields that the forcing lacks were made. Those in `lacking` could not be: their channels
    hold a middling value, so that a network can run, and their part of `climate_sample` is NaN.

    `context_hours` are the hours of forcing before the day's start and after its end that were used, or None if none
    were asked for. `levels_hpa` are the forcing's pressure levels that were used.
    """

    hours: Sequence[datetime]
    grid: Grid
    values: Array
    climate_sample: Array
    forcing: Forcing
    step_hours: float
    derived: dict[str, str]
    lacking: tuple[str, ...]
    context_hours: tuple[int, int] | None
    levels_hpa: tuple[int, ...]

    def on_cells(self, name: str, area: Grid) -> Array:
        """One channel at the first hour, as the baseline interpolates it."""
        blocks = Bilinear.between(self.grid, area.coarsen(STRIDE))(self.values[0, COARSE.index(name), None])
        return upsample(blocks[0], area.shape)


def read_day(
    source: Source,
    day: date,
    domain: Domain,
    allow_partial: bool = False,
    variable_set: VariableSet = "column",
    context: bool = False,
) -> Columns:
    """Without `context`, the values stop at `PLAIN_COARSE`, and no other day is read."""
    readings = take_readings(source, day, domain.grid, allow_partial, variable_set, context)
    return columns_of(readings, domain, needs_levels=variable_set == "column")


def columns_of(readings: Readings, domain: Domain, needs_levels: bool = False) -> Columns:
    hours, surface = readings.hours, complete(readings.surface, domain)
    window = surface.window
    upper = window if readings.upper is readings.surface else complete(readings.upper, domain).window
    levels, has_levels = levels_of(upper, hours, needs_levels)
    channels = _hourly(window, hours) | dict(zip(FIELDS[2:], levels, strict=True))
    context_hours = None
    if readings.around:
        around = complete(readings.around, domain)
        around = around if around.lacking == surface.lacking else surface
        channels |= context_channels(around, hours, domain) | {"has_levels": np.array(has_levels)}
        start, times = midnight(hours[0].date()), around.window.times
        context_hours = max((start - times[0]) // HOUR, 0), max((times[-1] - start - DAY) // HOUR, 0)
    shape = channels["tas"].shape
    values = np.stack([np.broadcast_to(channels[n], shape) for n in COARSE if n in channels], axis=1, dtype=np.float32)
    climate_sample = domain_means(channels["tas"], channels["hurs"], window.grid, domain.grid)
    if "hurs" in surface.lacking:
        climate_sample[:, 1] = np.nan
    step_hours = Timeline(window.times).step / HOUR
    return Columns(
        hours,
        window.grid,
        values,
        climate_sample,
        window.forcing,
        step_hours,
        surface.derived,
        surface.lacking,
        context_hours,
        tuple(round(level / 100) for level in upper.levels_pa.tolist()) if has_levels else (),
    )


def domain_means(tas: Array, hurs: Array, source: Grid, area: Grid) -> Array:
    """Two (time, y, x) fields -> points (time, 2) of the paper's climate space."""
    return np.einsum("vtyx,yx->tv", np.stack([tas, hurs]), mean_weights(source, area))


def _hourly(window: Window, hours: Sequence[datetime]) -> dict[str, Array]:
    times, fields = window.times, dict(window.fields)
    lat, lon = window.grid.lat_lon()
    tas = fields["tas"]
    fields["huss"] = specific_humidity(fields["hurs"], tas, fields["ps"])
    fields |= surface_contrasts(fields, [time < times[0] + DAY for time in times])
    fields["sun_at_source"] = sun_height(times, lat, lon).clip(0)
    fields["sun_noon"] = np.broadcast_to(noon_sun_height(hours[0].date(), lat), tas.shape)
    between, slope = Timeline(times).linear(hours)
    channels = {name: np.tensordot(between, fields[name], 1) for name in ("tas", "ts", *_SURFACE)}
    channels["warming"] = np.tensordot(slope, tas - tas[0], 1)
    for name, lag in (("sun", 0), ("sun_before", 2)):
        channels[name] = sun_height([hour - lag * HOUR for hour in hours], lat, lon)
    return channels
