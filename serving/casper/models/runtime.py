"""Starting ONNX Runtime on a device, and running a session."""

import contextlib
import ctypes
import io
import os
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from casper.errors import BadInput, CasperError
from casper.variables import Array

DEVICES = ("auto", "cpu", "cuda")
_CUDA, _CPU = "CUDAExecutionProvider", "CPUExecutionProvider"
# TF32 would move a 300 K field by tenths of a kelvin.
_CUDA_OPTIONS = {"use_tf32": "0", "cudnn_conv_algo_search": "HEURISTIC", "arena_extend_strategy": "kSameAsRequested"}
# Two threads that overlapped would leave one's redirection in place for good.
_REDIRECTING = threading.Lock()


def onnx_runtime() -> Any:
    # The runtime reports to its maker unless this is set before it is imported.
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    import onnxruntime

    onnxruntime.set_default_logger_severity(4)
    return onnxruntime


def cpu_session(graph: Path, threads: int = 1, optimise: bool = True) -> Any:
    return _session(graph, [_CPU], threads, optimise)


def cuda_session(graph: Path) -> Any:
    """Start a session on CUDA, or raise an error whose message is a clause that says why it cannot be."""
    runtime, chatter = onnx_runtime(), io.StringIO()
    if _CUDA not in runtime.get_available_providers():
        raise CasperError("this build of ONNX Runtime has no CUDA provider")
    try:
        ctypes.CDLL("libcuda.so.1")
    except OSError:
        raise CasperError("no NVIDIA driver is visible") from None
    with _REDIRECTING, contextlib.redirect_stdout(chatter):
        runtime.preload_dlls()
        session = _session(graph, [(_CUDA, _CUDA_OPTIONS), _CPU], 1)
    # Asked for CUDA, the runtime may quietly hand back a CPU session.
    if session.get_providers()[0] != _CUDA:
        raise CasperError(
            " ".join(chatter.getvalue().split()) or "NVIDIA's libraries did not load; install the gpu extra"
        )
    return session


def run(session: Any, values: Mapping[str, Array]) -> list[Array]:
    """Run a session on those of `values` that it has inputs for."""
    try:
        return session.run(None, {given.name: values[given.name] for given in session.get_inputs()})
    except Exception as error:  # The runtime's errors share no base class.
        raise CasperError(f"ONNX Runtime failed while running the model: {error}") from error


def _session(graph: Path, providers: list[Any], threads: int, optimise: bool = True) -> Any:
    runtime = onnx_runtime()
    options = runtime.SessionOptions()
    options.intra_op_num_threads, options.log_severity_level = threads, 4
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    if not optimise:
        options.graph_optimization_level = runtime.GraphOptimizationLevel.ORT_DISABLE_ALL
    try:
        session = runtime.InferenceSession(graph, options, providers)
    except Exception as error:
        raise BadInput(f"{graph}: ONNX Runtime cannot load it: {error}") from error
    session.disable_fallback()
    return session
