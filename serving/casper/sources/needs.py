"""What is taken from files that may hold anything: GRIB, NetCDF or Zarr."""

from collections.abc import Mapping
from datetime import datetime

from casper.dates import midnight

ON_LEVELS = {"temperature": ("ta",), "humidity": ("hus", "hur"), "U wind": ("ua",), "V wind": ("va",)}
"""What a column needs, and the fields that can give it, best first. Some models give RH over ice."""
FIXED = ("orog", "land")


def last_days_cycles(cycles: Mapping[datetime, datetime]) -> set[datetime]:
    """From each time's forecast cycle. A midnight that only closes the last day does not count."""
    *earlier, last = sorted(cycles)
    times = earlier if earlier and last == midnight(last.date()) else [*earlier, last]
    return {cycles[time] for time in times if time.date() == times[-1].date()}
