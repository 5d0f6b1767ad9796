"""The two forms in which a bundle holds its network: one whole graph, and stages that a processor runs faster."""

import contextlib
import threading
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from casper.inputs.column import COARSE
from casper.inputs.regrid import STRIDE, spread
from casper.models.bundle import COLUMN_STAGE, GROUND_STAGE, SURFACE_STAGE
from casper.models.downscaler import Predict, Prediction, joined
from casper.models.runtime import cpu_session, run
from casper.variables import Array


class WholeGraph:
    """A graph with free axes takes whole blocks; one that is tied to a grid takes that grid, an hour at a time.

    It takes as many of the channels as it was made for, and its outputs are the first fields of `Prediction`.
    """

    def __init__(self, session: Any, on_gpu: bool = False) -> None:
        self._session = session
        (_, self._coarse, *_), (_, self._static, _, columns) = (given.shape for given in session.get_inputs())
        self._free = isinstance(columns, str)
        self._batched = self._free and on_gpu
        self._turn = contextlib.nullcontext() if self._free and not on_gpu else threading.Lock()

    def over(self, first: Array, static: Array, levels: bool = True) -> Predict:
        maps = (whole_blocks(static) if self._free else static)[: self._static]

        def predict(coarse: Array) -> Prediction:
            feed = {"coarse": coarse[:, : self._coarse], "static": np.broadcast_to(maps, (len(coarse), *maps.shape))}
            with self._turn:
                return _cropped(run(self._session, feed), static)

        return predict if self._batched else _hour_by_hour(predict)


class Stages:
    """Each session has one thread, since tiles side by side are faster than threads within one."""

    def __init__(self, folder: Path, channels: tuple[int, int]) -> None:
        self._session = cache(lambda name: cpu_session(folder / name, optimise=False))  # Export did that.
        self._coarse, self._static = channels
        self._turn = threading.Lock()
        self._last: dict[str, Array] = {}

    def over(self, first: Array, static: Array, levels: bool = True) -> Predict:
        with self._turn:
            ground, hourly = self._session(GROUND_STAGE), self._session(COLUMN_STAGE if levels else SURFACE_STAGE)
        maps, steady = whole_blocks(static[: self._static]), self._last
        place = {"terrain": first[COARSE.index("orog")].copy(), "static": maps[None]}
        # Of the forcing, the ground stage reads only the terrain, so one run serves a city's whole summer.
        if not steady or not all(np.array_equal(steady[name], values) for name, values in place.items()):
            steady = place | {"down": spread(maps.shape[1]), "across": spread(maps.shape[2]).T.copy()}
            made = run(ground, steady | {"coarse": first[None, : self._coarse]})
            steady |= {output.name: values for output, values in zip(ground.get_outputs(), made, strict=True)}
            self._last = steady
        return _hour_by_hour(lambda hour: _cropped(run(hourly, steady | {"coarse": hour[:, : self._coarse]}), static))


def whole_blocks(static: Array) -> Array:
    return np.pad(static, [(0, 0), *((0, -size % STRIDE) for size in static.shape[1:])], mode="edge")


def _cropped(outputs: list[Array], static: Array) -> Prediction:
    return Prediction(*(output[..., : static.shape[1], : static.shape[2]] for output in outputs))


def _hour_by_hour(predict: Predict) -> Predict:
    return lambda coarse: joined([predict(hour[None]) for hour in coarse])
