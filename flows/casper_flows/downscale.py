"""The `downscale-day` flow."""

import datetime

from prefect import flow
from prefect.states import Completed, State

from casper.dates import parse_day
from casper.errors import Unreliable
from casper.geo.locate import DEFAULT_DOMAIN
from casper.run.job import days_to_make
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
    warming: float = 0.0,
    radiation: bool = False,
    local: bool = False,
) -> State[dict[str, int]]:
    """Publish one UTC day with its report, or with `local`, those that hold a local day and its night.

    Forcing that is not there yet ends the run as NotAvailable.
    """
    options = on_unreliable, limit, force, surface_only
    settings = RunSettings(domain, source, out, model, device, *options, warming=warming, radiation=radiation)
    area = settings.area()
    name, dates = settings.collection(area), days_to_make([parse_day(date)], area, local)
    settings = settings.assimilating(stations, dates)
    days = [produce(settings, day) for day in dates]
    days = [add_report(settings, day) for day in days]
    for day in (day for day in days if day.status != "not available"):
        announce(name, day, out)
    state = conclude(settings, days)
    messages = {day.status: day.message for day in reversed(days)}
    if "refused" in messages:
        raise Unreliable(messages["refused"])
    if "not available" in messages:
        return Completed(name="NotAvailable", message=messages["not available"], data=state.data)
    return state
