"""Cheaper arithmetic for the convolutions. Everything in physical units stays in fp32."""

import logging
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import onnx
import torch
from onnx import TensorProto, helper, numpy_helper
from torch import Tensor, nn

from casper.models.bundle import GRAPH
from casper.variables import Array
from casper_training.exporting.graph import save_graph


def to_fp16(model: onnx.ModelProto) -> onnx.ModelProto:
    weights = {tensor.name: tensor for tensor in model.graph.initializer}
    nodes = []
    for node in model.graph.node:
        if node.op_type != "Conv":
            nodes.append(node)
            continue
        for index, name in enumerate(node.input):
            node.input[index] = half = f"{node.name}/{name}/fp16"
            if index == 1 and name in weights:
                model.graph.initializer.append(
                    numpy_helper.from_array(numpy_helper.to_array(weights[name]).astype(np.float16), half)
                )
            else:
                nodes.append(helper.make_node("Cast", [name], [half], to=TensorProto.FLOAT16))
        result, node.output[0] = node.output[0], f"{node.output[0]}/fp16"
        nodes += [node, helper.make_node("Cast", node.output, [result], to=TensorProto.FLOAT)]
    used = {name for node in nodes for name in node.input}
    for index in reversed(range(len(model.graph.initializer))):
        if model.graph.initializer[index].name not in used:
            del model.graph.initializer[index]
    nodes = [onnx.NodeProto.FromString(node.SerializeToString()) for node in nodes]
    del model.graph.node[:], model.graph.value_info[:]
    model.graph.node.extend(nodes)
    return model


def to_int8_weights(model: onnx.ModelProto) -> onnx.ModelProto:
    """The weights alone. A `fast` model meets places and heat that no calibration saw, which would clip its layers."""
    used = {node.input[1] for node in model.graph.node if node.op_type == "Conv"}
    for tensor in [tensor for tensor in model.graph.initializer if tensor.name in used]:
        name, values = tensor.name, numpy_helper.to_array(tensor)
        step = np.maximum(np.abs(values).max(axis=(1, 2, 3)), 1e-12) / np.float32(127)
        tensor.CopyFrom(numpy_helper.from_array(np.rint(values.T / step).T.astype(np.int8), f"{name}/int8"))
        model.graph.initializer.append(numpy_helper.from_array(step, f"{name}/step"))
        model.graph.node.insert(0, helper.make_node("DequantizeLinear", [tensor.name, f"{name}/step"], [name], axis=0))
    return model


def to_int8(model: onnx.ModelProto, coarse: Array, static: Array) -> onnx.ModelProto:
    """Static quantisation of the convolutions, calibrated on the example hours.

    The first and the last convolution touch the fields themselves, and cost little, so they stay as they are.
    """
    from onnxruntime import quantization

    class Examples(quantization.CalibrationDataReader):
        def __init__(self) -> None:
            self._feeds = iter({"coarse": hour[None], "static": static[None]} for hour in coarse)

        def get_next(self) -> Any:
            return next(self._feeds, None)

    convolutions = [node.name for node in model.graph.node if node.op_type == "Conv"]
    with tempfile.TemporaryDirectory(prefix="casper-") as folder:
        save_graph(model, graph := Path(folder, GRAPH))
        logging.disable(logging.WARNING)  # The quantiser advises the root logger on every call.
        try:
            quantization.quantize_static(
                graph,
                quantised := Path(folder, "int8.onnx"),
                Examples(),
                op_types_to_quantize=["Conv"],
                nodes_to_quantize=convolutions[1:-1],
                per_channel=True,
                activation_type=quantization.QuantType.QUInt8,
                use_external_data_format=True,
                calibration_providers=["CPUExecutionProvider"],
            )
        finally:
            logging.disable(logging.NOTSET)
        return onnx.load(quantised)


class PlainGroupNorm(nn.Module):
    """GroupNorm as two means, a product and a sum.

    Integer convolutions run channels-last. These steps can too, where the usual export forces two transposes.
    """

    def __init__(self, norm: nn.GroupNorm) -> None:
        super().__init__()
        self.norm = norm

    def forward(self, x: Tensor) -> Tensor:
        norm = self.norm

        def by_group(values: Tensor) -> Tensor:
            groups = values.mean((2, 3), keepdim=True).view(1, norm.num_groups, -1)
            return groups.mean(2, keepdim=True).expand_as(groups).reshape(1, -1, 1, 1)

        mean = by_group(x)
        scale = norm.weight.view(-1, 1, 1) * torch.rsqrt((by_group(x * x) - mean * mean).clamp(min=0) + norm.eps)
        return x * scale + (norm.bias.view(-1, 1, 1) - mean * scale)


def with_plain_norms(module: nn.Module) -> None:
    for name, child in module.named_children():
        if isinstance(child, nn.GroupNorm):
            setattr(module, name, PlainGroupNorm(child))
        else:
            with_plain_norms(child)
