"""One day of a file or a Dataset, read by its own coordinates and units, since another tool may have changed them."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, Protocol

import netCDF4
import numpy as np

from casper.dates import HOUR, stamp
from casper.errors import BadInput
from casper.files.netcdf import open_netcdf, read_values
from casper.geo.domain import domain_layout
from casper.geo.layout import CellLayout
from casper.output.record import Record
from casper.physics.humidity import FREEZING_K
from casper.physics.measures import needs_of
from casper.physics.units import to_si
from casper.variables import VARIABLES, Array

DAY_PREFIX = "day_"
"""In joined days, the coordinate `day_<key>` gives for each hour the attribute `<key>` of its day."""
ABSENT = "absent"
"""The key that names the fields that one of joined days lacks, and that are NaN in its hours."""
_QUANTITIES = {"K": "temperature", "Pa": "pressure", "%": "relative humidity", "m s-1": "speed"}
_OVER_TIME = re.compile(r"time:\s*(?!point)(\w+)")


class View(Protocol):
    """Days that are not in a local file. `str` names them in messages."""

    def opened(self) -> AbstractContextManager[Any]:
        """Give an object that reads as a `netCDF4.Dataset` does."""


Origin = Path | View


def _opened(origin: Origin) -> AbstractContextManager[Any]:
    return open_netcdf(origin) if isinstance(origin, Path) else origin.opened()


@dataclass(frozen=True, eq=False)
class DayFile:
    """A day's header, and the means to read its fields.

    `steps` gives each hour's index along the dimension `time_axis`. `names` are the fields that the day holds, and
    `climate_sample` is its forcing's, as `read_climate_sample` gives it.
    """

    origin: Origin
    record: Record
    layout: CellLayout
    time_axis: str
    steps: dict[datetime, int]
    names: frozenset[str]
    climate_sample: Array

    @property
    def hours(self) -> list[datetime]:
        return sorted(self.steps)

    @property
    def path(self) -> Path:
        """The path of a day that is in a local file."""
        return Path(str(self.origin))

    @contextmanager
    def opened(self) -> Iterator[Any]:
        """Open the day again. It is an error if another run has taken its place."""
        with _opened(self.origin) as file:
            if self.attributes(file, ["run_id"]).get("run_id") != self.record.run_id:
                raise BadInput(f"{self.origin}: was replaced after it was opened. Open it again.")
            yield file

    def attributes(self, file: Any, keys: Iterable[str] = Record.model_fields) -> dict[str, Any]:
        """Read the global attributes of the open `file`, with this day's own `keys` if it holds joined days."""
        return _attributes(file, self.time_axis, min(self.steps.values()), keys)

    def read_map(self, name: str) -> Array | None:
        """Read a (row, column) variable that is constant through the day. None if the day does not hold all of it."""
        step = min(self.steps.values())
        with self.opened() as file:
            if name not in file.variables:
                return None
            (values,) = self.layout.read(file[name], self.origin, self.time_axis, slice(step, step + 1))
        return values if np.isfinite(values).all() else None

    def why_lacking(self, name: str) -> str:
        """Say why the day cannot give a variable or a measure."""
        absent = [need for need in needs_of(name) if need not in self.names]
        cause = ", since its forcing could not give it" if absent[0] in (self.record.left_out or "").split() else ""
        use = "" if absent == [name] else f" {name} needs {', '.join(needs_of(name))}."
        return f"{self.origin}: holds no {' or '.join(absent)}{cause}.{use}"

    def read(self, names: Iterable[str]) -> dict[str, Array]:
        """Read surface fields as (hour, row, column), with temperatures in °C. An absent one is NaN."""
        steps = np.array([self.steps[hour] for hour in self.hours])
        with self.opened() as file:
            return {name: self._values(file, name, steps) for name in names}

    def _values(self, file: Any, name: str, steps: Array) -> Array:
        if name not in self.names:
            return np.full((len(steps), *self.layout.grid.shape), np.nan, np.float32)
        values = self.layout.read(file[name], self.origin, self.time_axis, slice(steps.min(), steps.max() + 1))
        if len(values) <= np.ptp(steps):
            raise BadInput(f"{self.origin}: {name} has lost its time dimension. Use the published file.")
        units = str(getattr(file[name], "units", VARIABLES[name].units))
        values = _in_own_units(name, values[steps - steps.min()], units, f"{self.origin}: {name}")
        return values - np.float32(FREEZING_K) if is_temperature(name) else values


def is_temperature(name: str) -> bool:
    """Tell a temperature from a difference of temperatures, which is in kelvin too."""
    return VARIABLES[name].units == "K" and VARIABLES[name].low > 0


def days_in(origin: Origin) -> list[DayFile]:
    """Read the header of a day, or of each of the days that `join_days` joined."""
    with _opened(origin) as file:
        if "casper_format" not in file.__dict__:
            raise BadInput(f"{origin}: is not a day that CASPER wrote, or another tool dropped its global attributes.")
        if file.casper_format != "day":
            raise BadInput(f"{origin}: is not a day that CASPER wrote.")
        axis, times = _times(file, origin)
        layout, means, days = domain_layout(file, origin), _read_means(file, "source_mean"), []
        for steps in _steps_by_day(file, len(times), origin):
            attributes = _attributes(file, axis, steps[0], [*Record.model_fields, ABSENT])
            record = Record.from_attributes(attributes, origin)
            hours = _whole_hours([times[step] for step in steps], record, origin)
            if len(hours) < record.hours:
                record = record.model_copy(update={"hours": len(hours), "completeness": "partial"})
            names = _fields_held(file, axis, steps[0], attributes.get(ABSENT, "").split())
            sample = _finite(means[steps[0] : steps[-1] + 1])
            days.append(DayFile(origin, record, layout, axis, dict(zip(hours, steps, strict=True)), names, sample))
    return days


