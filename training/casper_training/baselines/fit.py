"""The paper's baselines by name."""

from collections.abc import Sequence

from casper.files.config import section
from casper.models.downscaler import Downscaler
from casper_training.baselines.diffusion import train_diffusion
from casper_training.baselines.gan import train_gan
from casper_training.baselines.regression import Forest, Quadratic
from casper_training.data.dataset import Dataset
from casper_training.fitting.recipe import Loss, PaperShape, Protocol, Recipe
from casper_training.fitting.train import train_model
from casper_training.threads import threads_for

BASELINES = ("quadratic", "forest", "unet-l1", "gan", "diffusion")


def small_paper_recipe() -> Recipe:
    """Give the paper's network a size that two cores can train. The configuration overrides it.

    Sixteen channels have none to spare for dropout, and twice this rate can stall them.
    """
    protocol = {"epochs": 20, "learning_rate": 1.5e-3, "batch_size": 4, "accumulate": 1, "devices": 1}
    return Recipe(
        preset="paper",
        network=section("network", PaperShape, {"width": 16, "dropout": 0}),
        loss=section("loss", Loss, {"points": 128}),
        training=section("training", Protocol, protocol),
    )


def fit_baseline(name: str, training: Sequence[Dataset], recipe: Recipe) -> Downscaler:
    if name in ("quadratic", "forest"):
        return (Quadratic if name == "quadratic" else Forest)(training, recipe.training.seed)
    if name in ("gan", "diffusion"):
        with threads_for(
            max(one.domain.orog.size for one in training) * recipe.training.batch_size * (recipe.network.width or 1)
        ):
            return (train_gan if name == "gan" else train_diffusion)(training, recipe)
    recipe = recipe.changed(network={"static_inputs": False}).model_copy(update={"loss": Loss(ablation="M0")})
    return train_model(training, recipe, name)
