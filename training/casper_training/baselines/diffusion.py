"""Conditional denoising diffusion in one stage (Supplementary Note 5.10), with the paper's U-Net as the denoiser.

The paper's denoiser predicts the noise. Ours predicts the clean fields, from which the noise follows, because a last
layer of fewer than 42 channels cannot carry 42 channels of white noise. Time runs from 0 (clean) to 1 (pure noise).
"""

import math
import zlib
from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional
from torch.utils.data import DataLoader

from casper.console import progress
from casper.models.downscaler import ModelInfo
from casper.models.graphs import Outputs, Run
from casper.models.manifest import Channels
from casper.models.network import NetworkDownscaler
from casper.variables import FIELDS, Array
from casper_training.data.dataset import Dataset
from casper_training.data.samples import Samples
from casper_training.fitting.loop import device_for
from casper_training.fitting.recipe import Recipe
from casper_training.fitting.train import split_datasets, untrained_model
from casper_training.networks.paper import PaperNetwork
from casper_training.threads import threads_for

STEPS = 20


class Diffusion(nn.Module, NetworkDownscaler):
    """Takes over `network`, whose first layer also comes to see the noisy fields and the time."""

    info = ModelInfo("diffusion")

    def __init__(self, network: PaperNetwork) -> None:
        super().__init__()
        self.network = network
        self.stem = nn.Conv2d(len(FIELDS) + 1, network.encoder.stem.out_channels, 3, padding=1, bias=False)

    def forward(self, given: Tensor, noisy: Tensor, time: Tensor) -> Tensor:
        """Predict the clean standardised fields. `given` is from `condition`, and `time` is (batch, 1, 1, 1)."""
        # Scaled by the signal, so that pure noise does not drown the forcing.
        state = torch.cat([signal(time) * noisy, time.expand_as(noisy[:, :1])], 1)
        return self.network.decoder(*self.network.encoder.contract(given + self.stem(state)))

    def condition(self, coarse: Tensor, static: Tensor) -> Tensor:
        return self.network.encoder.stem(self.network.placed_inputs(coarse, static))

    @property
    def channels(self) -> Channels:
        return self.network.channels

    def over(self, first: Array, static: Array, levels: bool = True) -> Run:
        def run(coarse: Array) -> Outputs:
            with torch.inference_mode(), threads_for(len(coarse) * static[0].size * self.stem.out_channels):
                return self._draw(coarse, static)

        return run

    def _draw(self, coarse: Array, static: Array) -> Outputs:
        """Make one draw of the ancestral sampler. The same forcing gives the same draw."""
        self.cpu().eval()
        random = torch.Generator().manual_seed(zlib.crc32(coarse.tobytes()))
        given = self.condition(torch.tensor(coarse), torch.tensor(static).expand(len(coarse), -1, -1, -1))
        state = torch.randn(len(coarse), len(FIELDS), *static.shape[1:], generator=random)
        for now, then in pairwise(torch.linspace(1, 0, STEPS + 1)):
            clean = self(given, state, now.view(1, 1, 1, 1))
            state = step_back(state, clean, now, then, torch.randn(state.shape, generator=random))
        fields = state * self.network.field_deviation + self.network.field_mean
        return Outputs(fields.numpy(), torch.ones_like(fields[:, :1]).numpy())


def signal(time: Tensor) -> Tensor:
    """The cosine schedule (Nichol and Dhariwal 2021)."""
    return (math.pi / 2 * time).cos()


def noised(clean: Tensor, time: Tensor, noise: Tensor) -> Tensor:
    return signal(time) * clean + (1 - signal(time) ** 2).sqrt() * noise


def step_back(state: Tensor, clean: Tensor, now: Tensor, then: Tensor, noise: Tensor) -> Tensor:
    """A draw of the state at the earlier time `then`, given it `now` and the clean fields (Ho et al. 2020)."""
    kept = signal(now) / signal(then)
    added, before, after = 1 - kept**2, 1 - signal(then) ** 2, 1 - signal(now) ** 2
    return (signal(then) * added * clean + kept * before * state) / after + (added * before / after).sqrt() * noise


def train_diffusion(datasets: Sequence[Dataset], recipe: Recipe) -> Diffusion:
    """Takes the network, epochs, batch, rate and clipping of a `paper` recipe, and does not stop early."""
    training, validation = split_datasets(datasets, recipe)
    network, protocol = untrained_model(training, validation, recipe, "diffusion").network, recipe.training
    assert isinstance(network, PaperNetwork)
    device = device_for(protocol)
    model = Diffusion(network).to(device).train()
    optimizer = torch.optim.AdamW(model.parameters(), protocol.learning_rate, weight_decay=protocol.weight_decay)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, protocol.epochs, protocol.min_learning_rate)
    batches = DataLoader(Samples(training, network.channels), protocol.batch_size * protocol.accumulate, shuffle=True)
    for _ in progress(range(protocol.epochs), protocol.epochs, "Training the diffusion model"):
        for batch in batches:
            coarse, static, target = (part.to(device) for part in batch)
            # The sampler fills the whole grid, so the rim, which has no target, repeats the cells inside it.
            rim = (static.shape[-1] - target.shape[-1]) // 2
            clean = functional.pad(network.standardise(target, coarse), [rim] * 4, "replicate")
            time = torch.rand(len(clean), 1, 1, 1, device=device)
            guess = model(model.condition(coarse, static), noised(clean, time, torch.randn_like(clean)), time)
            optimizer.zero_grad()
            functional.mse_loss(guess, clean).backward()
            nn.utils.clip_grad_norm_(model.parameters(), protocol.clip_norm)
            optimizer.step()
        schedule.step()
    return model
