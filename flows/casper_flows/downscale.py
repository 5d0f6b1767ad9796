"""The `downscale-day` flow."""

import datetime

from prefect import flow
from prefect.states import Completed, State

from casper.dates import parse_day
from casper.errors import Unreliable
from casper.geo.locate import DEFAULT_DOMAIN
from casper_flows.days import add_report, conclude, produce
from casper_flows.notices import announce
from casper_flows.settings import Device, Policy, RunSettings, Stations


@flow(name="downscale-day")
def downscale_day(
    date: datetime.date,
    domain: str = DEFAULT_DOMAIN,
    source: str = "narr",
    out: str = "out",
    model: str | None = None,
    device: Device = "auto",
    on_unreliable: Policy = "flag",
    limit: float | None = None,
    force: bool = False,
    surface_only: bool = False,
    stations: Stations = None,
) -> State[dict[str, int]]:
    """Publish one UTC day with its report. Forcing that is not there yet ends the run as NotAvailable."""
    settings = RunSettings(domain, source, out, model, device, on_unreliable, limit, force, surface_only)
    name = settings.area().name
    settings = settings.assimilating(stations, [parse_day(date)])
    day = add_report(settings, produce(settings, parse_day(date)))
    if day.status == "not available":
        return Completed(name="NotAvailable", message=day.message, data={day.status: 1})
    announce(name, day, out)
    if day.status == "refused":
        raise Unreliable(day.message)
    return conclude(settings, [day])
