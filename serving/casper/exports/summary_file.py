"""The NetCDF file of a whole event's figures, with a map of each for each summer."""

from pathlib import Path

import numpy as np

from casper.dates import local_hours
from casper.exports.frames import frames_of
from casper.exports.heat_file import SUNLIGHT, define_map, start_file, write_time
from casper.exports.selection import Selection
from casper.files.netcdf import create_netcdf
from casper.physics.measures import bound_of

FORMAT_VERSION = 1
_ABOUT = {
    "first_date": "first local day",
    "last_date": "last local day",
    "days": "local days that were available",
    "complete": "1 if every hour from the first day to the last was available",
    "flagged": "1 if an hour comes from a day that is flagged as unreliable",
    "forcing": "the forcing of those days",
    "sunlight": SUNLIGHT,
    "warming_k": "how much warmer than history the scenario is, in kelvin",
}


def write_summary(selection: Selection, path: Path) -> None:
    zone = selection.criteria.zone
    with create_netcdf(path) as file:
        start_file(file, selection.period, selection.criteria, "summary", FORMAT_VERSION, "figures of whole events")
        for name in selection.names:
            define_map(file, name, selection.units(name), name in selection.bounded, long_name=selection.label(name))
        for index, (dates, frames) in enumerate(zip(selection.events, frames_of(selection), strict=True)):
            write_time(file, index, local_hours(dates[0], zone)[0], local_hours(dates[-1], zone)[-1])
            for key, value in ({key: column[0] for key, column in frames.about.items()} | frames.notes).items():
                is_number = isinstance(value, int | float)
                if not index:
                    kind = ("f4" if isinstance(value, float) else np.int32) if is_number else str
                    file.createVariable(key, kind, ("time",)).long_name = _ABOUT[key]
                file[key][index] = value if is_number else str(value)
            for name, (values,) in (frames.fields | {bound_of(of): m for of, m in frames.marks.items()}).items():
                file[name][index] = values
