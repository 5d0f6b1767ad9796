"""From a network to an ONNX graph."""

import tempfile
import warnings
from pathlib import Path

import onnx
import torch
from torch import Tensor, nn

from casper.models.bundle import GRAPH, GRAPH_DATA
from casper.models.graphs import Outputs
from casper.variables import Array
from casper_training.networks.local import LocalNetwork
from casper_training.networks.network import Network

OPSET = 20
SURFACE, RISE = "surface", "rise_m"
"""Names of tensors inside a local network's graph: `tas` with `ts`, and the rise over the source's terrain."""
_CELL_AXES = {0: "hour", 2: "row", 3: "column"}
_FREE_AXES = {"coarse": {0: "hour", 2: "block_row", 3: "block_column"}, "static": _CELL_AXES}


class _WholeBlocks(nn.Module):
    def __init__(self, network: LocalNetwork) -> None:
        super().__init__()
        self.network = network

    def forward(self, coarse: Tensor, static: Tensor) -> tuple[Tensor, ...]:
        fields, rest = self.network.on_whole_blocks(inputs := self.network.named(coarse, static))
        return torch.cat(fields, 1), *rest, fields[0], inputs.maps["rise_m"]


def trace_graph(network: Network, coarse: Array, static: Array) -> onnx.ModelProto:
    """Trace a network: a local one for any batch and grid of whole blocks, and the paper's for an hour of this grid."""
    outputs = list(Outputs._fields[: None if network.channels.near_ground else 2])
    # The tracing exporter, because it takes a second where the newer one takes half a minute over the free axes.
    with warnings.catch_warnings(), tempfile.TemporaryDirectory(prefix="casper-") as folder, torch.no_grad():
        warnings.simplefilter("ignore")
        torch.onnx.export(
            _WholeBlocks(network).eval() if isinstance(network, LocalNetwork) else network.eval(),
            (
                torch.from_numpy(coarse[:1]),
                torch.from_numpy(static[None]),
            ),
            path := str(Path(folder, GRAPH)),
            input_names=["coarse", "static"],
            output_names=outputs if network.halo is None else [*outputs, SURFACE, RISE],
            dynamic_axes=None if network.halo is None else _FREE_AXES | dict.fromkeys(outputs, _CELL_AXES),
            opset_version=OPSET,
            dynamo=False,
        )
        model = onnx.load(path)
    del model.graph.output[len(outputs) :]
    return _unshared(model)


def _unshared(model: onnx.ModelProto) -> onnx.ModelProto:
    """Give each layer its own weights, so that its precision can change alone. The exporter stores equal ones once."""
    weights = {tensor.name: tensor for tensor in model.graph.initializer}
    for index in reversed(range(len(model.graph.node))):
        node = model.graph.node[index]
        if node.op_type == "Identity" and node.input[0] in weights:
            own = model.graph.initializer.add()
            own.CopyFrom(weights[node.input[0]])
            own.name = node.output[0]
            del model.graph.node[index]
    return model


def save_graph(model: onnx.ModelProto, path: Path) -> None:
    """Save a graph, with its large weights in one data file beside it, since a graph itself cannot pass 2 GB."""
    # `onnx.save` appends to a data file that exists.
    path.with_name(GRAPH_DATA).unlink(missing_ok=True)
    onnx.save(model, path, save_as_external_data=True, location=GRAPH_DATA, size_threshold=2**16)
