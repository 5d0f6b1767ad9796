"""A bundle running in ONNX Runtime."""

import contextlib
import io
import os
import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from casper.console import log
from casper.cores import usable_cores
from casper.errors import BadInput, CasperError
from casper.inputs.regrid import STRIDE
from casper.models.baseline import Baseline
from casper.models.bundle import CHANNELS, GRAPH, REFERENCE, Bundle
from casper.models.downscaler import Prediction, joined
from casper.models.manifest import Card
from casper.variables import Array

DEVICES = ("auto", "cpu", "cuda")
MAX_WORKERS = 6
_CUDA, _CPU = "CUDAExecutionProvider", "CPUExecutionProvider"
# TF32 would move a 300 K field by tenths of a kelvin.
_CUDA_OPTIONS = {"use_tf32": "0", "cudnn_conv_algo_search": "HEURISTIC", "arena_extend_strategy": "kSameAsRequested"}


class OnnxDownscaler:
    def __init__(self, bundle: Bundle, device: str = "auto") -> None:
        self.bundle = bundle
        self.name, self.sha256, self.halo = bundle.manifest.name, bundle.sha256, bundle.manifest.halo
        self.card, self.calibration = _served_card(bundle), bundle.manifest.calibration
        tiled = self.halo is not None
        if bundle.manifest.preset != "baseline":
            # Small graphs run side by side, a thread each, which is faster than sharing threads within one.
            session, self.device = start_session(bundle.folder / GRAPH, device, share=MAX_WORKERS if tiled else 1)
            self._run: Callable[[Array, Array], Prediction] = partial(run_session, session)
        elif device == "cuda":
            raise CasperError("--device cuda was asked for, but the baseline runs on the CPU, not on CUDA.")
        else:
            self._run, self.device = Baseline().predict, "cpu"
        self._batched = tiled and self.device == "cuda"
        self._turn = contextlib.nullcontext() if tiled and self.device == "cpu" else threading.Lock()

    def predict(self, coarse: Array, static: Array) -> Prediction:
        batches = [coarse] if self._batched else np.split(coarse, len(coarse))
        with self._turn:
            return joined([self._run(batch, static) for batch in batches])

    def replay_reference(self) -> float:
        """The largest difference from the output that the bundle gave when it was exported."""
        with np.load(self.bundle.folder / REFERENCE, allow_pickle=False) as reference:
            fields = self.predict(reference["coarse"][:1], reference["static"]).fields
            step = int(reference["step"])
            return float(np.abs(fields[..., ::step, ::step] - reference["fields"]).max())


def _served_card(bundle: Bundle) -> Card | None:
    """A calibration reads every channel and gives an interval, whatever the model under it does."""
    if bundle.manifest.calibration:
        return bundle.manifest.model_copy(update={"channels": CHANNELS, "uncertainty_against": "stations"})
    return None if bundle.manifest.preset == "baseline" else bundle.manifest


def start_session(graph: Path, device: str, share: int = 1) -> tuple[Any, str]:
    """The session and the device that it is really on. `share` callers will use it at once."""
    # The runtime reports to its maker unless this is set before it is imported.
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = max(1, usable_cores() // share)
    options.log_severity_level = 4
    onnxruntime.set_default_logger_severity(4)
    providers: list[Any] = [_CPU]
    why_not = "" if device == "cpu" else _why_no_cuda(onnxruntime)
    if device != "cpu" and not why_not:
        providers.insert(0, (_CUDA, _CUDA_OPTIONS))
    chatter = io.StringIO()
    try:
        with contextlib.redirect_stdout(chatter):
            if len(providers) > 1:
                onnxruntime.preload_dlls()
            session = onnxruntime.InferenceSession(graph, options, providers)
    except Exception as error:  # The runtime's errors share no base class.
        raise BadInput(f"{graph}: ONNX Runtime cannot load it: {error}") from error
    session.disable_fallback()
    # Asked for CUDA, the runtime may quietly hand back a CPU session.
    taken = "cuda" if session.get_providers()[0] == _CUDA else "cpu"
    why_not = (
        why_not or " ".join(chatter.getvalue().split()) or "NVIDIA's libraries did not load; install the gpu extra"
    )
    if device == "cuda" and taken != "cuda":
        raise CasperError(f"--device cuda was asked for, but the session is not on CUDA: {why_not}. Try --device cpu.")
    if device == "auto":
        log.info("Device: %s", taken if taken == "cuda" else f"cpu ({why_not})")
    return session, taken


def run_session(session: Any, coarse: Array, static: Array) -> Prediction:
    """A graph with free axes takes whole blocks; one that is tied to a grid takes that grid.

    It takes as many of the channels as it was made for, and its outputs are the first fields of `Prediction`.
    """
    rows, columns = static.shape[1:]
    coarse_shape, static_shape = (given.shape for given in session.get_inputs())
    coarse, static = np.ascontiguousarray(coarse[:, : coarse_shape[1]]), static[: static_shape[1]]
    if isinstance(static_shape[-1], str):
        static = whole_blocks(static)
    feed = {"coarse": coarse, "static": np.broadcast_to(static, (len(coarse), *static.shape))}
    try:
        return Prediction(*(output[..., :rows, :columns] for output in session.run(None, feed)))
    except Exception as error:
        raise CasperError(f"ONNX Runtime failed while running the model: {error}") from error


def whole_blocks(static: Array) -> Array:
    return np.pad(static, [(0, 0), *((0, -size % STRIDE) for size in static.shape[1:])], mode="edge")


def _why_no_cuda(onnxruntime: Any) -> str:
    import ctypes

    if _CUDA not in onnxruntime.get_available_providers():
        return "this build of ONNX Runtime has no CUDA provider"
    try:
        ctypes.CDLL("libcuda.so.1")
    except OSError:
        return "no NVIDIA driver is visible"
    return ""
