"""Writing a bundle, which is refused unless ONNX Runtime agrees with PyTorch."""

import copy
import math
from pathlib import Path
from typing import get_args

import numpy as np
import torch
from torch.nn import functional

from casper.cores import usable_cores
from casper.errors import BadInput, CasperError
from casper.files.atomic import check_replaceable, new_folder, sha256_of
from casper.geo.domain import Domain, save_domain
from casper.inputs.regrid import STRIDE
from casper.inputs.static import static_inputs
from casper.models.bundle import DOMAIN, GRAPH, GRAPH_DATA, MANIFEST, REFERENCE, STAGES, WEIGHTS
from casper.models.graphs import Stages, WholeGraph, whole_blocks
from casper.models.manifest import Manifest, Precision
from casper.models.network import named_outputs
from casper.models.runtime import cpu_session
from casper.variables import Array, Named, stacked
from casper_training.exporting.graph import save_graph, trace_graph
from casper_training.exporting.precision import to_fp16, to_int8, to_int8_weights, with_plain_norms
from casper_training.exporting.stages import save_stages
from casper_training.fitting.checkpoint import Trained, save_weights

TOLERANCE_K = {"fp32": 0.002, "fp16": 0.05, "int8": 0.3}
"""The most RMS error that export may add to a temperature. Winds get as much in m/s, and humidity five times in %."""
_PEAK_OVER_RMS = 25
_REFERENCE_SIDE = 48


def export_bundle(
    model: Trained,
    out: Path,
    precision: str = "fp32",
    domain: Domain | None = None,
    keep_weights: bool = True,
    tolerance: float | None = None,
) -> Manifest:
    """Write a bundle. Its scores gain `export_rmse_<variable>`: the error that export added."""
    if precision not in get_args(Precision):
        raise BadInput(f"--precision must be one of {', '.join(get_args(Precision))}, not {precision!r}.")
    if not keep_weights and model.halo is not None:
        raise BadInput("--no-weights is for the paper preset. Any other bundle carries its weights.")
    check_replaceable(out, MANIFEST)
    domain = domain or model.domain
    model.network.check_grid(model.domain.grid.shape, domain.grid.shape)
    coarse, static = _examples(model, domain)
    tolerance = TOLERANCE_K[precision] if tolerance is None else tolerance
    with new_folder(out, MANIFEST, own=(GRAPH_DATA, *STAGES, WEIGHTS)) as folder:
        _write_graph(model, precision, coarse, static, folder / GRAPH)
        fields, added = _checked(model, folder, coarse, static, precision, tolerance)
        step = math.ceil(max(static.shape[1:]) / _REFERENCE_SIDE * 2)
        np.savez_compressed(
            folder / REFERENCE, coarse=coarse, static=static, fields=fields[:1, :, ::step, ::step], step=step
        )
        save_domain(domain, folder / DOMAIN)
        if keep_weights:
            save_weights(model.network, folder / WEIGHTS)
        if (data := folder / GRAPH_DATA).exists() and not data.stat().st_size:
            data.unlink()
        for path in folder.iterdir():
            path.chmod(folder.stat().st_mode & 0o666)
        entries = {
            "scores": model.card.scores | {f"export_rmse_{name}": error for name, error in added.items()},
            "precision": precision,
            "halo": model.network.halo,
            "tolerance": _PEAK_OVER_RMS * TOLERANCE_K[precision],
            "files": {path.name: sha256_of(path) for path in sorted(folder.iterdir())},
        }
        manifest = Manifest.model_validate(dict(model.card) | entries)
        (folder / MANIFEST).write_text(manifest.model_dump_json())
    return manifest


def _write_graph(model: Trained, precision: str, coarse: Array, static: Array, graph: Path) -> None:
    network = model.network
    if precision == "int8":
        # A copy of the modules that shares the weights.
        network = copy.deepcopy(network, {id(parameter): parameter for parameter in network.parameters()})
        with_plain_norms(network)
    if network.halo is not None:
        static = whole_blocks(static)
    traced = trace_graph(network, coarse, static)
    if precision == "fp16":
        traced = to_fp16(traced)
    elif precision == "int8" and network.halo is not None:
        traced = to_int8_weights(traced)
    elif precision == "int8":
        traced = to_int8(traced, coarse[1:] if len(coarse) > 1 else coarse, static)
    if network.halo is not None:
        save_stages(traced, graph.parent)
    save_graph(traced, graph)


def _checked(
    model: Trained, folder: Path, coarse: Array, static: Array, precision: str, tolerance: float
) -> tuple[Array, dict[str, float]]:
    """Hold every form of the graph to the tolerance. Return the fields as a CPU serves them, and the error added."""
    local = model.network.halo is not None
    # The paper's network is slow, and is checked on the one hour that does not calibrate its int8 form.
    coarse = coarse if local else coarse[:1]
    given = [WholeGraph(cpu_session(folder / GRAPH, 1 if local else usable_cores())).over(coarse[0], static)(coarse)]
    if local:
        stages = Stages(folder, model.card)
        given += [stages.over(coarse[0], static, levels)(coarse) for levels in (False, True)]
    expected = named_outputs(model.over(coarse[0], static)(coarse), model.channels)
    added = [_added_error(named_outputs(one, model.channels), expected, precision, tolerance) for one in given]
    return given[-1].fields, added[-1]


def _examples(model: Trained, domain: Domain) -> tuple[Array, Array]:
    """Stretch the model's example hours over `domain`; for a local network, over a corner of it."""
    if model.network.halo is not None:
        domain = domain.crop(*(slice(0, min(size, _REFERENCE_SIDE)) for size in domain.grid.shape))
    blocks = functional.interpolate(
        torch.from_numpy(model.examples), domain.grid.coarsen(STRIDE).shape, mode="bilinear"
    )
    return blocks.numpy(), stacked(static_inputs(domain, model.channels.static), model.channels.static)


def _added_error(own: Named, wanted: Named, precision: str, tolerance: float) -> dict[str, float]:
    added = {
        name: float(np.sqrt(np.mean((own[name] - wanted[name]) ** 2))) for name in own if name != "correction_weight"
    }
    for name, error in added.items():
        if not error <= (allowed := tolerance * (5 if name.startswith("hur") else 1)):
            raise CasperError(
                f"In {precision}, ONNX Runtime differs from PyTorch by {error:.3g} RMS in {name}, past the tolerance "
                f"of {allowed:g}. No bundle was written. Use a higher --precision, or accept it with --tolerance."
            )
    return added
