"""The training protocol, as Lightning sees it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from lightning.pytorch import LightningModule
from torch import Tensor
from torch.utils.data import DataLoader

from casper.errors import CasperError
from casper.variables import FIELDS, NEAR_GROUND
from casper_training.data.dataset import Dataset
from casper_training.data.samples import Sample, Samples, Shuffled, inside_rim
from casper_training.fitting.losses import total_loss
from casper_training.fitting.recipe import Recipe
from casper_training.networks.fast import saturation_pa
from casper_training.networks.network import Network, Stack

_NEAR_GROUND_SHARE = 0.3


def sample_loss(network: Network, batch: Sample, recipe: Recipe) -> Tensor:
    predicted, truth = (Stack(one, network.channels.fields) for one in (_predicted(network, batch), batch.target))
    given, wanted = (network.standardise(one.of(FIELDS), batch.coarse) for one in (predicted, truth))
    loss = total_loss(given, wanted, recipe.loss)
    if not network.channels.near_ground:
        return loss
    own, true = (one.of(["tas", *NEAR_GROUND]) for one in (predicted, truth))
    true = torch.where(true.isnan(), own.detach(), true)
    return loss + recipe.loss.l1 * _NEAR_GROUND_SHARE * _near_ground_loss(own, true)


@torch.no_grad()
def centred(batch: Sample, prior: Network, share: float) -> Sample:
    """Move each target's mean over its window this share of the way to that of `prior`.

    A few days' mean errors are those days' own. A network that learns them by heart brings them to every other day.
    """
    error = (_predicted(prior, batch) - batch.target).mean((2, 3), keepdim=True)
    return batch._replace(target=batch.target + share * error)


def _predicted(network: Network, batch: Sample) -> Tensor:
    """Run a network, and stack and crop its fields as the target's are."""
    fields, _, *rest = network(batch.coarse, batch.static)
    return inside_rim(torch.cat([fields, *rest[:1]], 1), batch.target)


def _near_ground_loss(own: Tensor, true: Tensor) -> Tensor:
    """L1 on vapour pressure, wind speed and the wind's parts. Each is (batch, tas hurs uas vas, row, column)."""

    def measures(fields: Tensor) -> Tensor:
        tas, hurs, uas, vas = fields.unbind(1)
        vapour_hpa, speed = hurs * saturation_pa(tas.detach()) / 1e4, (uas**2 + vas**2 + 1e-4).sqrt()
        return torch.stack([vapour_hpa / 1.5, 1.5 * speed, uas / 3, vas / 3])

    return (measures(own) - measures(true)).abs().sum(0).mean()


class Learner(LightningModule):
    """Keeps the weights of the best epoch. With `pull`, each step also moves the weights toward where they began."""

    def __init__(
        self,
        network: Network,
        recipe: Recipe,
        training: Sequence[Dataset],
        validation: Sequence[Dataset],
        pull: float = 0.0,
    ) -> None:
        super().__init__()
        self.network, self.recipe = network, recipe
        protocol = recipe.training
        self._training = Samples(
            training, network.channels, protocol.crop, protocol.augment, protocol.seed, network.learns_edges
        )
        self.prior = network.prior() if protocol.centring else None
        self._validation = Samples(validation, network.channels)
        self.batch_cells, self.workers = protocol.batch_size * self._training.cells, protocol.workers
        self._pull = pull
        self._anchors = [p.detach().clone() for p in self._free()] if pull else []
        self._losses: list[Tensor] = []
        self.history: list[dict[str, float]] = []
        self.best: dict[str, Tensor] = {}

    def configure_optimizers(self) -> torch.optim.Optimizer:
        protocol = self.recipe.training
        return torch.optim.AdamW(self._free(), protocol.learning_rate, weight_decay=protocol.weight_decay)

    def train_dataloader(self) -> DataLoader[Sample]:
        protocol = self.recipe.training
        order = Shuffled(
            len(self._training), protocol.seed, self.global_rank, self.trainer.world_size, self.current_epoch
        )
        return DataLoader(
            self._training,
            protocol.batch_size,
            sampler=order,
            generator=torch.Generator(),  # Or each epoch would draw from the global state, but a resumed one not.
            num_workers=self.workers,
            persistent_workers=self.workers > 0,
            pin_memory=self.device.type == "cuda",
        )

    def on_train_epoch_start(self) -> None:
        """Set the rate and the random state from the epoch alone, so that a resumed run is an unbroken one."""
        protocol = self.recipe.training
        torch.manual_seed(
            int(np.random.default_rng([protocol.seed, self.current_epoch, self.global_rank]).integers(2**62))
        )
        share = (1 + math.cos(math.pi * self.current_epoch / protocol.epochs)) / 2
        self._rate = protocol.min_learning_rate + share * (protocol.learning_rate - protocol.min_learning_rate)
        self.trainer.optimizers[0].param_groups[0]["lr"] = self._rate
        self._losses = []
        self.network.train()

    def training_step(self, batch: Sample) -> Tensor:
        loss = self._loss(batch)
        self._losses.append(loss.detach())
        return loss

    def on_train_batch_end(self, outputs: Any, batch: Any, batch_idx: int) -> None:
        with torch.no_grad():
            for parameter, anchor in zip(self._free(), self._anchors, strict=False):
                parameter.lerp_(anchor.to(parameter), self._pull)

    def on_train_epoch_end(self) -> None:
        row = {"epoch": self.current_epoch + 1, "learning_rate": self._rate}
        row["training_loss"] = self._over_processes(torch.stack(self._losses).mean())
        if not math.isfinite(row["training_loss"]):
            raise CasperError(f"Training diverged in epoch {row['epoch']}. Lower [training] learning_rate.")
        if len(self._validation):
            row["validation_loss"] = loss = self._validate()
            self.log("validation_loss", loss)
            if all(loss < earlier["validation_loss"] for earlier in self.history):
                self.best = {name: tensor.to("cpu", copy=True) for name, tensor in self.network.state_dict().items()}
        self.history.append(row)

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["casper"] = {"history": self.history, "best": self.best}

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self.history, self.best = checkpoint["casper"]["history"], checkpoint["casper"]["best"]

    @torch.no_grad()
    def _validate(self) -> float:
        """Score whole fields, with the same random patches and points in every epoch."""
        self.network.eval()
        total, processes = torch.zeros((), device=self.device), self.trainer.world_size
        for index in range(self.global_rank, len(self._validation), processes):
            torch.manual_seed(index)
            batch = Sample(*(part[None].to(self.device) for part in self._validation[index]))
            total += self._loss(batch)
        return self._over_processes(total) * processes / len(self._validation)

    def _loss(self, batch: Sample) -> Tensor:
        if self.prior and (share := self.recipe.training.centring):
            batch = centred(batch, self.prior.eval(), share)
        return sample_loss(self.network, batch, self.recipe)

    def _over_processes(self, value: Tensor) -> float:
        return float(self.trainer.strategy.reduce(value, reduce_op="mean"))

    def _free(self) -> list[torch.nn.Parameter]:
        return [parameter for parameter in self.network.parameters() if parameter.requires_grad]
