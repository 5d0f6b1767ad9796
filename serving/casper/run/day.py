"""One day, from its forcing to the store."""

import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np

from casper.console import log
from casper.errors import BadInput, NotAvailable, Unreliable
from casper.inputs.column import Columns, read_day
from casper.models.baseline import Baseline
from casper.output.record import Record
from casper.output.writer import start_day, variables_in, write_fields
from casper.reliability.verdict import FLAGGED, MEANINGS, judge
from casper.run.describe import describe
from casper.run.fields import compute_chunks, in_parallel
from casper.run.job import Job
from casper.store.days import check_same_grid, day_key, mend_item, publish, stored_record


@dataclass(frozen=True)
class Outcome:
    """`record` describes the file that stands at `url`, which for a skipped day is the earlier one."""

    status: Literal["written", "replaced", "skipped"]
    url: str
    record: Record

    def to_json(self) -> dict[str, Any]:
        head = {"status": self.status, "path": self.url, "flagged": self.record.flagged}
        return head | self.record.model_dump(mode="json")


@dataclass(frozen=True)
class _Plan:
    day: date
    old: Record | None
    columns: Columns | None


def run_day(job: Job, day: date) -> Outcome:
    return _carry_out(job, _plan(job, day))


def run_days(job: Job, days: Sequence[date]) -> Iterator[Outcome]:
    """In order, reading the next day's forcing while this one is computed. Stops at the first day that fails."""
    for plan in in_parallel((partial(_plan, job, day) for day in days), workers=1):
        yield _carry_out(job, plan)


def _plan(job: Job, day: date) -> _Plan:
    """The forcing is left unread when nothing could outrank the stored day."""
    old = None
    if not job.force:
        try:
            old = stored_record(job.store, job.domain.name, day)
        except BadInput as error:
            raise BadInput(f"{error} To replace it, use --force.") from error
    if old:
        check_same_grid(job.store, old, job.domain.grid.label)
        enough = old.content == "all" or job.surface_only
        if old.is_final and enough:
            return _Plan(day, old, None)
    try:
        return _Plan(day, old, read_day(job.source, day, job.domain, job.allow_partial, job.depth, job.needs_context))
    except NotAvailable as error:
        raise NotAvailable(
            f"{error} The day that was published earlier still stands." if old else str(error)
        ) from error


def _carry_out(job: Job, plan: _Plan) -> Outcome:
    if plan.columns is None:
        return _skip(job, plan)
    columns, card, model = plan.columns, job.model.card, job.model
    training = card.training_cloud if card else None
    # A limit that the user gives is the whole rule.
    limits = (card.limit, card.gap_limit) if card and job.limit is None else (job.limit or 0.0, None)
    verdict = judge(columns.cloud, card.training_cloud, *limits) if card else None
    flagged = verdict is not None and verdict.reliability in FLAGGED
    if flagged and job.on_unreliable == "baseline":
        model = Baseline()
    record = describe(job, model, columns, verdict)
    if plan.old and not record.replaces(plan.old):
        return _skip(job, plan)
    if flagged and job.on_unreliable == "fail":
        raise Unreliable(f"{plan.day} was refused by --on-unreliable fail. {_verdict_text(record)}")
    key = day_key(record.domain, plan.day)
    existed = job.store.version(key) is not None
    with tempfile.TemporaryDirectory(prefix="casper-") as folder:
        path = Path(folder, "day.nc")
        distances = verdict.hourly if verdict else np.full(len(columns.hours), np.nan)
        terrain = columns.on_cells("orog", job.domain.grid)
        start_day(path, record, job.domain, columns.hours, (columns.cloud, training), distances, terrain)
        write_fields(path, compute_chunks(model, job.domain, columns, variables_in(record)))
        published, record = publish(job.store, path, job.force)
    if flagged:
        log.warning("%s is flagged. %s", plan.day, _verdict_text(record))
    if record.comment:
        log.info("%s", record.comment)
    return Outcome("skipped" if not published else "replaced" if existed else "written", job.store.url(key), record)


def _skip(job: Job, plan: _Plan) -> Outcome:
    assert plan.old is not None
    mend_item(job.store, job.domain.name, plan.day)
    log.info(
        "%s is already there, made by %s from %s; --force replaces it.", plan.day, plan.old.model_id, plan.old.forcing
    )
    return Outcome("skipped", job.store.url(day_key(job.domain.name, plan.day)), plan.old)


def _verdict_text(record: Record) -> str:
    verdict = record.fallback_verdict or record.reliability
    if record.climate_distance is None:
        return MEANINGS[verdict]
    figures = f"a distance of {record.climate_distance:.2f} against a limit of {record.reliable_limit:.3g}"
    if record.nearest_limit is not None:
        figures += f", and {record.distance_to_nearest:.2f} from the nearest training hours"
        figures += f" against {record.nearest_limit:.3g}"
    return f"It is {verdict}, at {figures}. {MEANINGS[verdict]}"
