"""A trained model in memory, what its card says of its data, and the checkpoint folder that holds it."""

import csv
import math
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import torch
from pydantic import Field
from safetensors import SafetensorError
from safetensors.torch import load_file, save_file

from casper.console import log
from casper.errors import BadInput
from casper.files.atomic import new_folder, sha256_of
from casper.geo.domain import Domain, save_domain
from casper.geo.locate import open_domain
from casper.models.bundle import DOMAIN, REFERENCE, WEIGHTS, check_files
from casper.models.downscaler import ModelInfo
from casper.models.graphs import Outputs, Run
from casper.models.manifest import Card, Channels, FileName, Manifest, Sha256
from casper.models.network import NetworkDownscaler
from casper.reliability.geography import Geography
from casper.reliability.selection import farthest_points
from casper.store.locate import find_bundle
from casper.variables import Array, stacked
from casper_training.data.dataset import Dataset
from casper_training.fitting.designs import stored_network
from casper_training.networks.network import Network
from casper_training.threads import threads_for

CHECKPOINT = "checkpoint.json"
METRICS = "metrics.csv"
STUDY = "study.json"

_EXAMPLES = 4


class CheckpointIndex(Card):
    format_version: int = 3
    files: dict[FileName, Sha256] = Field(max_length=32)


@dataclass(frozen=True, eq=False)
class Trained(NetworkDownscaler):
    """`examples` holds a few coarse inputs on `domain`, for checks at export. `history` has a row for each epoch."""

    network: Network
    card: Card
    domain: Domain
    examples: Array
    history: Sequence[dict[str, float]] = ()
    weights_sha256: str | None = None

    @property
    def width(self) -> int:
        return int(self.card.network.get("width") or 1)

    def threads(self, shape: Sequence[int] | None = None) -> AbstractContextManager[None]:
        """Use as many threads as a batch of this shape can; by default, one hour of the model's own grid."""
        return threads_for(math.prod(shape or self.domain.grid.shape) * self.width)

    @property
    def info(self) -> ModelInfo:
        return ModelInfo(self.card.name, card=self.card)

    @property
    def channels(self) -> Channels:
        return self.network.channels

    @property
    def halo(self) -> int | None:
        return self.network.halo

    def over(self, first: Array, static: Array, levels: bool = True) -> Run:
        device = next(self.network.parameters()).device
        maps = torch.tensor(static, device=device)

        def run(coarse: Array) -> Outputs:
            inputs = torch.tensor(coarse, device=device), maps.expand(len(coarse), -1, -1, -1)
            with torch.inference_mode(), self.threads((len(coarse), *static.shape[1:])):
                return Outputs(*(output.cpu().numpy() for output in self.network.eval()(*inputs)))

        return run

    def with_card(self, **entries: Any) -> "Trained":
        """Bring the card up to date with the network, and change some more of its entries."""
        return replace(self, card=self.card.model_copy(update=self.network.card_entries() | entries))


def save_checkpoint(model: Trained, out: Path) -> None:
    with new_folder(out, CHECKPOINT, own=(METRICS, STUDY)) as folder:
        save_weights(model.network, folder / WEIGHTS)
        save_domain(model.domain, folder / DOMAIN)
        np.savez_compressed(folder / REFERENCE, coarse=model.examples)
        files = {path.name: sha256_of(path) for path in sorted(folder.iterdir())}
        (folder / CHECKPOINT).write_text(CheckpointIndex(**dict(model.card), files=files).model_dump_json())
        write_metrics(model.history, folder / METRICS)


def save_weights(network: Network, path: Path) -> None:
    save_file({name: tensor.cpu().contiguous() for name, tensor in network.state_dict().items()}, path)
    path.chmod(path.parent.stat().st_mode & 0o666)  # safetensors makes its files private.


def write_metrics(history: Sequence[dict[str, float]], path: Path) -> None:
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, ["epoch", "learning_rate", "training_loss", "validation_loss"])
        writer.writeheader()
        writer.writerows(history)


def load_trained(name: str | Path) -> Trained:
    """Load a checkpoint, a bundle that kept its weights, or `starter`."""
    index: CheckpointIndex | Manifest
    if (Path(name) / CHECKPOINT).is_file():
        folder, index = Path(name), CheckpointIndex.read(Path(name) / CHECKPOINT)
        check_files(folder / CHECKPOINT, index.channels, index.files, needed={WEIGHTS, DOMAIN, REFERENCE})
    else:
        bundle = find_bundle(name)
        folder, index = bundle.folder, bundle.manifest
        if WEIGHTS not in index.files:
            raise BadInput(f"{name}: was exported without its weights. Use the checkpoint that it was made from.")
        if index.calibration:
            log.warning("%s is calibrated; only the network under it is used. Calibrate the result again.", name)
        elif index.pooled:
            log.info("Only the network of %s is used, without its calibration from many cities.", name)
    card = Card(**{key: getattr(index, key) for key in Card.model_fields})
    network = stored_network(card, folder)
    try:
        network.load_state_dict(load_file(folder / WEIGHTS))
        network.restore(card)
    except (SafetensorError, RuntimeError, KeyError) as error:
        raise BadInput(f"{folder / WEIGHTS}: does not fit the network that its card describes.") from error
    with np.load(folder / REFERENCE, allow_pickle=False) as reference:
        examples = reference["coarse"][:, : len(card.channels.coarse)]  # Version 2 kept more, after those of `paper`.
    return Trained(network.eval(), card, open_domain(folder / DOMAIN), examples, weights_sha256=index.files[WEIGHTS])


def data_entries(
    training: Sequence[Dataset], validation: Sequence[Dataset], parent: Card | None = None
) -> dict[str, Any]:
    """Describe the data, added to the parent's. The climate sample and the geography are of the training hours."""
    geography = Geography.of([dataset.domain for dataset in training])
    hours: dict[str, set[datetime]] = {grid: set(times) for grid, times in (parent.hours if parent else {}).items()}
    for dataset in (*training, *validation):
        hours.setdefault(dataset.domain.grid.label, set()).update(dataset.times)
    climate_sample = [(round(t, 3), round(rh, 3)) for dataset in training for t, rh in dataset.climate_sample.tolist()]
    forcings = sorted({*(parent.forcings if parent else []), *(name for d in training for name in d.index.forcings)})
    return {
        "cloud": [*(parent.cloud if parent else []), *climate_sample],
        "geography": parent.geography.joined(geography) if parent else geography,
        "hours": {grid: sorted(times) for grid, times in hours.items()},
        "forcings": forcings,
        "validated": (parent is None or parent.validated) and all(dataset.real_forcing for dataset in training),
    }


def examples_of(dataset: Dataset, channels: Channels) -> Array:
    """Stack the weather inputs of a few hours that span the dataset's climate."""
    return np.stack(
        [
            stacked(dataset.read(index)[0], channels.coarse)
            for index in farthest_points(dataset.climate_sample, _EXAMPLES)
        ]
    )


def hours_seen(trained_on: Mapping[str, Sequence[datetime]], dataset: Dataset) -> int:
    return len(set(trained_on.get(dataset.domain.grid.label, [])) & set(dataset.times))
