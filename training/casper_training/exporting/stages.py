"""A local network's graph, cut and rewritten so that a processor runs it several times faster.

What the maps alone decide goes into a graph that runs once for a tile. Two others run for each hour, with the levels
and without. They give what the whole graph gives, to rounding.
"""

from collections.abc import Iterator
from pathlib import Path

import onnx
from onnx import NodeProto, TensorProto, helper
from onnx.utils import Extractor

from casper.models.bundle import COLUMN_STAGE, GROUND_STAGE, SURFACE_STAGE
from casper.models.runtime import onnx_runtime
from casper_training.exporting.graph import RISE, SURFACE

_SPREADS = ("down", "across")
# The tracer names a node for the modules that it was called through. These are those of `networks/blocks.py`.
_PATHS = ("/blocks.", "/bottleneck/", "/decoder/")


def save_stages(whole: onnx.ModelProto, folder: Path) -> None:
    model = onnx.ModelProto.FromString(whole.SerializeToString())
    nodes = [part for node in whole.graph.node for part in ([node] if _is_deep(node) else _as_products(node))]
    del model.graph.node[:]
    model.graph.node.extend(nodes)
    model.graph.input.extend(helper.make_tensor_value_info(name, TensorProto.FLOAT, [None, None]) for name in _SPREADS)
    model.graph.initializer.append(helper.make_tensor("depth_axis", TensorProto.INT64, [1], [2]))
    steady, hourly = {"static"}, {"coarse"}
    for node in nodes:
        # The source's terrain is the same in every hour.
        if hourly.intersection(node.input) and RISE not in node.output:
            hourly.update(node.output)
        elif steady.intersection(node.input):
            steady.update(node.output)
    kept = sorted({name for node in nodes if node.output[0] in hourly for name in node.input if name in steady})
    part = Extractor(onnx.shape_inference.infer_shapes(model)).extract_model
    outputs = [output.name for output in whole.graph.output]
    _save(part(["coarse", "static", *_SPREADS], kept), folder / GROUND_STAGE)
    _save(part(["coarse", *_SPREADS, *kept], [SURFACE, *outputs[1:]]), folder / SURFACE_STAGE)
    _save(part(["coarse", *_SPREADS, *kept], outputs), folder / COLUMN_STAGE)


def _is_deep(node: NodeProto) -> bool:
    """Tell whether a node lies on a U-Net's paths, which ONNX Runtime runs best in its own order of channels."""
    return node.name.startswith(_PATHS)


def _as_products(node: NodeProto) -> Iterator[NodeProto]:
    """Interpolation and 1 x 1 convolutions as plain matrix products.

    ONNX Runtime would reorder the channels before and after each, which costs more than the work. It leaves a
    convolution of three dimensions alone.
    """
    attributes = {attribute.name: helper.get_attribute_value(attribute) for attribute in node.attribute}
    result = node.output[0]
    if node.op_type == "Resize":
        yield helper.make_node("MatMul", [node.input[0], "across"], [f"{result}/wide"])
        yield helper.make_node("MatMul", ["down", f"{result}/wide"], [result])
    elif node.op_type == "Conv" and attributes["kernel_shape"] == [1, 1]:
        deep = [f"{result}/cells", f"{result}/weight"]
        for name, new in zip(node.input, deep, strict=False):
            yield helper.make_node("Unsqueeze", [name, "depth_axis"], [new])
        yield helper.make_node("Conv", [*deep, *node.input[2:]], [f"{result}/deep"])
        yield helper.make_node("Squeeze", [f"{result}/deep", "depth_axis"], [result])
    else:
        yield node


def _save(model: onnx.ModelProto, path: Path) -> None:
    """With its constants folded, so that no run has to do that as it starts."""
    used = {name for node in model.graph.node for name in node.input}
    for index in reversed(range(len(model.graph.input))):
        if model.graph.input[index].name not in used:
            del model.graph.input[index]
    runtime = onnx_runtime()
    options = runtime.SessionOptions()
    # Higher levels would tie the file to this processor.
    options.graph_optimization_level = runtime.GraphOptimizationLevel.ORT_ENABLE_BASIC
    options.optimized_model_filepath, options.intra_op_num_threads = str(path), 1
    runtime.InferenceSession(model.SerializeToString(), options, ["CPUExecutionProvider"])
    folded = onnx.load(path)
    # Inferred shapes only slow the loading, and operator sets that are named but unused shut out older runtimes.
    del folded.graph.value_info[:], folded.opset_import[:]
    folded.opset_import.extend(model.opset_import)
    onnx.save(folded, path)
