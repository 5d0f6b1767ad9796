"""Work on other threads, with results in order."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from functools import partial
from itertools import islice
from typing import Any, TypeVar

from casper.cores import MAX_WORKERS, usable_cores
from casper.threads import stop_on

Result = TypeVar("Result")


class _Pool(ThreadPoolExecutor):
    """Runs each task in a copy of its submitter's context, and stops it once `ended` is set."""

    def __init__(self, count: int) -> None:
        super().__init__(count, "casper")
        self.ended = threading.Event()

    def submit(self, task: Callable[..., Result], /, *arguments: Any, **options: Any) -> Future[Result]:
        # A flow finds its run in the context, and would lose the log of a task without it.
        context = copy_context()
        context.run(stop_on, self.ended)
        return super().submit(context.run, partial(task, *arguments, **options))


@contextmanager
def workers(count: int | None = None) -> Iterator[Executor]:
    """Start a pool of threads, one for each core by default.

    On leaving, tasks that have not begun are dropped, and the others stop at their next wait. None is waited for.
    """
    pool = _Pool(count or min(usable_cores(), MAX_WORKERS))
    try:
        yield pool
    finally:
        pool.ended.set()
        pool.shutdown(wait=False, cancel_futures=True)


def in_order(pool: Executor, tasks: Iterable[Callable[[], Result]], ahead: int) -> Iterator[Result]:
    """Yield the tasks' results in order. The first begin at once, and at most `ahead` are begun and not yet taken."""
    submitted = map(pool.submit, tasks)
    pending = deque(islice(submitted, ahead))

    def results() -> Iterator[Result]:
        while pending:
            result = pending.popleft().result()
            pending.extend(islice(submitted, 1))
            yield result

    return results()
