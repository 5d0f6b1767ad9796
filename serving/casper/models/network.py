"""A trained network as a downscaler, and a bundle's network on a device."""

from abc import ABC, abstractmethod
from collections.abc import Collection

import numpy as np

from casper.console import log
from casper.cores import MAX_WORKERS, usable_cores
from casper.errors import CasperError
from casper.models.bundle import GRAPH, REFERENCE, STAGES, Bundle
from casper.models.downscaler import DERIVED, DERIVED_FROM, ModelInfo, Predict, Requirements, with_derived
from casper.models.graphs import Graph, Outputs, Run, Stages, WholeGraph
from casper.models.manifest import Channels
from casper.models.runtime import cpu_session, cuda_session
from casper.variables import FIELDS, ON_LEVELS, PREDICTED, Array, Named, as_variables, stacked


class NetworkDownscaler(ABC):
    """Stacks the inputs that `channels` names for a graph, and names what the graph gives."""

    @property
    @abstractmethod
    def info(self) -> ModelInfo: ...

    @property
    @abstractmethod
    def channels(self) -> Channels: ...

    @property
    def halo(self) -> int | None:
        return None

    @abstractmethod
    def over(self, first: Array, static: Array, levels: bool = True) -> Run:
        """As `Graph.over`."""

    @property
    def outputs(self) -> tuple[str, ...]:
        interval = ["tas_uncertainty"] if self.info.uncertainty_against else []
        return tuple(dict.fromkeys((*PREDICTED, *self.channels.near_ground, *DERIVED, "correction_weight", *interval)))

    def requires(self, wanted: Collection[str]) -> Requirements:
        real_levels = self.info.card is not None and self.info.card.needs_levels
        own = Requirements(tuple(self.channels.coarse), tuple(self.channels.static), self.halo, real_levels)
        return own.plus(*DERIVED_FROM)

    def on_tile(self, static: Named, first: Named, wanted: Collection[str]) -> Predict:
        channels, levels = self.channels, not set(wanted).isdisjoint(ON_LEVELS)
        run = self.over(stacked(first, channels.coarse)[0], stacked(static, channels.static), levels)

        def predict(weather: Named) -> Named:
            fields = named_outputs(run(stacked(weather, channels.coarse)), channels)
            return with_derived(fields, weather, static, wanted)

        return predict


class OnnxDownscaler(NetworkDownscaler):
    """A bundle's network, running in ONNX Runtime."""

    def __init__(self, bundle: Bundle, device: str = "auto") -> None:
        self.bundle = bundle
        on_gpu = None if device == "cpu" else _on_cuda(bundle, required=device == "cuda")
        self._graph, self._device = (on_gpu, "cuda") if on_gpu else (_on_cpu(bundle), "cpu")

    @property
    def info(self) -> ModelInfo:
        return ModelInfo(self.bundle.manifest.name, self.bundle.sha256, self._device, self.bundle.manifest)

    @property
    def channels(self) -> Channels:
        return self.bundle.manifest.channels

    @property
    def halo(self) -> int | None:
        return self.bundle.manifest.halo

    def over(self, first: Array, static: Array, levels: bool = True) -> Run:
        return self._graph.over(first, static, levels)

    def replay_reference(self) -> float:
        """Find the largest difference from the output that the bundle gave when it was exported."""
        return _replay(self._graph, self.bundle)


def named_outputs(outputs: Outputs, channels: Channels) -> Named:
    named = as_variables(outputs.fields, FIELDS[: outputs.fields.shape[1]]) | {
        "correction_weight": outputs.weight[:, 0]
    }
    if outputs.near_ground is not None:
        named |= as_variables(outputs.near_ground, channels.near_ground)
    return named if outputs.uncertainty is None else named | {"tas_uncertainty": outputs.uncertainty[:, 0]}


def cuda_graph(bundle: Bundle) -> WholeGraph:
    """Load a graph on CUDA, or raise an error whose message is a clause that says why it cannot be.

    cuDNN is loaded at the first convolution, so CUDA counts only once it has given the reference output.
    """
    graph = WholeGraph(cuda_session(bundle.folder / GRAPH), on_gpu=True)
    if not (difference := _replay(graph, bundle)) <= bundle.manifest.tolerance:
        raise CasperError(f"its trial run differs from the model's reference output by {difference:.3g}")
    return graph


def _on_cpu(bundle: Bundle) -> Graph:
    if bundle.manifest.files.keys() >= set(STAGES):
        return Stages(bundle.folder, bundle.manifest)
    threads = usable_cores() // (1 if bundle.manifest.halo is None else MAX_WORKERS)
    return WholeGraph(cpu_session(bundle.folder / GRAPH, max(threads, 1)))


def _replay(graph: Graph, bundle: Bundle) -> float:
    with np.load(bundle.folder / REFERENCE, allow_pickle=False) as reference:
        coarse, step = reference["coarse"][:1], int(reference["step"])
        fields = graph.over(coarse[0], reference["static"])(coarse).fields
        return float(np.abs(fields[..., ::step, ::step] - reference["fields"]).max())


def _on_cuda(bundle: Bundle, required: bool) -> WholeGraph | None:
    try:
        graph = cuda_graph(bundle)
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
