"""From a source's sunlight to each hour's share of a clear sky.

The share is interpolated, and not the flux, so that the sun rises, peaks and sets on time whatever the source's step.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from statistics import median_low
from typing import Any, Literal

import numpy as np

from casper.console import log
from casper.dates import HOUR, stamp
from casper.errors import BadInput, CasperError, NotAvailable
from casper.geo.grid import Grid
from casper.inputs.regrid import Bilinear
from casper.physics.sun import clear_sky, sun_height
from casper.physics.sunlight import above_atmosphere_w_m2
from casper.sources.assemble import nearest_land
from casper.sources.source import Forcing, Source
from casper.sources.sunlight import LONGEST_INTERVAL, Interval, SunlightRecord, intervals_of
from casper.variables import Array, Named

SUNLIGHT_INPUTS = ("clear_sky_share", "sun")
# Twilight, and the rounding that a difference of running means magnifies, stay well within this.
_SLACK_W_M2 = 100.0
# An interval with less clear-sky sunlight than this tells little of the cloud, and leans on the day's share.
# On a month of ERA5 in Cornwall, this kept the daily totals best over steps of 1, 3 and 6 hours.
_DIM_W_M2 = 20.0
# The thickest overcast lets through a few percent. Less is a field of zeros, or W m-2 labelled as J m-2.
_LEAST_SHARE = 0.005
_SAMPLES = 12


@dataclass(frozen=True, eq=False)
class Sunlight:
    """Means (interval, y, x) in W m-2 on `grid`, of the source's sunlight and of a clear sky's."""

    grid: Grid
    middles: Sequence[datetime]
    flux: Array
    clear: Array
    step_hours: float

    def inputs(self, hours: Sequence[datetime], grid: Grid) -> Named:
        """Give `SUNLIGHT_INPUTS` as (hour, y, x) on `grid`."""
        share = np.zeros((len(hours), *self.grid.shape))
        if self.middles:
            at, knots = ([(time - hours[0]) / HOUR for time in some] for some in (hours, self.middles))
            weights = np.array([np.interp(at, knots, unit) for unit in np.eye(len(knots))]).T
            of_day = (self.flux.sum(axis=0) + _DIM_W_M2) / (self.clear.sum(axis=0) + _DIM_W_M2)
            share = np.tensordot(weights, (self.flux + _DIM_W_M2 * of_day) / (self.clear + _DIM_W_M2), 1)
        values = _regridded(share, self.grid, grid), sun_height(hours, *grid.lat_lon())
        return dict(zip(SUNLIGHT_INPUTS, values, strict=True))


Fault = Literal["missing", "unusable"]


def find_sunlight(source: Source, hours: Sequence[datetime], area: Grid, fetch: bool) -> Sunlight | Fault | None:
    """Read the sunlight of some hours, or log why it cannot be. None if the source has none, and none was asked for."""
    try:
        if (records := source.sunlight(hours, area, fetch)) is None:
            if not fetch:
                return None
            raise NotAvailable("The source has no downward sunlight.")
        return _read(records, hours, area)
    except CasperError as error:
        log.warning("%s goes without rsds. %s", hours[0].date(), error)
        return "missing" if isinstance(error, NotAvailable) else "unusable"


def _read(records: Sequence[SunlightRecord], hours: Sequence[datetime], area: Grid) -> Sunlight:
    corners = area.position(np.linspace(0, area.rows - 1, 3)[:, None], np.linspace(0, area.columns - 1, 3))
    daylight = [hour for hour, sun in zip(hours, sun_height(hours, *corners), strict=True) if sun.max() > 0]
    if not daylight:
        return Sunlight(area.crop(slice(0, 2), slice(0, 2)), [], np.empty(0), np.empty(0), 1.0)
    maps: dict[SunlightRecord, tuple[Grid, Array]] = {}
    while True:  # A record that turns out to be empty gives way to the next best.
        intervals, step_hours = _round(daylight, intervals_of(records))
        maps |= _maps([record for interval in intervals for record in interval if record and record not in maps])
        if not (empty := {record for record in maps if np.isnan(maps[record][1]).all()}.intersection(records)):
            break
        records = [record for record in records if record not in empty]
    grid = maps[intervals[0].record][0]

    def values(record: SunlightRecord) -> Array:
        own, field = maps[record]
        if found := nearest_land(field[None], own, Forcing(""), record.origin):
            field = field[*found[0]]
        return _regridded(field.astype(float), own, grid)

    flux = np.array([interval.mean_w_m2(values) for interval in intervals])
    sun = np.array([sun_height(_moments(interval), *grid.lat_lon()) for interval in intervals])
    clear = clear_sky(sun).mean(axis=1)
    _check(intervals, flux, clear, above_atmosphere_w_m2(sun).mean(axis=1))
    return Sunlight(grid, [interval.middle for interval in intervals], flux.clip(0), clear, step_hours)


def _round(daylight: Sequence[datetime], intervals: Sequence[Interval]) -> tuple[list[Interval], float]:
    """Pick the intervals on either side of each hour. Also give their step in hours, or that of their longest gap."""
    middles = [interval.middle for interval in intervals]
    furthest = HOUR / 2
    for hour in daylight:
        furthest = max(furthest, min((abs(middle - hour) for middle in middles), default=LONGEST_INTERVAL))
        if furthest > LONGEST_INTERVAL / 2:
            raise NotAvailable(f"The source has no sunlight for {stamp(hour)}, or for the hours round it.")
    near = slice(max(bisect_right(middles, daylight[0]) - 1, 0), bisect_left(middles, daylight[-1]) + 1)
    usual = median_low([after - before for before, after in pairwise(middles[near])] or [HOUR])
    picked = {
        at
        for hour in daylight
        for at in (bisect_right(middles, hour) - 1, bisect_left(middles, hour))
        if 0 <= at < len(middles)
    }
    return [intervals[at] for at in sorted(picked)], max(usual, 2 * furthest) / HOUR


def _maps(records: Sequence[SunlightRecord]) -> dict[SunlightRecord, tuple[Grid, Array]]:
    """Read records, with one call for all that share a reader."""
    shared: dict[Callable[[list[Any]], tuple[Grid, Array]], list[SunlightRecord]] = defaultdict(list)
    for record in sorted(dict.fromkeys(records), key=lambda record: record.end):
        shared[record.read].append(record)
    maps: dict[SunlightRecord, tuple[Grid, Array]] = {}
    for read, some in shared.items():
        grid, fields = read([record.key for record in some])
        maps |= {record: (grid, field) for record, field in zip(some, fields, strict=True)}
    return maps


def _moments(interval: Interval) -> list[datetime]:
    return [interval.start + interval.length * (index + 0.5) / _SAMPLES for index in range(_SAMPLES)]


def _regridded(values: Array, source: Grid, target: Grid) -> Array:
    return values if source == target else Bilinear.between(source, target)(values)


def _check(intervals: Sequence[Interval], flux: Array, clear: Array, most: Array) -> None:
    if (wrong := ~((flux >= -_SLACK_W_M2) & (flux <= most + _SLACK_W_M2))).any():
        first = tuple(np.argwhere(wrong)[0])
        record = intervals[first[0]].record
        what = f"{flux[first]:.0f} W m-2, where the sun gives 0 to {most[first]:.0f}"
        raise BadInput(
            f"{record.origin}: its sunlight for {stamp(record.end)} comes to "
            f"{'fill values' if np.isnan(flux[first]) else what}. Check its units and its times."
        )
    if clear.mean() > _SLACK_W_M2 and flux.sum() < _LEAST_SHARE * clear.sum():
        raise BadInput(f"{intervals[0].record.origin}: its sunlight is next to nothing all day. Check its units.")
