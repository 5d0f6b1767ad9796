"""The weather inputs of a model, by name: a source's day, hour by hour, still on the source's grid."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import cached_property
from typing import NamedTuple

import numpy as np

from casper.dates import DAY, HOUR, midnight
from casper.geo.domain import Domain
from casper.geo.grid import Grid
from casper.inputs.aloft import levels_of
from casper.inputs.complete import Completed, complete
from casper.inputs.context import CONTEXT, context_channels
from casper.inputs.neighbours import SURFACE_CONTRASTS, surface_contrasts
from casper.inputs.readings import Readings, take_readings
from casper.inputs.regrid import STRIDE, Bilinear, mean_weights, upsample
from casper.inputs.static import Box
from casper.inputs.timeline import Timeline
from casper.physics.humidity import specific_humidity
from casper.physics.sun import noon_sun_height, sun_height
from casper.sources.source import Forcing, Source, VariableSet
from casper.variables import ON_LEVELS, Array, Named, channels_of, stacked, unstacked

_AT_GROUND = ("tas", "ts", "ps", "orog", "hurs", "huss", "uas", "vas", "land")


class DayForcing(dict[str, Array]):
    """A day's weather inputs, each built when it is first asked for, as what broadcasts to (hour, y, x).

    `levels_hpa` and `context_hours` note what the inputs that were built have used.
    """

    def __init__(self, readings: Readings, domain: Domain, needs_levels: bool) -> None:
        self.readings, self.domain, self.needs_levels = readings, domain, needs_levels
        self.hours, self.surface = readings.hours, complete(readings.surface, domain)
        self.between, self.slope = Timeline(readings.surface.times).linear(self.hours)
        self.levels_hpa: tuple[int, ...] = ()
        self.context_hours: tuple[int, int] | None = None

    def __missing__(self, name: str) -> Array:
        self.update(WEATHER_INPUTS[name].build(self))
        return self[name]

    def hourly(self, fields: Named) -> Named:
        """Interpolate (time, y, x) from the source's times to the hours."""
        return {name: np.tensordot(self.between, values, 1) for name, values in fields.items()}

    @cached_property
    def around(self) -> Completed:
        """The surface with the hours either side, unless those lack other fields than the day does."""
        around = complete(self.readings.around or self.readings.surface, self.domain)
        around = around if around.lacking == self.surface.lacking else self.surface
        start, times = midnight(self.hours[0].date()), around.window.times
        self.context_hours = max((start - times[0]) // HOUR, 0), max((times[-1] - start - DAY) // HOUR, 0)
        return around


class WeatherInput(NamedTuple):
    """`build` may give several inputs at once. With `context`, the day before is read for it."""

    build: Callable[[DayForcing], Named]
    context: bool = False


def _at_ground(day: DayForcing) -> Named:
    fields = day.surface.window.fields
    fields = fields | {"huss": specific_humidity(fields["hurs"], fields["tas"], fields["ps"])}
    warming = np.tensordot(day.slope, fields["tas"] - fields["tas"][0], 1)
    return {**day.hourly({name: fields[name] for name in _AT_GROUND}), "warming": warming}


def _levels(day: DayForcing) -> Named:
    readings = day.readings
    upper = (day.surface if readings.upper is readings.surface else complete(readings.upper, day.domain)).window
    levels, are_real = levels_of(upper, day.hours, day.needs_levels)
    day.levels_hpa = tuple(round(level / 100) for level in upper.levels_pa.tolist()) if are_real else ()
    return {**levels, "has_levels": np.array(are_real)}


def _contrasts(day: DayForcing) -> Named:
    window = day.surface.window
    return day.hourly(surface_contrasts(window.fields, [time < window.times[0] + DAY for time in window.times]))


def _sun(day: DayForcing) -> Named:
    window = day.surface.window
    lat, lon = window.grid.lat_lon()
    return {
        **day.hourly({"sun_at_source": sun_height(window.times, lat, lon).clip(0)}),
        "sun_noon": noon_sun_height(day.hours[0].date(), lat),
        "sun": sun_height(day.hours, lat, lon),
        "sun_before": sun_height([hour - 2 * HOUR for hour in day.hours], lat, lon),
    }


WEATHER_INPUTS = {
    **dict.fromkeys((*_AT_GROUND, "warming"), WeatherInput(_at_ground)),
    **dict.fromkeys((*channels_of(*ON_LEVELS), "has_levels"), WeatherInput(_levels)),
    **dict.fromkeys(SURFACE_CONTRASTS, WeatherInput(_contrasts)),
    **dict.fromkeys(("sun_at_source", "sun_noon", "sun", "sun_before"), WeatherInput(_sun)),
    **dict.fromkeys(CONTEXT, WeatherInput(lambda day: context_channels(day.around, day.hours, day.domain), True)),
}
"""Besides the forcing's own fields, and those that `context` and `neighbours` explain:

warming         change of 2 m temperature between the source's times, K an hour
has_levels      1 if the levels are the forcing's, and 0 if they are assumed
sun_at_source   daylight sun height as interpolation between the source's times sees it
sun_noon        sine of the sun's highest elevation that day
sun, sun_before sine of the sun's elevation now, and two hours ago
"""


@dataclass(frozen=True, eq=False)
class Columns:
    """`values` is (hour, input of `names`, y, x). `climate_sample` is (hour, 2): domain-mean 2 m temperature and RH.

    `derived` says how the fields that the forcing lacks were made. Those in `lacking` could not be: their inputs
    hold a middling value, so that a network can run, and their part of `climate_sample` is NaN.

    `context_hours` are the hours of forcing before the day's start and after its end that were used, or None if no
    input reads any. `levels_hpa` are the forcing's pressure levels that were used.
    """

    hours: Sequence[datetime]
    grid: Grid
    names: Sequence[str]
    values: Array
    climate_sample: Array
    forcing: Forcing
    step_hours: float
    derived: dict[str, str]
    lacking: tuple[str, ...]
    context_hours: tuple[int, int] | None
    levels_hpa: tuple[int, ...]

    def __len__(self) -> int:
        return len(self.hours)

    def __getitem__(self, name: str) -> Array:
        return self.values[:, self.names.index(name)]

    def plus(self, inputs: Named) -> "Columns":
        """Add those of some inputs (hour, y, x) that it lacks."""
        new = [name for name in inputs if name not in self.names]
        values = np.concatenate([self.values, stacked(inputs, new)], axis=1, dtype=np.float32)
        return replace(self, names=[*self.names, *new], values=values)

    def on_blocks(self, area: Grid, part: Box, hours: slice) -> Named:
        """Interpolate some hours of every input to the blocks of a part of `area`."""
        return unstacked(Bilinear.between(self.grid, area.crop(*part).coarsen(STRIDE))(self.values[hours]), self.names)

    def on_cells(self, name: str, area: Grid) -> Array:
        """Interpolate one input's first hour to the cells, as the baseline does."""
        return upsample(Bilinear.between(self.grid, area.coarsen(STRIDE))(self[name][0]), area.shape)


def read_day(
    source: Source,
    day: date,
    domain: Domain,
    allow_partial: bool = False,
    variable_set: VariableSet = "column",
    names: Sequence[str] | None = None,
) -> Columns:
    """Build the named inputs, or else all that need no other day. The day before is read only if one needs it."""
    names = names or [name for name, about in WEATHER_INPUTS.items() if not about.context]
    context = any(WEATHER_INPUTS[name].context for name in names)
    readings = take_readings(source, day, domain.grid, allow_partial, variable_set, context)
    return columns_of(readings, domain, names, needs_levels=variable_set == "column")


def columns_of(readings: Readings, domain: Domain, names: Sequence[str], needs_levels: bool = False) -> Columns:
    day = DayForcing(readings, domain, needs_levels)
    surface, window = day.surface, day.surface.window
    values = np.stack([np.broadcast_to(day[name], day["tas"].shape) for name in names], axis=1, dtype=np.float32)
    climate_sample = domain_means(day["tas"], day["hurs"], window.grid, domain.grid)
    if "hurs" in surface.lacking:
        climate_sample[:, 1] = np.nan
    return Columns(
        hours=day.hours,
        grid=window.grid,
        names=names,
        values=values,
        climate_sample=climate_sample,
        forcing=window.forcing,
        step_hours=Timeline(window.times).step / HOUR,
        derived=surface.derived,
        lacking=surface.lacking,
        context_hours=day.context_hours,
        levels_hpa=day.levels_hpa,
    )


def domain_means(tas: Array, hurs: Array, source: Grid, area: Grid) -> Array:
    """Turn two (time, y, x) fields into points (time, 2) of the paper's climate space."""
    return np.einsum("vtyx,yx->tv", np.stack([tas, hurs]), mean_weights(source, area))
