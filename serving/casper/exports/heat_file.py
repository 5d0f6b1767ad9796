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
from casper.heat.indices import INDICES
from casper.heat.summary import Summary, summarise

if TYPE_CHECKING:
    import xarray as xr

FORMAT_VERSION = 2
_EPOCH = datetime(1970, 1, 1)
_YES_OR_NO = {"flag_values": np.array([0, 1], "i1"), "flag_meanings": "no yes"}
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


def _start(file: Any, period: Period, criteria: HeatCriteria) -> None:
    """Write all but the days, and warn of what they lack."""
    if note := lacking_note(period, criteria):
        log.warning("%s", note)
    file.setncatts(_attributes(period, criteria))
    file.createDimension("time", None)
    write_domain(file, period.domain)
    _define(file, criteria, indices_of(period))


def _attributes(period: Period, criteria: HeatCriteria) -> dict[str, Any]:
    left_out = " ".join(name for name in INDICES if name not in indices_of(period))
    comment = " ".join(filter(None, (period.provenance.get("comment"), lacking_note(period, criteria))))
    attributes = {
        "Conventions": "CF-1.8",
        "casper_format": "heat",
        "format_version": np.int32(FORMAT_VERSION),
        "title": f"CASPER daily heat indices for {period.domain.name}",
        "history": f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} written by CASPER {__version__}",
        "time_zone": criteria.zone.key,
        "rules": json.dumps([rule.model_dump(exclude_none=True) for rule in criteria.rules]),
        "rules_origin": criteria.origin,
    }
    return attributes | period.provenance | {k: v for k, v in (("left_out", left_out), ("comment", comment)) if v}


def _define(file: Any, criteria: HeatCriteria, indices: list[str]) -> None:
    for name, size in (("bounds", 2), ("rule", len(criteria.rules))):
        file.createDimension(name, size)
    axis = {"standard_name": "time", "long_name": "middle of the local day (UTC)", "axis": "T", "bounds": "time_bounds"}
    file.createVariable("time", "f8", ("time",)).setncatts(
        axis | {"units": f"hours since {_EPOCH}", "calendar": "standard"}
    )
    file.createVariable("time_bounds", "f8", ("time", "bounds"))
    file.createVariable("local_date", str, ("time",)).long_name = f"date in {criteria.zone.key}"
    file.createVariable("rule_name", str, ("rule",)).long_name = "heat rule"
    file["rule_name"][:] = np.array([f"{rule.name}: {rule.wording}" for rule in criteria.rules], object)
    for name, attributes in _PER_DAY.items():
        file.createVariable(name, "i1", ("time",)).setncatts(attributes)

    def field(name: str, dimensions: tuple[str, ...], units: str | None, **attributes: Any) -> None:
        chunk = (1,) * len(dimensions) + file["orog"].shape
        kind, fill = ("f4", np.float32("nan")) if units else ("i1", -1)
        variable = file.createVariable(
            name, kind, (*dimensions, "y", "x"), zlib=True, complevel=1, chunksizes=chunk, fill_value=fill
        )
        meaning = {"units": units} if units else _YES_OR_NO | {"comment": "Missing where absent data leave it open."}
        placed = {"grid_mapping": "crs", "coordinates": "local_date lat lon", "ancillary_variables": " ".join(_PER_DAY)}
        variable.setncatts(placed | meaning | attributes)

    for name in indices:
        field(name, ("time",), INDICES[name].units, long_name=criteria.label(name), **INDICES[name].cf)
    field("rule_met", ("time", "rule"), None, long_name="rule met", coordinates="rule_name local_date lat lon")


def _write_day(file: Any, index: int, day: HeatDay, criteria: HeatCriteria) -> None:
    start = (local_hours(day.date, criteria.zone)[0] - _EPOCH) / HOUR
    file["time"][index] = start + day.hours_in_day / 2
    file["time_bounds"][index] = start, start + day.hours_in_day
    file["local_date"][index] = day.date.isoformat()
    for name in _PER_DAY:
        file[name][index] = int(getattr(day, name))
    for name in day.fields.keys() & file.variables.keys():
        file[name][index] = day.fields[name] if INDICES[name].units else np.nan_to_num(day.fields[name], nan=-1)
    file["rule_met"][index] = np.nan_to_num(day.rules_met, nan=-1)
