"""A bundle running in ONNX Runtime."""

import numpy as np

from casper.console import log
from casper.cores import usable_cores
from casper.errors import CasperError
from casper.models.baseline import Baseline
from casper.models.bundle import CHANNELS, GRAPH, REFERENCE, STAGES, Bundle
from casper.models.downscaler import Predict, Prediction, joined
from casper.models.graphs import Stages, WholeGraph
from casper.models.manifest import Card
from casper.models.runtime import cpu_session, cuda_session
from casper.variables import Array

DEVICES = ("auto", "cpu", "cuda")
MAX_WORKERS = 6


class OnnxDownscaler:
    def __init__(self, bundle: Bundle, device: str = "auto") -> None:
        self.bundle = bundle
        self.name, self.sha256, self.halo = bundle.manifest.name, bundle.sha256, bundle.manifest.halo
        self.card, self.calibration = _served_card(bundle), bundle.manifest.calibration
        on_gpu = None if device == "cpu" else _on_cuda(bundle, required=device == "cuda")
        self._graph, self.device = (on_gpu, "cuda") if on_gpu else (_on_cpu(bundle), "cpu")

    def over(self, first: Array, static: Array, levels: bool = True) -> Predict:
        return self._graph.over(first, static, levels)

    def predict(self, coarse: Array, static: Array) -> Prediction:
        return joined([self.over(hour, static)(hour[None]) for hour in coarse])

    def replay_reference(self) -> float:
        return _replay(self._graph, self.bundle)


def _served_card(bundle: Bundle) -> Card | None:
    """A calibration reads every channel and gives an interval, whatever the model under it does."""
    if bundle.manifest.calibration:
        return bundle.manifest.model_copy(update={"channels": CHANNELS, "uncertainty_against": "stations"})
    return None if bundle.manifest.preset == "baseline" else bundle.manifest


def _on_cpu(bundle: Bundle) -> Baseline | Stages | WholeGraph:
    manifest = bundle.manifest
    if manifest.preset == "baseline":
        return Baseline()
    if manifest.files.keys() >= set(STAGES):
        return Stages(bundle.folder, (len(manifest.channels.coarse), len(manifest.channels.static)))
    threads = usable_cores() // (1 if manifest.halo is None else MAX_WORKERS)
    return WholeGraph(cpu_session(bundle.folder / GRAPH, max(threads, 1)))


def _on_cuda(bundle: Bundle, required: bool) -> WholeGraph | None:
    """cuDNN is loaded at the first convolution, so CUDA counts only once it has given the reference output."""
    try:
        if bundle.manifest.preset == "baseline":
            raise CasperError("the baseline runs on the CPU")
        graph = WholeGraph(cuda_session(bundle.folder / GRAPH), on_gpu=True)
        if not (difference := _replay(graph, bundle)) <= bundle.manifest.tolerance:
            raise CasperError(f"its trial run differs from the model's reference output by {difference:.3g}")
    except CasperError as error:
        why_not = str(error).rstrip(".")
        if required:
            raise CasperError(
                f"--device cuda was asked for, but the session is not on CUDA: {why_not}. Try --device cpu."
            ) from error
        log.info("Device: cpu (%s)", why_not)
        return None
    log.info("Device: cuda")
    return graph


def _replay(graph: Baseline | Stages | WholeGraph, bundle: Bundle) -> float:
    """The largest difference from the output that the bundle gave when it was exported."""
    with np.load(bundle.folder / REFERENCE, allow_pickle=False) as reference:
        coarse, step = reference["coarse"][:1], int(reference["step"])
        fields = graph.over(coarse[0], reference["static"])(coarse).fields
        return float(np.abs(fields[..., ::step, ::step] - reference["fields"]).max())
