"""The `heat-watch` flow."""

from contextlib import suppress
from dataclasses import replace
from datetime import UTC, date, datetime
from functools import partial
from typing import Annotated

from prefect import flow
from prefect.states import State
from pydantic import Field

from casper.dates import DAY, hours_of, midnight, stamp
from casper.errors import BadInput, CasperError, NotAvailable
from casper.geo.locate import DEFAULT_DOMAIN
from casper.heat.screen import Screening, screen_day
from casper.sources.locate import open_source
from casper.store.locate import open_store
from casper_flows import pending
from casper_flows.days import Day, add_report, conclude, produce, step
from casper_flows.notices import STALE, announce, raise_event, summarise
from casper_flows.settings import Device, Policy, RunSettings, Stations


@flow(name="heat-watch")
def heat_watch(
    domain: str = DEFAULT_DOMAIN,
    source: str = "narr",
    out: str = "out",
    model: str | None = None,
    device: Device = "auto",
    on_unreliable: Policy = "flag",
    limit: float | None = None,
    days: Annotated[int, Field(ge=1, le=366)] = 62,
    ahead: Annotated[int, Field(ge=0, le=15)] = 2,
    all_days: bool = False,
    stale_after_days: Annotated[int, Field(ge=0, le=36_600)] = 60,
    surface_only: bool = False,
    stations: Stations = None,
    radiation: bool = False,
) -> State[dict[str, int]]:
    """Screen the source's last `days` days for heat, publish those that pass, and announce heat and flags."""
    options = on_unreliable, limit
    settings = RunSettings(domain, source, out, model, device, *options, surface_only=surface_only, radiation=radiation)
    name, now = settings.area().name, datetime.now(UTC).replace(tzinfo=None)
    newest, issued, message = ask_source(settings)
    # A cycle is hours old by the time it is published, so a forecast has a day at least.
    if issued is None or now - issued > max(stale_after_days, issued != newest) * DAY:
        raise_event(STALE, name, message, newest=newest and newest.isoformat())
    if newest is None:
        return conclude(settings, [])
    dates = with_earlier_days(out, name, pending.window(newest, now.date(), days, ahead))
    settings = settings.assimilating(stations, dates)
    waiting = find_due(settings, all_days, dates, newest, now)
    results = [_screen_and_run(settings, due, all_days) for due in waiting]
    results = [_finish(settings, name, due, day) for due, day in zip(waiting, results, strict=True)]
    if results:
        summarise(("heat-watch", name), f"Heat watch for {name}, to {stamp(newest)}", results, out)
    return conclude(settings, results)


@step
def ask_source(settings: RunSettings) -> tuple[datetime | None, datetime | None, str]:
    """Return the newest hour, the time from which the source ages (a forecast's cycle), and a sentence on it."""
    source = open_source(settings.source)
    if (newest := source.newest(settings.variable_set)) is None:
        hint = " It has surface fields, which surface_only would use." if source.newest("surface") else ""
        return None, None, f"The source holds no complete hour.{hint}"
    with suppress(BadInput, NotAvailable):  # Each day reports such a fault for itself.
        forcing = source.read([newest], settings.area().grid, "screen").forcing
        if forcing.kind == "forecast" and forcing.cycle:
            return newest, forcing.cycle, f"The source's newest cycle is {stamp(forcing.cycle)}."
    return newest, newest, f"The source's newest hour is {stamp(newest)}."


@step
def with_earlier_days(out: str, domain: str, window: list[date]) -> list[date]:
    return [*pending.awaiting_better(open_store(out), domain, window[0]), *window]


@step
def find_due(
    settings: RunSettings, all_days: bool, days: list[date], newest: datetime, now: datetime
) -> list[pending.Due]:
    area, store, source = settings.area(), open_store(settings.out), open_source(settings.source)
    has_better = partial(pending.has_better, source, area)
    due = (
        pending.due(store, area.name, day, pending.basis_of(settings, area, all_days, day, newest, now), has_better)
        for day in days
    )
    return [entry for entry in due if entry and source.times(midnight(entry.day), hours_of(entry.day)[-1], "screen")]


@step
def screen(settings: RunSettings, day: date) -> Screening:
    return screen_day(open_source(settings.source), settings.area(), day)


@step
def settle(out: str, domain: str, day: date, note: pending.Note) -> None:
    pending.settle(open_store(out), domain, day, note)


def _screen_and_run(settings: RunSettings, due: pending.Due, all_days: bool) -> Day:
    try:
        screening = screen(settings, due.day)
    except NotAvailable as error:
        return Day(due.day, "not available", message=str(error))
    except CasperError as error:
        return Day(due.day, "failed", fault=str(error))
    # A published forecast gives way to better forcing even if that is mild.
    wanted = screening.may_be_hot or all_days or due.is_published
    day = produce(settings, due.day) if wanted else Day(due.day, "mild", message=screening.reason)
    heat = screening.reason if screening.may_be_hot else ""
    return replace(day, heat=heat, screened_early=screening.preliminary, hot_local_day=screening.local_day)


def _finish(settings: RunSettings, domain: str, due: pending.Due, day: Day) -> Day:
    """Report, announce and note a day. The note comes last, so a crash may repeat an alert but never loses one."""
    if day.status in ("not available", "failed"):
        return day
    day = add_report(settings, day)
    run_id = day.record.run_id if day.record else due.run_id
    note = pending.Note(
        basis=due.basis,
        run_id=run_id,
        hot=bool(day.heat),
        refused=day.status == "refused",
        preliminary=day.preliminary,
        lacks_context=bool(day.record and day.record.lacks_context),
        lacks_readings=bool(day.record and day.record.lacks_readings),
    )
    if day.status != "mild" and due.is_news(note, day.record):
        announce(domain, day, settings.out)
    if not day.fault:
        settle(settings.out, domain, due.day, note)
    return day