def _steps_by_day(file: Any, count: int, origin: Origin) -> list[list[int]]:
    if f"{DAY_PREFIX}date" not in file.variables:
        if "date" not in file.__dict__:
            raise BadInput(f"{origin}: has lost its {DAY_PREFIX}* coordinates. Was it resampled? Give hourly values.")
        return [list(range(count))]
    steps = defaultdict(list)
    for step, day in enumerate(np.resize(file[f"{DAY_PREFIX}date"][...], count)):
        steps[day].append(step)
    return list(steps.values())


def _attributes(file: Any, axis: str, step: int, keys: Iterable[str]) -> dict[str, Any]:
    """Read the global attributes, and over them the `keys` of the day that holds `step`."""
    attributes = dict(file.__dict__)
    for key in keys:
        if (variable := file.variables.get(DAY_PREFIX + key)) is not None:
            attributes[key] = value = np.asarray(variable[_at(variable, axis, step)]).item()
            if value == "" or value != value:
                del attributes[key]
    return attributes


def _fields_held(file: Any, axis: str, step: int, absent: list[str]) -> frozenset[str]:
    """Name a day's fields. One that was `absent` when days were joined counts if it has been given values since."""
    names = frozenset(VARIABLES.keys() & file.variables.keys())
    blank = (name for name in names & {*absent} if np.isnan(read_values(file[name], _at(file[name], axis, step))).all())
    return names.difference(blank)


def _at(variable: Any, axis: str, step: int) -> Any:
    return tuple(step if name == axis else slice(None) for name in variable.dimensions) or ...


def read_climate_sample(file: Any, prefix: str) -> Array:
    """Read the domain's mean temperature in °C and humidity in percent, as (hour, 2). Empty without humidity."""
    return _finite(_read_means(file, prefix))


def _read_means(file: Any, prefix: str) -> Array:
    if not {f"{prefix}_tas", f"{prefix}_hurs"} <= file.variables.keys():
        return np.empty((0, 2))
    tas, hurs = (read_values(file[f"{prefix}_{name}"]).ravel() for name in ("tas", "hurs"))
    return np.column_stack([tas - FREEZING_K, hurs])


def _finite(sample: Array) -> Array:
    return sample[np.isfinite(sample).all(axis=1)]


def _times(file: Any, origin: Origin) -> tuple[str, list[datetime]]:
    """Read the name of the time dimension, and its values."""
    named = (variable for variable in file.variables.values() if getattr(variable, "standard_name", "") == "time")
    time = file.variables.get("time", next(named, None))
    if time is None or not time.size:
        raise BadInput(f"{origin}: has no times. Was it averaged over them? Give the day itself.")
    methods = " ".join(str(getattr(file[name], "cell_methods", "")) for name in VARIABLES if name in file.variables)
    # ncrcat writes "time: mean" on hours that it only copied.
    if (method := _OVER_TIME.search(methods)) and (time.size == 1 or "bounds" in time.__dict__):
        raise BadInput(f"{origin}: holds a {method[1]} over time, not hourly values. Give the day itself.")
    try:
        calendar = getattr(time, "calendar", "standard")
        moments = netCDF4.num2date(np.ravel(time[...]), time.units, calendar)
        times = [datetime(*moment.timetuple()[:6]) for moment in np.ravel(np.array(moments))]
    except (AttributeError, IndexError, OverflowError, TypeError, ValueError) as error:
        raise BadInput(f"{origin}: its time axis cannot be read ({error}).") from error
    return (*time.dimensions, "time")[0], times


def _whole_hours(times: list[datetime], record: Record, origin: Origin) -> list[datetime]:
    """Check a day's times, and round them: those that were stored as fractions of a day are a little off the hour."""
    hours = [(time + HOUR / 2).replace(minute=0, second=0) for time in times]
    first, last = record.time_coverage_start, record.time_coverage_end
    found = f"{origin}: its times run from {stamp(min(times))} to {stamp(max(times))}"
    if any(abs(time - hour) > HOUR / 12 for time, hour in zip(times, hours, strict=True)):
        raise BadInput(f"{found}, off the hour. Were they averaged, interpolated or shifted? Give the day itself.")
    if len({*hours}) < len(hours):
        raise BadInput(f"{found}, and some are repeated. Give each day as its own file.")
    if not first <= min(hours) <= max(hours) <= last:
        cause = "days were joined" if len(hours) > record.hours else "they were shifted, or cut from joined days"
        raise BadInput(
            f"{found}, but its verdict and other attributes are of {stamp(first)} to {stamp(last)}: {cause}. "
            "Give each day as its own file, in UTC, or join days with casper.open_days."
        )
    return hours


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
