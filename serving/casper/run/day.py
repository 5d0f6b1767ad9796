"""Days, from their forcing to a store."""

import tempfile
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from casper.console import log, progress
from casper.dates import hours_of
from casper.errors import BadInput, NotAvailable, Unreliable
from casper.inputs.column import Columns, read_day
from casper.inputs.sunlight import Sunlight, find_sunlight
from casper.output.chunks import Chunk, chunk_shape, compress
from casper.output.record import Record
from casper.output.writer import Header, start_day, write_fields
from casper.parallel import in_order, workers
from casper.reliability.climate import FLAGGED, MEANINGS, judge
from casper.run.describe import describe, differences
from casper.run.job import Job
from casper.run.tiles import Piece, TileRunner
from casper.store.days import check_same_grid, day_key, mend_item, publish, stored_record
from casper.store.store import Store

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


class Plan(NamedTuple):
    """A day that is ready to be computed."""

    header: Header
    runner: TileRunner
    columns: Columns


class _Begun(NamedTuple):
    """A day whose fields are being computed."""

    header: Header
    chunks: Iterator[Chunk]


def run_day(job: Job, day: date) -> Outcome:
    (outcome,) = run_days(job, [day])
    return outcome


def run_days(job: Job, days: Sequence[date]) -> Iterator[Outcome]:
    """Make and publish days in order, beginning the next while one is written. Stop at the first that fails."""
    if (store := job.store) is None:
        raise BadInput("Days cannot be published without --out.")
    said: set[str] = set()
    runner = job.runner
    with workers(1) as reader, workers() as pool:
        ready = in_order(reader, (partial(_begin, job, store, day, pool, day == days[0]) for day in days), ahead=1)
        runner.warm_up()
        for begun in ready:
            yield _finish(job, store, begun, said) if isinstance(begun, _Begun) else _skip(job, store, begun)


def plan_day(job: Job, day: date) -> Plan:
    """Read a day's forcing, judge it, and choose what makes its fields."""
    columns = read_day(job.source, day, job.domain, job.allow_partial, job.variable_set, job.inputs)
    columns = replace(columns, climate_sample=columns.climate_sample + np.array([job.warming_k, 0]))
    verdict, training, model = None, np.empty((0, 2)), job.model
    if card := job.model.info.card:
        # A limit that the user gives is the whole rule.
        limits = (card.limit, card.gap_limit) if job.limit is None else (job.limit, None)
        verdict = judge(columns.climate_sample, training := card.training_sample, *limits)
        if verdict.reliability in FLAGGED and job.on_unreliable == "baseline":
            model = job.fallback
    sunlight = find_sunlight(job.source, columns.hours, job.domain.grid, job.radiation)
    assimilation: dict[str, Any] = {}
    if job.stations:
        from casper.run.assimilation import assimilate

        model, assimilation = assimilate(job, job.stations, model, columns)
    if isinstance(sunlight, Sunlight):
        columns = columns.plus(sunlight.inputs(columns.hours, columns.grid))
    runner = job.runner_of(model, sunlit=isinstance(sunlight, Sunlight))
    record = describe(job, model.info, columns, verdict, sunlight, assimilation)
    header = Header(
        record=record,
        domain=job.domain,
        names=[name for name in runner.wanted if name not in (record.left_out or "").split()],
        hours=columns.hours,
        climate_sample=columns.climate_sample,
        training_sample=training,
        distances=verdict.hourly if verdict else np.full(len(columns), np.nan),
        source_orog=columns.on_cells("orog", job.domain.grid),
    )
    return Plan(header, runner, columns)


def check_verdict(job: Job, record: Record) -> None:
    if record.flagged and job.on_unreliable == "fail":
        raise Unreliable(f"{record.date} was refused by --on-unreliable fail. {' '.join(_verdict(record))}")


def log_caveats(record: Record, said: set[str]) -> None:
    """Log a day's flag, and those of its caveats that are not among the sentences already `said`."""
    if record.flagged:
        log.warning("%s is flagged. %s", record.date, " ".join(_unsaid(_verdict(record), said)))
    for caveat in _unsaid(record.caveats, said):
        log.info("%s", caveat)


def _begin(job: Job, store: Store, day: date, pool: Executor, first: bool) -> _Begun | Record:
    """Start computing a day. Return the stored record instead if that day need not be made again."""
    old = None if job.force else _stored(job, store, day)
    if old and not _may_outrank(job, old):
        return old
    try:
        header, runner, columns = plan_day(job, day)
    except NotAvailable as error:
        still = " The day that was published earlier still stands." if old else ""
        raise NotAvailable(f"{error}{still}") from error
    if old and not header.record.replaces(old):
        return old
    check_verdict(job, header.record)
    pieces = runner.run(columns, partial(_compressed, header), pool)
    return _Begun(
        header, chain.from_iterable(progress(pieces, runner.count(columns), f"{day}", 0 if first else _QUIET_S))
    )


def _may_outrank(job: Job, old: Record) -> bool:
    """Tell whether the job could better a stored day, without reading any forcing but the sunlight that it lacks."""
    readings = job.stations.count(old.date) if job.stations else 0
    if not old.is_final or (old.content != "all" and not job.surface_only) or readings > old.readings_seen:
        return True
    found = None if old.has_sunlight else find_sunlight(job.source, hours_of(old.date), job.domain.grid, job.radiation)
    return isinstance(found, Sunlight)


def _compressed(header: Header, piece: Piece) -> list[Chunk]:
    corner = piece.hours.start, piece.tile[0].start, piece.tile[1].start
    shape = chunk_shape(len(header.hours), *header.domain.grid.shape)
    return [
        chunk for name, packed in piece.joined(header.packed).items() for chunk in compress(name, packed, corner, shape)
    ]


def _stored(job: Job, store: Store, day: date) -> Record | None:
    try:
        old = stored_record(store, job.collection, day)
    except BadInput as error:
        raise BadInput(f"{error} To replace it, use --force.") from error
    if old:
        check_same_grid(store, old, job.domain.grid.label)
    return old


def _finish(job: Job, store: Store, begun: _Begun, said: set[str]) -> Outcome:
    key = day_key(job.collection, begun.header.record.date)
    existed = store.version(key) is not None
    with tempfile.TemporaryDirectory(prefix="casper-") as folder:
        start_day(begun.header, path := Path(folder, "day.nc"))
        written = begun.header.record.model_copy(update={"mean_correction_weight": write_fields(path, begun.chunks)})
        published, record = publish(store, path, job.force, written)
    log_caveats(record, said)
    return Outcome("skipped" if not published else "replaced" if existed else "written", store.url(key), record)


def _skip(job: Job, store: Store, old: Record) -> Outcome:
    mend_item(store, job.collection, old.date)
    if unlike := differences(job, old):
        log.warning("%s is already there, but was made %s; --force replaces it.", old.date, ", and ".join(unlike))
    else:
        log.info("%s is already there, made by %s from %s; --force replaces it.", old.date, old.model_id, old.forcing)
    return Outcome("skipped", store.url(day_key(job.collection, old.date)), old)


def _unsaid(sentences: list[str], said: set[str]) -> list[str]:
    """Pick the sentences that are new. Each day's file holds all its caveats, and a run prints each of them once."""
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
