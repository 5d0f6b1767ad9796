"""How many threads PyTorch gets. More than the work can feed only wait for each other, and for busy neighbours."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

import torch

from casper.cores import usable_cores

_VARIABLE = "OMP_NUM_THREADS"
# With fewer values than this in a layer, a thread's share takes less time than waking it.
_VALUES_A_THREAD = 2**18


@contextmanager
def threads_for(layer_values: int, cores: int | None = None) -> Iterator[None]:
    """`layer_values` is batch x cells x width. Never more than PyTorch had; OMP_NUM_THREADS overrules it."""
    if os.environ.get(_VARIABLE):
        yield
        return
    before = torch.get_num_threads()
    torch.set_num_threads(max(1, min(before, cores or usable_cores(), layer_values // _VALUES_A_THREAD)))
    try:
        yield
    finally:
        torch.set_num_threads(before)


@contextmanager
def passed_to_children() -> Iterator[None]:
    """For the processes of a DDP run, among which Lightning would share the host's cores and not the quota."""
    if os.environ.get(_VARIABLE):
        yield
        return
    os.environ[_VARIABLE] = str(torch.get_num_threads())
    try:
        yield
    finally:
        del os.environ[_VARIABLE]
