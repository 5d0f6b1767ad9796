"""The numbers of a time coordinate as dates, and the part of a time axis that is filled."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any

import cftime
import numpy as np
import xarray as xr

from casper.dates import HOUR
from casper.errors import BadInput
from casper.physics.units import scale_of
from casper.sources.cf.files import text
from casper.threads import ignoring
from casper.variables import Array

MAX_TIMES = 3_000_000
REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
_CDO_DAYS = "day as %Y%m%d.%f"


def is_dated(axis: xr.Variable) -> bool:
    return " since " in text(axis, "units") or text(axis, "units") == _CDO_DAYS or axis.dtype.kind == "M"


def minutes_of(axis: xr.Variable) -> xr.Variable:
    """Convert times to minutes since 1970, with NaN for one never written. A real calendar makes no object for each."""
    if axis.size > MAX_TIMES:
        raise BadInput(f"it holds {axis.size:,} times, past the limit of {MAX_TIMES:,}")
    stored, units, calendar = axis.values, text(axis, "units"), text(axis, "calendar").lower() or "standard"
    if stored.dtype.kind == "M":
        return xr.Variable(axis.dims, ((stored - np.datetime64(0, "m")) / np.timedelta64(1, "m")).round())
    if units.startswith(("month", "year")):
        raise BadInput("it holds monthly or yearly means, not the weather of single hours")
    if calendar not in (*REAL_CALENDARS, "noleap", "365_day"):
        raise BadInput(f"its calendar is {calendar}, whose days are not real dates")
    numbers = stored.astype(float)
    unwritten = [-(2**31) + 1, *(fill for fill in np.ravel(axis.attrs.get("_FillValue", [])) if fill)]
    known = (np.abs(numbers) < 9e18) & ~np.isin(stored, unwritten)
    if units == _CDO_DAYS:
        return xr.Variable(axis.dims, _from_digits(np.where(known, numbers, np.nan)))
    unit, _, epoch = units.partition(" since ")
    length = scale_of(unit, "duration", "its time")
    given, minutes = numbers[known] * length, np.full(numbers.shape, np.nan)
    try:
        with ignoring(cftime.CFWarning):
            dates = cftime.num2date(
                given[:1] if calendar in REAL_CALENDARS else given, f"minutes since {epoch}", calendar
            )
        since = [datetime.fromisoformat(date.isoformat()) - datetime(1970, 1, 1) for date in dates]
    except (OverflowError, TypeError, ValueError) as error:
        raise BadInput(f"its times, in {units!r}, cannot be read ({error})") from error
    firsts = np.array([one / timedelta(minutes=1) for one in since])
    minutes[known] = firsts + given - given[:1] if calendar in REAL_CALENDARS else firsts
    if stored.dtype == np.float32:  # Too coarse to hit the hour.
        hours = (minutes / 60).round() * 60
        minutes = np.where(np.abs(minutes - hours) <= np.spacing(np.abs(stored)) * length, hours, minutes)
    return xr.Variable(axis.dims, np.where((minutes > -1e8) & (minutes < 2e8), minutes.round(), np.nan))


def _from_digits(numbers: Array) -> Array:
    """Convert CDO's absolute times to minutes: 20200103.5 is noon on 3 January 2020."""
    import pandas as pd

    days = pd.to_datetime([f"{day:.0f}" for day in np.floor(numbers).flat], format="%Y%m%d", errors="coerce").values
    return ((days.reshape(numbers.shape) - np.datetime64(0, "m")) / np.timedelta64(1, "m") + numbers % 1 * 1440).round()


def filled_period(attributes: Mapping[Any, Any]) -> tuple[datetime, datetime, datetime]:
    """Read the first hour, the last of final ERA5, and the last of all. ARCO's axis itself runs from 1900 to 2050."""
    if not (final := attributes.get("valid_time_stop")):
        return datetime.min, datetime.max, datetime.max
    try:
        first = datetime.fromisoformat(attributes.get("valid_time_start", "1940-01-01")).replace(tzinfo=None)
        return first, _end_of(final), max(_end_of(final), _end_of(attributes.get("valid_time_stop_era5t") or final))
    except (TypeError, ValueError) as error:
        raise BadInput(f"its valid_time attributes are not dates ({error})") from error


def _end_of(date: str) -> datetime:
    """Read the end of a period. A bare date includes its last hour."""
    return datetime.fromisoformat(date).replace(tzinfo=None) + HOUR * (23 if len(date) <= 10 else 0)
