"""`casper train`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from casper.commands import options
from casper.errors import needs_extra


def train(
    datasets: Annotated[list[Path], Argument(metavar="DATASET...", help="Folders from `casper prepare`.")],
    out: Annotated[Path, Option(parser=options.local_path, metavar="CHECKPOINT", help="The folder to write.")],
    preset: options.Preset = "fast",
    epochs: options.Epochs = None,
    seed: options.Seed = None,
) -> None:
    """Train a model. Run the same command again to resume it.

    The [network], [loss] and [training] sections of --config set the recipe.
    """
    with needs_extra("train"):
        from casper_training.data.dataset import open_dataset
        from casper_training.fitting.recipe import load_recipe
        from casper_training.fitting.train import train_checkpoint

    recipe = load_recipe(preset, epochs=epochs, seed=seed)
    model = train_checkpoint([open_dataset(folder) for folder in datasets], recipe, out)
    print(f"{out}: {preset} model, trained for {len(model.history)} epochs on {len(model.card.cloud)} hours.")
