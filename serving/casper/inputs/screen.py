"""2 m temperature and humidity alone, for those who look at many days: the heat screen and plans."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

from casper.geo.domain import Domain
from casper.inputs.complete import complete
from casper.sources.source import Source, Window


def read_screen(source: Source, times: Sequence[datetime], domain: Domain) -> Window:
    """Humidity that the forcing lacks is derived as it is for a day. If it cannot be, there is no `hurs`."""
    window = source.read(times, domain.grid, "screen")
    if "hurs" in window.fields or not set(times) <= set(source.times(times[0], times[-1], "surface")):
        return window
    made = complete(source.read(times, domain.grid, "surface"), domain)
    if "hurs" in made.lacking:
        return window
    notes = [f"The forcing lacks some fields: {made.derived['hurs']}."] if "hurs" in made.derived else []
    return replace(made.window, forcing=made.window.forcing.noting(*notes))
