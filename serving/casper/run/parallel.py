"""Work on other threads, with results in order."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from itertools import islice
from typing import TypeVar

from casper.cores import usable_cores
from casper.models.session import MAX_WORKERS

Result = TypeVar("Result")


@contextmanager
def workers(count: int | None = None) -> Iterator[Executor]:
    """One for each core by default. On leaving, tasks that have not begun are dropped, and none is waited for."""
    pool = ThreadPoolExecutor(count or min(usable_cores(), MAX_WORKERS))
    try:
        yield pool
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def in_order(pool: Executor, tasks: Iterable[Callable[[], Result]], ahead: int) -> Iterator[Result]:
    """The first tasks begin at once. No more than `ahead` are begun and not yet taken, which bounds the memory."""
    # A flow finds its run in the context, and would lose the log of a task without it.
    submitted = (pool.submit(copy_context().run, task) for task in tasks)
    pending = deque(islice(submitted, ahead))

    def results() -> Iterator[Result]:
        while pending:
            result = pending.popleft().result()
            pending.extend(islice(submitted, 1))
            yield result

    return results()
