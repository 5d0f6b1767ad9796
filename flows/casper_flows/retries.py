"""The one retry policy: a fault outside the run may pass, and a wrong input will not."""

from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from prefect import Task, task
from prefect.cache_policies import NO_CACHE

from casper.errors import CasperError

DELAYS_SECONDS = [10.0, 60.0, 300.0]
Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")


def step(function: Callable[Parameters, Result]) -> Task[Parameters, Result]:
    """A task that is never cached: the store alone says what is done."""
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
