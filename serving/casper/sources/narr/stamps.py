"""Which records of a PSL file are instants. A year file may mix daily means, masked stamps and 3-hourly runs."""

from datetime import datetime, timedelta
from typing import Any, NamedTuple

import netCDF4
import numpy as np

from casper.dates import DAY, HOUR, YEARS, midnight
from casper.errors import BadInput
from casper.variables import Array

_LONGEST_STEP = timedelta(hours=6)


class Stamps(NamedTuple):
    """A file's time axis.

    `instants` gives each usable time's place on the axis. `daily` holds the stamps of the daily means.
    """

    instants: dict[datetime, int]
    daily: frozenset[datetime]


def read_stamps(numbers: Array, units: str, origin: object) -> Stamps:
    """Decode a time axis. A daily mean is told by its neighbours, since nothing else marks it.

    An instant has one within six hours. A 00 UTC that the next record follows by a day opens a run of daily means,
    even where it seems to close a 3-hourly one.
    """
    records = _dated(numbers, units, origin)
    times = [time for time, _ in records]
    gaps = np.diff([(time - times[0]) / HOUR for time in times], prepend=np.nan, append=np.nan)
    near = (np.abs(gaps) <= _LONGEST_STEP / HOUR) & (gaps != 0)
    opens = (gaps[1:] == DAY / HOUR) & [time == midnight(time.date()) for time in times]
    usable = (near[:-1] | near[1:]) & ~opens | (len(times) == 1)
    instants = dict(record for record, use in zip(records, usable, strict=True) if use)
    if len(instants) < usable.sum() or (not instants and 0 in gaps):
        raise BadInput(f"{origin}: holds one time twice.")
    if not instants:
        step = np.nanmin(np.abs(gaps))
        kind = "daily means" if step == DAY / HOUR else f"one field every {step:g} hours"
        raise BadInput(f"{origin}: holds {kind}, not 3-hourly fields. PSL's Dailies folder uses the same file names.")
    daily = (gaps[:-1] == DAY / HOUR) | (gaps[1:] == DAY / HOUR)
    return Stamps(instants, frozenset(time for time, one in zip(times, daily, strict=True) if one) - instants.keys())


def _dated(numbers: Array, units: str, origin: object) -> list[tuple[datetime, int]]:
    """Decode the stamps that are usable.

    To the minute, and forward in time. A void stamp may be undeclared, and then lies outside any record's years.
    """
    try:
        marks = [datetime(YEARS[0], 1, 1), datetime(YEARS[-1], 1, 1)]
        ends: Any = netCDF4.date2num(marks, units)
        share = (numbers - float(ends[0])) / (float(ends[1]) - float(ends[0]))
    except (AttributeError, IndexError, OverflowError, TypeError, ValueError) as error:
        raise BadInput(f"{origin}: its time axis cannot be read ({error}).") from error
    places = np.flatnonzero((share > 0) & (share < 1))
    if not len(places):
        raise BadInput(f"{origin}: its time axis is empty, or holds no date.")
    minutes = np.rint(share[places] * ((marks[1] - marks[0]) / timedelta(minutes=1)))
    records = [(marks[0] + timedelta(minutes=m), at) for m, at in zip(minutes.tolist(), places.tolist(), strict=True)]
    return records[::-1] if len(places) > 1 and np.median(np.diff(minutes)) < 0 else records
