"""One day, from its forcing to the store."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np

from casper.console import log
from casper.errors import BadInput, NotAvailable, Unreliable
from casper.inputs.column import read_day
from casper.models.baseline import Baseline
from casper.output.chunks import Chunk
from casper.output.record import Record
from casper.output.writer import start_day, variables_in, write_fields
from casper.reliability.climate import FLAGGED, MEANINGS, judge
from casper.run.describe import describe, differences
from casper.run.fields import compute_chunks, warm_up
from casper.run.job import Job
from casper.run.parallel import in_order, workers
from casper.store.days import check_same_grid, day_key, mend_item, publish, stored_record

# After the first day of a run, only a slow one logs its progress.
_QUIET_S = 3.0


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
class _Begun:
    """A day whose fields are being computed. `head` writes all of its file but them."""

    record: Record
    head: Callable[[Path], None]
    chunks: Iterator[Chunk]


def run_day(job: Job, day: date) -> Outcome:
    (outcome,) = run_days(job, [day])
    return outcome


def run_days(job: Job, days: Sequence[date]) -> Iterator[Outcome]:
    """In order, beginning the next day while this one is written. Stops at the first day that fails."""
    said: set[str] = set()
    with workers(1) as reader, workers() as pool:
        ready = in_order(reader, (partial(_begin, job, day, pool, day == days[0]) for day in days), ahead=1)
        warm_up(job.model, job.domain, not job.surface_only)
        for begun in ready:
            yield _finish(job, begun, said) if isinstance(begun, _Begun) else _skip(job, begun)


def _begin(job: Job, day: date, pool: Executor, first: bool) -> _Begun | Record:
    """Or the stored day's record, if that stands. The forcing is left unread when nothing could outrank it."""
    old = None if job.force else _stored(job, day)
    if old and old.is_final and (old.content == "all" or job.surface_only):
        return old
    try:
        columns = read_day(job.source, day, job.domain, job.allow_partial, job.variable_set, job.needs_context)
    except NotAvailable as error:
        still = " The day that was published earlier still stands." if old else ""
        raise NotAvailable(f"{error}{still}") from error
    card = job.model.card
    # A limit that the user gives is the whole rule.
    limits = (card.limit, card.gap_limit) if card and job.limit is None else (job.limit or 0.0, None)
    verdict = judge(columns.climate_sample, card.training_sample, *limits) if card else None
    flagged = verdict is not None and verdict.reliability in FLAGGED
    model = Baseline() if flagged and job.on_unreliable == "baseline" else job.model
    record = describe(job, model, columns, verdict)
    if old and not record.replaces(old):
        return old
    if flagged and job.on_unreliable == "fail":
        raise Unreliable(f"{day} was refused by --on-unreliable fail. {' '.join(_verdict(record))}")
    chunks = compute_chunks(pool, model, job.domain, columns, variables_in(record), 0 if first else _QUIET_S)
    climate_samples = (columns.climate_sample, card.training_sample if card else None)
    distances = verdict.hourly if verdict else np.full(len(columns.hours), np.nan)
    terrain = columns.on_cells("orog", job.domain.grid)
    head = partial(start_day, record, job.domain, columns.hours, climate_samples, distances, terrain)
    return _Begun(record, head, chunks)


def _stored(job: Job, day: date) -> Record | None:
    try:
        old = stored_record(job.store, job.domain.name, day)
    except BadInput as error:
        raise BadInput(f"{error} To replace it, use --force.") from error
    if old:
        check_same_grid(job.store, old, job.domain.grid.label)
    return old


def _finish(job: Job, begun: _Begun, said: set[str]) -> Outcome:
    key = day_key(job.domain.name, begun.record.date)
    existed = job.store.version(key) is not None
    with tempfile.TemporaryDirectory(prefix="casper-") as folder:
        begun.head(path := Path(folder, "day.nc"))
        write_fields(path, begun.chunks)
        published, record = publish(job.store, path, job.force)
    if begun.record.flagged:
        log.warning("%s is flagged. %s", record.date, " ".join(_unsaid(_verdict(record), said)))
    for caveat in _unsaid(record.caveats, said):
        log.info("%s", caveat)
    return Outcome("skipped" if not published else "replaced" if existed else "written", job.store.url(key), record)


def _skip(job: Job, old: Record) -> Outcome:
    mend_item(job.store, job.domain.name, old.date)
    if unlike := differences(job, old):
        log.warning("%s is already there, but was made %s; --force replaces it.", old.date, ", and ".join(unlike))
    else:
        log.info("%s is already there, made by %s from %s; --force replaces it.", old.date, old.model_id, old.forcing)
    return Outcome("skipped", job.store.url(day_key(job.domain.name, old.date)), old)


def _unsaid(sentences: list[str], said: set[str]) -> list[str]:
    """Each day's file holds all its caveats, and a run prints each of them once."""
    fresh = [sentence for sentence in sentences if sentence not in said]
    said.update(fresh)
    return fresh


def _verdict(record: Record) -> list[str]:
    verdict = record.fallback_verdict or record.reliability
    if record.climate_distance is None:
        return [MEANINGS[verdict]]
    figures = f"a distance of {record.climate_distance:.2f} against a limit of {record.reliable_limit:.3g}"
    if record.nearest_limit is not None:
        figures += f", and {record.distance_to_nearest:.2f} from the nearest training hours"
        figures += f" against {record.nearest_limit:.3g}"
    return [f"It is {verdict}, at {figures}.", MEANINGS[verdict]]
