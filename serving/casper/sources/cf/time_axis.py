"""When a variable's values hold: one axis of times, or a forecast's starts and steps."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
import xarray as xr

from casper.errors import BadInput
from casper.physics.units import to_si
from casper.sources.cf.files import text
from casper.sources.cf.stamps import MAX_TIMES, REAL_CALENDARS, is_dated, minutes_of
from casper.variables import Array

ERA5T = 5
_STEPS = ("step", "lead_time", "leadtime", "forecast_period", "prediction_timedelta")
_STARTS = ("reftime", "init_time", "forecast_reference_time")
_MINUTE, _HOUR, _DAY = (np.timedelta64(count, "m") for count in (1, 60, 1440))


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """A field's times, ascending.

    `places` (time, axis of `dims`) indexes each in the file; `cycles` is its run's start.
    """

    dims: tuple[str, ...]
    times: Array
    places: Array
    preliminary: Array
    cycles: Array | None
    in_days: bool
    note: str

    def __getitem__(self, which: slice | list[int]) -> "TimeAxis":
        cycles = None if self.cycles is None else self.cycles[which]
        kept = {name: getattr(self, name)[which] for name in ("times", "places", "preliminary")}
        return replace(self, cycles=cycles, **kept)

    def within(self, first: datetime, final: datetime, last: datetime) -> "TimeAxis":
        """Keep the times from `first` to `last`, and mark those after `final` as preliminary."""
        part = self[self.between(first, last)]
        if not len(part.times):
            raise BadInput("none of its times lies between valid_time_start and valid_time_stop")
        return replace(part, preliminary=part.preliminary | (part.times > np.datetime64(final, "m")))

    def between(self, start: datetime, end: datetime) -> slice:
        first, last = np.datetime64(start, "m"), np.datetime64(end, "m")
        first += _MINUTE * bool(first < np.datetime64(start))
        return slice(int(self.times.searchsorted(first)), int(self.times.searchsorted(last, "right")))


def time_axis_of(coordinates: Mapping[str, xr.Variable]) -> TimeAxis | None:
    dated = {name: one for name, one in coordinates.items() if is_dated(one)}
    if not dated:
        return None
    start = _first(dated, _STARTS, "forecast_reference_time")
    step = _first(coordinates, _STEPS, "forecast_period")
    valid = _first({name: one for name, one in dated.items() if one is not start}, ("valid_time",), "time")
    axis = valid if valid is not None else next((one for one in dated.values() if one is not start), start)
    assert axis is not None
    times, cycles = minutes_of(axis), None if start is None else minutes_of(start)
    if step is not None:
        minutes = step.values / _MINUTE if step.dtype.kind == "m" else None
        if minutes is None:
            minutes = to_si(step.values.astype(float), text(step, "units"), "duration", "its forecast step")
        lead = xr.Variable(step.dims, np.round(minutes))
        times, cycles = (times, times - lead) if valid is not None and _within(step, valid) else (times + lead, times)
    if times.size > MAX_TIMES:
        raise BadInput(f"it holds {times.size:,} times, past the limit of {MAX_TIMES:,}")
    sizes = dict(times.sizes)
    flat = times.values.ravel()
    order = flat.argsort(kind="stable")[: np.isfinite(flat).sum()]
    if not len(order):
        raise BadInput("it holds no time")

    def spread(one: xr.Variable) -> Array:
        return one.set_dims(sizes).values.ravel()[order]

    version, preliminary = coordinates.get("expver"), np.zeros(len(order), bool)
    if version is not None and _within(version, times):
        preliminary = spread(xr.Variable(version.dims, is_era5t(version.values)))
    calendar = text(axis, "calendar").lower() or "standard"
    return TimeAxis(
        tuple(map(str, times.dims)),
        _dates(flat[order]),
        np.stack(np.unravel_index(order, times.shape), 1) if times.ndim else np.zeros((1, 0), int),
        preliminary,
        _dates(spread(cycles)) if cycles is not None and _within(cycles, times) else None,
        text(axis, "units").startswith("day"),
        ""
        if calendar in REAL_CALENDARS
        else f"The forcing has a {calendar} calendar, whose dates are taken as they read.",
    )


def is_era5t(versions: Array) -> Array:
    """Mask the values of `expver` that mean preliminary ERA5. Final ERA5 is 1, or "0001"."""
    return np.array([re.sub(r"^b?'?0*|'$|\.0$", "", str(one)) == str(ERA5T) for one in versions.flat]).reshape(
        versions.shape
    )


def statistic_of(variable: xr.Variable) -> str:
    """Give what a variable says of its values in time, such as point, mean or avg. Empty if it says nothing."""
    method = re.search(r"(?:time|step)\w*:\s*(?:\w+:\s*)*(\w+)", text(variable, "cell_methods"))
    return method[1] if method else text(variable, "GRIB_stepType")


def check_instants(variable: xr.Variable, time_axis: TimeAxis) -> None:
    """Refuses means and extremes, but for the means of single hours."""
    times = np.unique(time_axis.times[:2000])
    step = np.diff(times).min() if len(times) > 1 else None
    kind = statistic_of(variable)
    months = times.astype("datetime64[M]")
    if len(np.unique(months)) > 1 and ((times - months < _DAY).all() or np.diff(times).min() >= 28 * _DAY):
        raise BadInput("it holds monthly means, not the weather of single hours")
    # The CDS calls its daily statistics instant too, but counts their time in days.
    if step is not None and step >= _DAY and (kind not in ("point", "instant") or time_axis.in_days):
        raise BadInput(f"it has one field every {step / _HOUR:g} hours, as daily means do; 6 hours is the most")
    hourly = step is not None and step <= _HOUR
    if kind not in ("", "point", "instant") and not (kind in ("mean", "avg") and hourly):
        raise BadInput(f"it holds a statistic over time ({kind}), such as daily means, not single hours")


def _first(among: Mapping[str, xr.Variable], names: tuple[str, ...], standard_name: str) -> xr.Variable | None:
    by_name = [one for name, one in among.items() if name in names]
    return next(iter(by_name + [one for one in among.values() if text(one, "standard_name") == standard_name]), None)


def _dates(minutes: Array) -> Array:
    return minutes.astype("int64").astype("datetime64[m]")


def _within(one: xr.Variable, other: xr.Variable) -> bool:
    return set(one.dims) <= set(other.dims)
