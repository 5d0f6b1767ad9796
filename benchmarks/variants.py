"""Changes to the `unet` preset, each of which takes away one of our choices or puts back one of the paper's."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import torch
from torch import Tensor, nn

from casper_training.data.dataset import Dataset
from casper_training.fitting.checkpoint import Trained
from casper_training.fitting.recipe import Recipe
from casper_training.fitting.train import fitted, settled, split_datasets, untrained_model
from casper_training.networks.blocks import Attention, ResidualBlock, group_norm
from casper_training.networks.fast import CORRECTED
from casper_training.networks.paper import DEPTH, position_code
from casper_training.networks.unet import UNet


@dataclass(frozen=True)
class Variant:
    """`sections` change the recipe, and `rebuild` the untrained network."""

    sections: dict[str, dict[str, Any]] = field(default_factory=dict)
    rebuild: Callable[[Any], object] = lambda _: None

    def trained(self, datasets: list[Dataset], recipe: Recipe) -> Trained:
        training, validation = split_datasets(datasets, recipe)
        recipe = settled(recipe.changed(**self.sections), training)
        self.rebuild((model := untrained_model(training, validation, recipe, "variant")).network)
        return fitted(model, training, validation, recipe)


class _Placed(nn.Conv2d):
    def forward(self, x: Tensor) -> Tensor:
        return super().forward(torch.cat([x, position_code(x)], 1))


def _with_position_code(network: UNet) -> None:
    stem, more = network.encoder.stem, position_code(torch.empty(1, 1, 2, 2)).shape[1]
    network.encoder.stem = _Placed(stem.in_channels + more, stem.out_channels, 3, padding=1)


def _with_group_norm(network: UNet) -> None:
    for block in [module for module in network.modules() if isinstance(module, ResidualBlock)]:
        block.body[1], block.body[5] = (group_norm(block.body[0].out_channels) for _ in range(2))


def _with_attention(network: UNet) -> None:
    network.encoder.bottleneck[1] = Attention(network.encoder.bottleneck[0].body[0].out_channels)


def _with_six_levels(network: UNet) -> None:
    network.depth, width, dropout = DEPTH, network.encoder.stem.out_channels, network.encoder.forgetting.p
    network.encoder, network.decoder = network.layers(width, dropout, CORRECTED, "zeros")
    network.decoder.doubles = False


VARIANTS = {
    "With the position code": Variant(rebuild=_with_position_code),
    "With GroupNorm": Variant(rebuild=_with_group_norm),
    "With attention": Variant(rebuild=_with_attention),
    "With six levels": Variant(rebuild=_with_six_levels),
    "Not turned or flipped": Variant({"training": {"augment": False}}),
    "Not centred or shrunk": Variant({"training": {"centring": 0}, "network": {"trust": 1}}),
    "Nor started from the terms": Variant(
        {"training": {"centring": 0}, "network": {"trust": 1}}, lambda network: network.coefficients.zero_()
    ),
}
