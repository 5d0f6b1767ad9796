"""A conditional GAN: the paper's U-Net against a patch discriminator, with an L1 term (Isola et al. 2017)."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional
from torch.utils.data import DataLoader

from casper.console import progress
from casper.variables import FIELDS
from casper_training.data.dataset import Dataset
from casper_training.data.samples import Samples, inside_rim
from casper_training.fitting.checkpoint import Trained
from casper_training.fitting.loop import device_for
from casper_training.fitting.recipe import Recipe
from casper_training.fitting.train import split_datasets, untrained_model
from casper_training.networks.paper import PaperNetwork

_L1_WEIGHT = 100.0


def train_gan(datasets: Sequence[Dataset], recipe: Recipe) -> Trained:
    """Takes the network, epochs, batch and rate of a `paper` recipe. A GAN's loss cannot stop it early."""
    training, validation = split_datasets(datasets, recipe)
    model, protocol = untrained_model(training, validation, recipe, "gan"), recipe.training
    generator = model.network
    assert isinstance(generator, PaperNetwork)
    critic = _discriminator(len(generator.input_mean) + len(FIELDS), 2 * generator.encoder.stem.out_channels)
    device = device_for(protocol)
    forging, judging = (
        torch.optim.Adam(part.to(device).train().parameters(), protocol.learning_rate, betas=(0.5, 0.999))
        for part in (generator, critic)
    )
    schedules = [torch.optim.lr_scheduler.CosineAnnealingLR(one, protocol.epochs) for one in (forging, judging)]
    batches = DataLoader(Samples(training, generator.channels), protocol.batch_size * protocol.accumulate, shuffle=True)
    for _ in progress(range(protocol.epochs), protocol.epochs, "Training the GAN"):
        for batch in batches:
            coarse, static, target = (part.to(device) for part in batch)
            given = inside_rim(generator.standard_inputs(coarse, static), target)
            real = generator.standardise(target, coarse)
            fake = generator.standardise(inside_rim(generator(coarse, static)[0], target), coarse)
            _step(judging, (_miss(critic, given, real, 1) + _miss(critic, given, fake.detach(), 0)) / 2)
            _step(forging, _miss(critic, given, fake, 1) + _L1_WEIGHT * functional.l1_loss(fake, real))
        for schedule in schedules:
            schedule.step()
    return model


def _discriminator(inputs: int, width: int) -> nn.Module:
    return nn.Sequential(
        nn.Conv2d(inputs, width, 4, stride=2, padding=1),
        nn.LeakyReLU(0.2),
        nn.Conv2d(width, 2 * width, 4, stride=2, padding=1),
        nn.InstanceNorm2d(2 * width, affine=True),
        nn.LeakyReLU(0.2),
        nn.Conv2d(2 * width, 1, 3, padding=1),
    )


def _miss(critic: nn.Module, given: Tensor, fields: Tensor, label: float) -> Tensor:
    logits = critic(torch.cat([given, fields], 1))
    return functional.binary_cross_entropy_with_logits(logits, torch.full_like(logits, label))


def _step(optimizer: torch.optim.Optimizer, loss: Tensor) -> None:
    optimizer.zero_grad()
    loss.backward()
    optimizer.step()
