"""The steps of one day, which every flow shares, their retry policy, and how they went."""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field, replace
from datetime import date
from datetime import date as Date
from typing import Any, Literal, ParamSpec, TypeVar

from prefect import Task, task
from prefect.cache_policies import NO_CACHE
from prefect.states import Completed, State

from casper.errors import CasperError, NotAvailable, Unreliable
from casper.exports.collection import publish_collection
from casper.output.record import Record
from casper.report.publish import publish_report
from casper.run.day import run_day
from casper.store.locate import open_store
from casper_flows.settings import RunSettings

DELAYS_SECONDS = [10.0, 60.0, 300.0]
Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")

Status = Literal["written", "replaced", "skipped", "mild", "not available", "refused", "failed"]


def step(function: Callable[Parameters, Result]) -> Task[Parameters, Result]:
    """Make a task that retries passing faults. It is never cached: the store alone says what is done."""
    return task(
        name=function.__name__.replace("_", "-"),
        cache_policy=NO_CACHE,
        retries=len(DELAYS_SECONDS),
        retry_delay_seconds=DELAYS_SECONDS,
        retry_condition_fn=_may_pass,
    )(function)


def _may_pass(task: Any, task_run: Any, state: Any) -> bool:
    error = state.result(raise_on_failure=False)
    return isinstance(error, CasperError | OSError) and getattr(error, "exit_code", 1) == 1


@dataclass(frozen=True)
class Day:
    """What became of one day.

    `message` says why there is no day, and `heat` why it passed the screen. `fault` is that of any step.
    """

    date: date
    status: Status
    record: Record | None = None
    links: dict[str, str] = field(default_factory=dict)
    message: str = ""
    heat: str = ""
    fault: str = ""
    screened_early: bool = False
    hot_local_day: Date | None = None

    @property
    def preliminary(self) -> bool:
        """Whether it was screened or made from forcing that a final one will replace."""
        return self.screened_early or bool(self.record and self.record.forcing_status)

    @property
    def flagged(self) -> bool:
        return self.status == "refused" or bool(self.record and self.record.flagged)


@step
def make_day(settings: RunSettings, day: date) -> Day:
    try:
        outcome = run_day(settings.job(), day)
    except NotAvailable as error:
        return Day(day, "not available", message=str(error))
    except Unreliable as error:
        return Day(day, "refused", message=str(error))
    return Day(day, outcome.status, outcome.record, {"data": outcome.url})


@step
def make_report(out: str, collection: str, day: date) -> dict[str, str]:
    return publish_report(open_store(out), collection, day)


@step
def make_collection(out: str, collection: str) -> None:
    publish_collection(open_store(out), collection)


def produce(settings: RunSettings, day: date) -> Day:
    """Make a day. A fault is returned and not raised, so that the other days go on."""
    try:
        return make_day(settings, day)
    except (CasperError, OSError) as error:
        return Day(day, "failed", fault=str(error))


def add_report(settings: RunSettings, day: Day) -> Day:
    """Publish a day's report. It draws on the days either side, so a run publishes all its data first."""
    if day.record is None:
        return day
    try:
        return replace(day, links=day.links | make_report(settings.out, day.record.collection, day.date))
    except (CasperError, OSError) as error:
        return replace(day, fault=str(error))


def conclude(settings: RunSettings, days: Sequence[Day]) -> State[dict[str, int]]:
    """Bring the collection up to date, and end the run: with the count of each status, or with the first fault."""
    faulty = [day for day in days if day.fault]
    if record := next((day.record for day in days if day.record), None):
        # A day's own fault says more than what follows from it.
        with suppress(CasperError) if faulty else nullcontext():
            make_collection(settings.out, record.collection)
    if faulty:
        raise CasperError(f"{len(faulty)} of {len(days)} days failed. {faulty[0].date}: {faulty[0].fault}")
    counts: dict[str, int] = dict(Counter(day.status for day in days))
    message = ", ".join(f"{count} {status}" for status, count in counts.items()) or "Nothing to do."
    return Completed(message=message, data=counts)
