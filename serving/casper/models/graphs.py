"""The two forms in which a bundle holds its network: one whole graph, and stages that a processor runs faster."""

import contextlib
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from casper.inputs.regrid import STRIDE, spread
from casper.models.bundle import COLUMN_STAGE, GROUND_STAGE, SURFACE_STAGE
from casper.models.manifest import Card
from casper.models.runtime import cpu_session, run
from casper.variables import Array


class Outputs(NamedTuple):
    """What a graph gives, each as (hour, channel, row, column): the 42 fields, and the share of its correction applied.

    `fields` may stop after `tas` and `ts` if no levels were asked for. A graph may also give its card's other fields,
    and half the width of the 90 % interval round `tas`.
    """

    fields: Array
    weight: Array
    near_ground: Array | None = None
    uncertainty: Array | None = None


Run = Callable[[Array], Outputs]


class Graph(Protocol):
    """A network on the stacked inputs that its card names."""

    def over(self, first: Array, static: Array, levels: bool = True) -> Run:
        """Prepare to run hours like `first` (channel, block row, block column) on `static` (channel, row, column)."""


class WholeGraph:
    """A graph with free axes takes whole blocks; one that is tied to a grid takes that grid, an hour at a time."""

    def __init__(self, session: Any, on_gpu: bool = False) -> None:
        self._session = session
        self._free = isinstance(session.get_inputs()[-1].shape[-1], str)
        self._batched = self._free and on_gpu
        self._turn = contextlib.nullcontext() if self._free and not on_gpu else threading.Lock()

    def over(self, first: Array, static: Array, levels: bool = True) -> Run:
        maps = whole_blocks(static) if self._free else static

        def predict(coarse: Array) -> Outputs:
            feed = {"coarse": coarse, "static": np.broadcast_to(maps, (len(coarse), *maps.shape))}
            with self._turn:
                return _cropped(run(self._session, feed), static)

        return predict if self._batched else _hour_by_hour(predict)


class Stages:
    """Each session has one thread, since tiles side by side are faster than threads within one."""

    def __init__(self, folder: Path, card: Card) -> None:
        # Export optimised all but what depends on the processor, which only a U-Net's convolutions gain from.
        self._session = cache(lambda name: cpu_session(folder / name, optimise=card.preset == "unet"))
        self._terrain = card.channels.coarse.index("orog")
        self._turn = threading.Lock()
        self._last: dict[str, Array] = {}

    def over(self, first: Array, static: Array, levels: bool = True) -> Run:
        with self._turn:
            ground, hourly = self._session(GROUND_STAGE), self._session(COLUMN_STAGE if levels else SURFACE_STAGE)
        maps, steady = whole_blocks(static), self._last
        place = {"terrain": first[self._terrain].copy(), "static": maps[None]}
        # Of the forcing, the ground stage reads only the terrain, so one run serves a city's whole summer.
        if not steady or not all(np.array_equal(steady[name], values) for name, values in place.items()):
            steady = place | {"down": spread(maps.shape[1]), "across": spread(maps.shape[2]).T.copy()}
            made = run(ground, steady | {"coarse": first[None]})
            steady |= {output.name: values for output, values in zip(ground.get_outputs(), made, strict=True)}
            self._last = steady
        return _hour_by_hour(lambda hour: _cropped(run(hourly, steady | {"coarse": hour}), static))


def whole_blocks(static: Array) -> Array:
    return np.pad(static, [(0, 0), *((0, -size % STRIDE) for size in static.shape[1:])], mode="edge")


def _cropped(outputs: list[Array], static: Array) -> Outputs:
    return Outputs(*(output[..., : static.shape[1], : static.shape[2]] for output in outputs))


def _hour_by_hour(one_hour: Run) -> Run:
    def run_hours(coarse: Array) -> Outputs:
        if len(hours := [one_hour(hour[None]) for hour in coarse]) == 1:
            return hours[0]
        return Outputs(*(np.concatenate(parts) for parts in zip(*hours, strict=True) if parts[0] is not None))

    return run_hours
