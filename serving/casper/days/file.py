"""One published day, read by its own coordinates and units, since another tool may have saved it again."""

import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from casper.dates import HOUR, stamp
from casper.errors import BadInput
from casper.files.netcdf import open_netcdf, read_values
from casper.geo.domain import domain_layout
from casper.geo.layout import Layout
from casper.output.record import Record
from casper.physics.humidity import FREEZING_K
from casper.physics.measures import needs_of
from casper.physics.units import to_si
from casper.variables import VARIABLES, Array

_QUANTITIES = {"K": "temperature", "Pa": "pressure", "%": "relative humidity", "m s-1": "speed"}
_OVER_TIME = re.compile(r"time:\s*(?!point)(\w+)")


@dataclass(frozen=True, eq=False)
class DayFile:
    """`steps` gives each hour's index along the dimension `time_axis`. `names` are the fields that it holds.

    `climate_sample` is its forcing's, as `read_climate_sample` gives it.
    """

    path: Path
    record: Record
    layout: Layout
    time_axis: str
    steps: dict[datetime, int]
    names: frozenset[str]
    climate_sample: Array

    @property
    def hours(self) -> list[datetime]:
        return sorted(self.steps)

    @contextmanager
    def opened(self) -> Iterator[Any]:
        with open_netcdf(self.path) as file:
            if file.run_id != self.record.run_id:
                raise BadInput(f"{self.path}: was replaced while it was being read. Try again.")
            yield file

    def why_lacking(self, name: str) -> str:
        """Of a stored variable or a measure."""
        absent = [need for need in needs_of(name) if need not in self.names]
        cause = ", since its forcing could not give it" if absent[0] in (self.record.left_out or "").split() else ""
        use = "" if absent == [name] else f" {name} needs {', '.join(needs_of(name))}."
        return f"{self.path}: holds no {' or '.join(absent)}{cause}.{use}"

    def read(self, names: Iterable[str], needed: Collection[str]) -> dict[datetime, dict[str, Array]]:
        """Each hour's maps of surface variables, temperatures in °C. One that it lacks is NaN, unless `needed`."""
        if absent := [name for name in needed if name not in self.names]:
            raise BadInput(self.why_lacking(absent[0]))
        steps = np.array([self.steps[hour] for hour in self.hours])
        with self.opened() as file:
            fields = {name: self._values(file, name, steps) for name in names}
        return {hour: {name: maps[at] for name, maps in fields.items()} for at, hour in enumerate(self.hours)}

    def _values(self, file: Any, name: str, steps: Array) -> Array:
        if name not in self.names:
            return np.full((len(steps), *self.layout.grid.shape), np.nan, np.float32)
        values = self.layout.read(file[name], self.path, self.time_axis, slice(steps.min(), steps.max() + 1))
        if len(values) <= np.ptp(steps):
            raise BadInput(f"{self.path}: {name} has lost its time dimension. Use the published file.")
        units = str(getattr(file[name], "units", VARIABLES[name].units))
        values = _in_own_units(name, values[steps - steps.min()], units, f"{self.path}: {name}")
        return values - np.float32(FREEZING_K) if is_temperature(name) else values


def is_temperature(name: str) -> bool:
    """A difference of temperatures is in kelvin too, but starts from zero."""
    return VARIABLES[name].units == "K" and VARIABLES[name].low > 0


def open_day(path: Path) -> DayFile:
    with open_netcdf(path) as file:
        if "casper_format" not in file.ncattrs():
            raise BadInput(f"{path}: is not a day that CASPER wrote, or another tool dropped its global attributes.")
        record = Record.from_attributes(file.__dict__, path)
        names = frozenset(VARIABLES.keys() & file.variables.keys())
        axis, times = _times(file, path)
        steps = _steps(times, record, path)
        layout, climate_sample = domain_layout(file, path), read_climate_sample(file, "source_mean")
    if len(steps) < record.hours:
        record = record.model_copy(update={"hours": len(steps), "completeness": "partial"})
    return DayFile(path, record, layout, axis, steps, names, climate_sample)


def read_climate_sample(file: Any, prefix: str) -> Array:
    """(hour, 2): the domain's mean temperature in °C and humidity in percent. Empty if there is no humidity."""
    if not {f"{prefix}_tas", f"{prefix}_hurs"} <= file.variables.keys():
        return np.empty((0, 2))
    tas, hurs = (read_values(file[f"{prefix}_{name}"]).ravel() for name in ("tas", "hurs"))
    return np.column_stack([tas - FREEZING_K, hurs])[np.isfinite(tas + hurs)]


def _times(file: Any, path: Path) -> tuple[str, list[datetime]]:
    time = file.variables.get("time", next(iter(file.get_variables_by_attributes(standard_name="time")), None))
    if time is None or not time.size:
        raise BadInput(f"{path}: has no times. Was it averaged over them? Give the day itself.")
    methods = " ".join(str(getattr(file[name], "cell_methods", "")) for name in VARIABLES if name in file.variables)
    # ncrcat writes "time: mean" on hours that it only copied.
    if (method := _OVER_TIME.search(methods)) and (time.size == 1 or "bounds" in time.ncattrs()):
        raise BadInput(f"{path}: holds a {method[1]} over time, not hourly values. Give the day itself.")
    try:
        calendar = getattr(time, "calendar", "standard")
        moments = netCDF4.num2date(np.ravel(time[...]), time.units, calendar)
        times = [datetime(*moment.timetuple()[:6]) for moment in np.ravel(np.array(moments))]
    except (AttributeError, IndexError, OverflowError, TypeError, ValueError) as error:
        raise BadInput(f"{path}: its time axis cannot be read ({error}).") from error
    return (*time.dimensions, "time")[0], times


def _steps(times: list[datetime], record: Record, path: Path) -> dict[datetime, int]:
    """Times that were stored as fractions of a day come back a little off the hour."""
    hours = [(time + HOUR / 2).replace(minute=0, second=0) for time in times]
    first, last = record.time_coverage_start, record.time_coverage_end
    found = f"{path}: its times run from {stamp(min(times))} to {stamp(max(times))}"
    if any(abs(time - hour) > HOUR / 12 for time, hour in zip(times, hours, strict=True)):
        raise BadInput(f"{found}, off the hour. Were they averaged, interpolated or shifted? Give the day itself.")
    if len({*hours}) < len(hours):
        raise BadInput(f"{found}, and some are repeated. Give each day as its own file.")
    if not first <= min(hours) <= max(hours) <= last:
        cause = "days were joined" if len(hours) > record.hours else "they were shifted, or cut from joined days"
        raise BadInput(
            f"{found}, but its verdict and other attributes are of {stamp(first)} to {stamp(last)}: {cause}. "
            "Give each day as its own file, in UTC."
        )
    return {hour: step for step, hour in enumerate(hours)}


def _in_own_units(name: str, values: Array, units: str, origin: str) -> Array:
    about = VARIABLES[name]
    if not np.isfinite(values).all():
        raise BadInput(f"{origin} has missing values. Was it masked? Give the whole file, or a box.")
    if units != about.units and about.units in _QUANTITIES:
        quantity = _QUANTITIES[about.units]
        zero = to_si(np.zeros(1), units, quantity, origin) if about.units == "K" and not is_temperature(name) else 0
        values = (to_si(values, units, quantity, origin) - zero).astype(np.float32)
    low, high = values.min(), values.max()
    if low < about.low - about.step or high > about.high + about.step:
        raise BadInput(
            f"{origin} runs from {low:.6g} to {high:.6g} {about.units}, which cannot be. "
            "Was it converted or unpacked, and its attributes left as they were?"
        )
    return values
