"""`casper export`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from casper.commands import options
from casper.console import print_json, table
from casper.errors import needs_extra


def export(
    checkpoint: Annotated[str, Argument(metavar="CHECKPOINT", help="A checkpoint, or a bundle with its weights.")],
    out: Annotated[Path, Option(parser=options.local_path, metavar="BUNDLE", help="The folder to write.")],
    precision: Annotated[str, Option(metavar="fp32|fp16|int8", help="The arithmetic of the convolutions.")] = "fp32",
    domain: Annotated[
        str | None, Option(metavar="NAME|FILE", help="The bundle's grid, if not the training grid.")
    ] = None,
    weights: Annotated[bool, Option(help="Keep the weights, so that the bundle can be fine-tuned.")] = True,
    tolerance: Annotated[
        float | None, Option(min=0, metavar="K", help="The most RMS error that export may add.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Export a model as an ONNX bundle, checked against PyTorch."""
    with needs_extra("train"):
        from casper.run.choice import find_domain
        from casper.variables import PREDICTED
        from casper_training.exporting.export import export_bundle
        from casper_training.fitting.checkpoint import load_trained

    grid = None if domain is None else find_domain(domain)
    model = load_trained(checkpoint)
    with model.threads(grid.grid.shape if grid else None):
        manifest = export_bundle(model, out, precision, grid, weights, tolerance)
    added = {name: manifest.scores[f"export_rmse_{name}"] for name in PREDICTED}
    if as_json:
        print_json({"bundle": out, "precision": precision, "added_rmse": added})
    else:
        print(f"{out}: {precision} bundle. RMS difference between ONNX Runtime and PyTorch:")
        print(table(list(added), [[f"{error:.2g}" for error in added.values()]]))
