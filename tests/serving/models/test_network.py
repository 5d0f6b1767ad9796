"""Choosing a device, and the two forms of a bundle's graph."""

import ctypes
import logging

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from casper.errors import CasperError
from casper.models import graphs
from casper.models.bundle import GRAPH, REFERENCE, STARTER, open_bundle
from casper.models.graphs import WholeGraph
from casper.models.network import OnnxDownscaler, named_outputs
from casper.models.runtime import cpu_session, onnx_runtime, run

CUDA = "CUDAExecutionProvider"
# As ONNX Runtime words a failed kernel, round the message in its CUDA provider.
NO_CUDNN = (
    "[ONNXRuntimeError] : 9 : NOT_IMPLEMENTED : Non-zero status code returned while running Conv node. Name:'/Conv' "
    "Status Message: cuDNN is unavailable or disabled for CUDA Execution Provider: libcudnn.so: cannot open shared "
    "object file: No such file or directory"
)


@pytest.fixture
def gpu(monkeypatch):
    """A stand-in: a session that reports CUDA, computes on the CPU, and passes its outputs through `fault`."""
    runtime, load = onnx_runtime(), ctypes.CDLL

    class Session(runtime.InferenceSession):
        fault = staticmethod(lambda outputs: outputs)

        def __init__(self, graph, options, providers):
            super().__init__(graph, options, providers[-1:])
            self.on_cuda = len(providers) > 1

        def get_providers(self):
            return [CUDA] * self.on_cuda + super().get_providers()

        def run(self, *arguments):
            return Session.fault(super().run(*arguments)) if self.on_cuda else super().run(*arguments)

    monkeypatch.setattr(runtime, "InferenceSession", Session)
    monkeypatch.setattr(runtime, "get_available_providers", lambda: [CUDA, "CPUExecutionProvider"])
    monkeypatch.setattr(runtime, "preload_dlls", lambda: None)
    monkeypatch.setattr(ctypes, "CDLL", lambda name, *more: None if name == "libcuda.so.1" else load(name, *more))
    return Session


def without_cudnn(_outputs):
    raise onnx_runtime().capi.onnxruntime_pybind11_state.NotImplemented(NO_CUDNN)


def test_auto_takes_a_gpu_that_works(gpu):
    assert OnnxDownscaler(open_bundle("starter"), "auto").info.device == "cuda"


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (without_cudnn, "cuDNN is unavailable"),
        (lambda outputs: [output + 1 for output in outputs], "reference output by 1"),
        (lambda outputs: [output * np.nan for output in outputs], "reference output by nan"),
    ],
)
def test_a_gpu_that_fails_its_first_run_is_passed_over_or_refused(gpu, caplog, monkeypatch, fault, words):
    gpu.fault = fault
    monkeypatch.setattr(logging.getLogger("casper"), "propagate", True)
    with caplog.at_level(logging.INFO, "casper"):
        model = OnnxDownscaler(open_bundle("starter"), "auto")
    assert model.info.device == "cpu" and words in caplog.text
    assert model.replay_reference() < 1e-3
    with pytest.raises(CasperError, match=f"--device cuda was asked for.*{words}"):
        OnnxDownscaler(open_bundle("starter"), "cuda")


@pytest.fixture(scope="module")
def forms():
    with np.load(STARTER / REFERENCE) as reference:
        inputs = reference["coarse"], reference["static"]
    return WholeGraph(cpu_session(STARTER / GRAPH)), OnnxDownscaler(open_bundle("starter"), "cpu"), *inputs


@settings(max_examples=15)
@given(st.integers(4, 48), st.integers(4, 48), st.booleans())
def test_the_stages_give_what_the_whole_graph_gives_on_any_grid(forms, rows, columns, levels):
    whole, staged, coarse, static = forms
    coarse, static = coarse[:, :, : -(-rows // 4), : -(-columns // 4)], static[:, :rows, :columns]
    wanted, got = (
        named_outputs(form.over(coarse[0], static, levels)(coarse), staged.channels) for form in (whole, staged)
    )
    assert ("ta" in got) == levels and len(got) == (11 if levels else 7)
    for name, values in got.items():
        assert np.abs(values - wanted[name]).max() < 2e-3


def test_the_ground_stage_runs_again_only_for_other_maps_or_another_sources_terrain(forms, monkeypatch):
    whole, staged, coarse, static = forms
    warmer, higher, drier = coarse[:1].copy(), coarse[:1].copy(), static.copy()
    warmer[:, staged.channels.coarse.index("tas")] += 1
    higher[:, staged.channels.coarse.index("orog")] += 200
    drier[staged.channels.static.index("moisture")] = 0
    staged.over(coarse[0], static)
    runs = []
    monkeypatch.setattr(graphs, "run", lambda session, values: runs.append(session) or run(session, values))
    for hour, maps, count in ((warmer, static, 1), (higher, static, 2), (higher, drier, 2)):
        wanted = whole.over(hour[0], maps)(hour).fields
        runs.clear()
        assert np.abs(staged.over(hour[0], maps)(hour).fields - wanted).max() < 2e-3
        assert len(runs) == count
