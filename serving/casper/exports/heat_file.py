"""The NetCDF file of daily heat indices."""

import json
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from casper import __version__
from casper.console import log
from casper.dates import HOUR, local_hours
from casper.days.period import Period
from casper.files.netcdf import create_netcdf
from casper.geo.domain import write_domain
from casper.heat.criteria import HeatCriteria, lacking_note
from casper.heat.daily import HeatDay, heat_days, indices_of
from casper.heat.indices import BOUNDED, INDICES
from casper.heat.summary import Summary, summarise
from casper.physics.measures import IN_SUN, bound_of

if TYPE_CHECKING:
    import xarray as xr

FORMAT_VERSION = 3
SUNLIGHT = "what the measures in the sun rest on: forcing, or clear sky"
_EPOCH = datetime(1970, 1, 1)
_YES_OR_NO = {"flag_values": np.array([0, 1], "i1"), "flag_meanings": "no yes"}
_MARKS = {"flag_values": np.array([-1, 0, 1], "i1"), "flag_meanings": "at_most exact at_least"}
_PER_DAY: dict[str, dict[str, Any]] = {
    "hours": {"long_name": "hours of the local day that were available", "units": "1"},
    "complete": {"long_name": "every hour of the local day was available"} | _YES_OR_NO,
    "flagged": {"long_name": "an hour comes from a day that is flagged as unreliable"} | _YES_OR_NO,
}


def write_heat(period: Period, out: Path) -> list[Summary]:
    """Write the heat file one local day at a time, and return each day's summary."""
    criteria, summaries = HeatCriteria.of(period), []
    with period.new_output(out, [".nc"]) as staged, create_netcdf(staged) as file:
        _start(file, period, criteria)
        for index, day in enumerate(heat_days(period, criteria, wanted=indices_of(period))):
            _write_day(file, index, day, criteria)
            summaries.append(summarise(day, period.domain))
    return summaries


def heat_dataset(period: Period) -> "xr.Dataset":
    """Make the heat file in memory, and return it as a Dataset."""
    from casper.days.lazy import in_memory

    criteria = HeatCriteria.of(period)
    # Computed first, since the file holds netCDF-C's lock, which xarray and dask's threads need to read the days.
    days = list(heat_days(period, criteria, wanted=indices_of(period)))
    with create_netcdf(None) as file:
        _start(file, period, criteria)
        for index in range(len(days)):
            _write_day(file, index, days.pop(0), criteria)
        return in_memory(file).load()


def start_file(file: Any, period: Period, criteria: HeatCriteria, kind: str, version: int, title: str) -> None:
    """Write what every file of heat figures has: its attributes, the domain, and a time axis with bounds."""
    comment = " ".join(filter(None, (period.provenance.get("comment"), lacking_note(period, criteria))))
    scenario = f", in a scenario of {period.warming_k:+g} K" if period.warming_k else ""
    attributes = {
        "Conventions": "CF-1.8",
        "casper_format": kind,
        "format_version": np.int32(version),
        "title": f"CASPER {title} for {period.domain.name}{scenario}",
        "history": f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} written by CASPER {__version__}",
        "time_zone": criteria.zone.key,
        "rules": json.dumps([rule.model_dump(exclude_none=True) for rule in criteria.rules]),
        "rules_origin": criteria.origin,
    }
    file.setncatts(attributes | period.provenance | ({"comment": comment} if comment else {}))
    file.createDimension("time", None)
    write_domain(file, period.domain)
    file.createDimension("bounds", 2)
    axis = {"standard_name": "time", "long_name": "middle of the period (UTC)", "axis": "T", "bounds": "time_bounds"}
    file.createVariable("time", "f8", ("time",)).setncatts(
        axis | {"units": f"hours since {_EPOCH}", "calendar": "standard"}
    )
    file.createVariable("time_bounds", "f8", ("time", "bounds"))


def define_map(
    file: Any, name: str, units: str | None, is_bounded: bool, along: tuple[str, ...] = ("time",), **attributes: Any
) -> None:
    """Define a map at each time, of yes or no if it has no `units`, and its marks if it `is_bounded`."""

    def define(own: str, kind: str, fill: Any, about: dict[str, Any]) -> None:
        chunk = (1,) * len(along) + file["orog"].shape
        variable = file.createVariable(
            own, kind, (*along, "y", "x"), zlib=True, complevel=1, chunksizes=chunk, fill_value=fill
        )
        variable.setncatts({"grid_mapping": "crs", "coordinates": attributes.get("coordinates", "lat lon")} | about)

    if is_bounded:
        define(bound_of(name), "i1", False, _MARKS | {"long_name": f"whether {name} is only a bound"})
        attributes["ancillary_variables"] = f"{attributes.get('ancillary_variables', '')} {bound_of(name)}".strip()
    if units:
        define(name, "f4", np.float32("nan"), {"units": units} | attributes)
    else:
        define(name, "i1", -1, _YES_OR_NO | {"comment": "Missing where absent data leave it open."} | attributes)


def write_time(file: Any, index: int, first_hour: datetime, last_hour: datetime) -> None:
    ends = [(moment - _EPOCH) / HOUR for moment in (first_hour, last_hour + HOUR)]
    file["time"][index], file["time_bounds"][index] = np.mean(ends), ends


def _start(file: Any, period: Period, criteria: HeatCriteria) -> None:
    """Write all but the days, and warn of what they lack."""
    if note := lacking_note(period, criteria):
        log.warning("%s", note)
    start_file(file, period, criteria, "heat", FORMAT_VERSION, "daily heat indices")
    indices = indices_of(period)
    if left_out := " ".join(name for name in INDICES if name not in indices):
        file.left_out = left_out
    file.createDimension("rule", len(criteria.rules))
    file.createVariable("local_date", str, ("time",)).long_name = f"date in {criteria.zone.key}"
    file.createVariable("rule_name", str, ("rule",)).long_name = "heat rule"
    file["rule_name"][:] = np.array([f"{rule.name}: {rule.wording}" for rule in criteria.rules], object)
    for name, attributes in _PER_DAY.items():
        file.createVariable(name, "i1", ("time",)).setncatts(attributes)
    if any(INDICES[name].needs in IN_SUN for name in indices):
        file.createVariable("sunlight", str, ("time",)).long_name = SUNLIGHT
    placed = {"coordinates": "local_date lat lon", "ancillary_variables": " ".join(_PER_DAY)}
    for name in indices:
        about: dict[str, Any] = placed | INDICES[name].cf
        define_map(file, name, INDICES[name].units, name in BOUNDED, long_name=criteria.label(name), **about)
    about = placed | {"long_name": "rule met", "coordinates": "rule_name local_date lat lon"}
    define_map(file, "rule_met", None, False, ("time", "rule"), **about)


def _write_day(file: Any, index: int, day: HeatDay, criteria: HeatCriteria) -> None:
    hours = local_hours(day.date, criteria.zone)
    write_time(file, index, hours[0], hours[-1])
    file["local_date"][index] = day.date.isoformat()
    for name in _PER_DAY:
        file[name][index] = int(getattr(day, name))
    if "sunlight" in file.variables:
        file["sunlight"][index] = day.sunlight
    for name in day.fields.keys() & file.variables.keys():
        file[name][index] = day.fields[name] if INDICES[name].units else np.nan_to_num(day.fields[name], nan=-1)
        if name in BOUNDED:
            file[bound_of(name)][index] = day.bound(name)
    file["rule_met"][index] = np.nan_to_num(day.rules_met, nan=-1)
