"""The sunlight of CF files. Few of them say what time a sum or a mean covers, so their product has to."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import partial

import numpy as np
import xarray as xr

from casper.dates import DAY, HOUR, midnight
from casper.errors import BadInput
from casper.geo.grid import Grid
from casper.geo.projection import NARR_RADIUS_M
from casper.physics.sunlight import STRONGEST_W_M2
from casper.physics.units import is_energy
from casper.sources.cf.catalogue import Catalogue
from casper.sources.cf.field import FileField
from casper.sources.cf.files import coordinates_of, text
from casper.sources.cf.stamps import is_dated, minutes_of
from casper.sources.cf.time_axis import TimeAxis, statistic_of
from casper.sources.footprint import Footprint, NotCovered, footprint
from casper.sources.source import MAX_STEP
from casper.sources.sunlight import LONGEST_INTERVAL, SunlightRecord, listed_span
from casper.variables import Array

# ERA5 gives these for the hour that ends at the stamp, even in a download of every third or sixth hour.
_OF_ONE_HOUR = ("ssrd", "surface_solar_radiation_downwards", "msdwswrf", "avg_sdswrf")
# Packing in 16 bits makes a running sum waver by a tenth of this.
_WAVER_J_M2 = 1e4
_EPOCH = datetime(1970, 1, 1)
Spans = list[tuple[datetime, datetime]]


def sunlight_records(catalogue: Catalogue, hours: Sequence[datetime], area: Grid) -> list[SunlightRecord] | None:
    if not catalogue.named("rsds"):
        if why := catalogue.why_skipped(["rsds"]):
            raise BadInput(f"{catalogue.origin}: has no usable sunlight{why}.")
        return None
    records, refusals = [], []
    for field in catalogue.named("rsds"):
        assert field.time_axis is not None
        if steps := list(range(len(field.time_axis.times))[field.time_axis.between(*listed_span(hours))]):
            try:
                records += _records(field, field.time_axis, steps, footprint(field.horizontal.grid, area, field.file))
            except NotCovered as refusal:
                refusals.append(refusal)
    if refusals and not records:
        raise refusals[0]
    return records


def _records(field: FileField, axis: TimeAxis, steps: list[int], part: Footprint) -> list[SunlightRecord]:
    with field.file.open() as dataset:
        variable = dataset.variables[field.variable]
        is_sum, bounds = is_energy(text(variable, "units")), _bounds(dataset, variable, axis, steps)
    spans = bounds or (is_sum and _running(field, axis, steps, part)) or _implied(field, variable, axis[steps], is_sum)
    read = partial(_read, field, part)
    cycles = np.zeros(len(steps)) if axis.cycles is None else axis.cycles[steps].astype(float)
    return [
        SunlightRecord(*span, is_sum, field.file, read, step, (early, field.member, -cycle, round(part.grid.dy, 3)))
        for span, step, early, cycle in zip(spans, steps, axis.preliminary[steps], cycles, strict=True)
    ]


def _read(field: FileField, part: Footprint, steps: list[int]) -> tuple[Grid, Array]:
    return part.grid, field.read(steps, [0], part)[0][0]


def _bounds(dataset: xr.Dataset, variable: xr.Variable, axis: TimeAxis, steps: list[int]) -> Spans | None:
    """Read the bounds of the time axis, if it has any and the variable is not of instants."""
    for time in filter(is_dated, coordinates_of(dataset, variable).values()):
        bounds = dataset.variables.get(text(time, "bounds") or time.encoding.get("bounds"))
        if bounds is None or time.dims != axis.dims or statistic_of(variable) in ("point", "instant"):
            continue
        if bounds.shape == (time.size, 2) and bounds.dtype.kind in "iufM":
            minutes = minutes_of(xr.Variable(bounds.dims, bounds.values[axis.places[steps, 0]], time.attrs)).values
            if np.isfinite(minutes).all():
                return [(_EPOCH + timedelta(minutes=a), _EPOCH + timedelta(minutes=b)) for a, b in np.sort(minutes)]
    return None


def _running(field: FileField, axis: TimeAxis, steps: list[int], part: Footprint) -> Spans | None:
    """Give the spans of sums that run on from the start of a forecast, or from 00 UTC as ERA5-Land's do.

    None if they do not. ERA5's look alike, as do those that a user has undone, but these fall in the afternoon.
    """
    if field.forcing.name == "era5":
        return None
    times, values = axis.times[steps].tolist(), np.ma.masked_invalid(_read(field, part, steps)[1])
    if axis.cycles is not None:
        starts = axis.cycles[steps].tolist()
    elif field.forcing.name == "era5-land":
        starts = [midnight((time - timedelta.resolution).date()) for time in times]
    elif values.filled(0).max() > STRONGEST_W_M2 * HOUR.total_seconds():
        starts = [axis.times[0].item() - DAY] * len(times)  # A start that is unknown leaves only the differences.
    else:
        return None
    sums = values.mean(axis=(1, 2))
    for start in set(starts):
        if (np.diff(sums[[one == start for one in starts]].compressed()) < -_WAVER_J_M2).any():
            return None
    return list(zip(starts, times, strict=True))


def _implied(field: FileField, variable: xr.Variable, axis: TimeAxis, is_sum: bool) -> Spans:
    times, kind = axis.times.tolist(), statistic_of(variable)
    step = min(np.diff(np.unique(axis.times)).tolist(), default=HOUR)
    if field.variable.lower() in _OF_ONE_HOUR:
        return [(time - HOUR, time) for time in times]
    if is_sum:
        return [(time - step, time) for time in times]
    if field.horizontal.grid.projection.radius_m == NARR_RADIUS_M:
        return [(time, time + MAX_STEP) for time in times]
    if kind in ("", "point", "instant"):
        return [(time, time) for time in times]
    if kind == "mean":
        return [(time - step / 2, time + step / 2) for time in times]
    if kind == "avg" and field.variable.lower() in ("dswrf", "sdswrf"):
        # GFS starts its means afresh every six hours.
        return [(time - ((time - _EPOCH) % LONGEST_INTERVAL or LONGEST_INTERVAL), time) for time in times]
    raise BadInput(f"{field.file}: its {field.variable} is a statistic ({kind}) over a time that it does not give.")
