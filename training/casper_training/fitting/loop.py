"""Running a `Learner`: devices, early stopping, progress, and the state that a killed run resumes from."""

import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import torch
from lightning.pytorch import Callback, Trainer
from lightning.pytorch.callbacks import EarlyStopping, ModelCheckpoint
from lightning.pytorch.plugins.io import TorchCheckpointIO

from casper.console import log
from casper.cores import usable_cores
from casper.errors import CasperError
from casper.files.atomic import new_file
from casper_training.fitting.checkpoint import METRICS, write_metrics
from casper_training.fitting.learner import Learner
from casper_training.fitting.recipe import Protocol
from casper_training.threads import passed_to_children, threads_for


def device_for(protocol: Protocol) -> str:
    if protocol.accelerator == "cuda" and not torch.cuda.is_available():
        raise CasperError("[training] accelerator is cuda, but PyTorch sees no CUDA device.")
    return "cuda" if protocol.accelerator != "cpu" and torch.cuda.is_available() else "cpu"


def run_learner(learner: Learner, width: int, state: Path | None = None) -> None:
    """Leaves the best weights in the network. The extra processes of a DDP run end here.

    `width` is the network's. `state` is the file that training resumes from, and saves to every few epochs.
    """
    protocol = learner.recipe.training
    logging.getLogger("lightning.pytorch").setLevel(logging.WARNING)
    device = device_for(protocol)
    devices = protocol.devices if protocol.devices != "auto" else torch.cuda.device_count() if device == "cuda" else 1
    callbacks: list[Callback] = [
        _Report(state and state.with_name(METRICS)),
        EarlyStopping(
            "validation_loss", protocol.min_improvement, protocol.patience, strict=False, check_on_train_epoch_end=True
        ),
    ]
    if state:
        every = protocol.checkpoint_every
        callbacks.append(
            ModelCheckpoint(
                state.parent,
                state.stem,
                every_n_epochs=every,
                save_on_train_epoch_end=True,
                enable_version_counter=False,
            )
        )
    resuming = state is not None and state.exists()
    if resuming:
        log.info("Resuming from %s", state)
    # Each device has a process, whose loaders and threads share its part of the cores.
    cores = max(1, usable_cores() // devices)
    learner.workers = min(learner.workers, cores - 1)
    threads = threads_for(learner.batch_cells * width, cores - learner.workers)
    with threads, passed_to_children(), warnings.catch_warnings(), _without_denormals():
        warnings.filterwarnings("ignore", module="lightning")
        trainer = Trainer(
            accelerator=device,
            devices=devices,
            num_nodes=protocol.nodes,
            # Attention that a grid leaves idle gets no gradient.
            strategy="ddp_find_unused_parameters_true" if devices * protocol.nodes > 1 else "auto",
            max_epochs=protocol.epochs,
            accumulate_grad_batches=protocol.accumulate,
            gradient_clip_val=protocol.clip_norm,
            callbacks=callbacks,
            plugins=[_WholeFiles()],
            logger=False,
            enable_checkpointing=state is not None,
            enable_progress_bar=sys.stderr.isatty(),
            enable_model_summary=False,
            use_distributed_sampler=False,
        )
        trainer.fit(learner, ckpt_path=state if resuming else None, weights_only=True)
    if not trainer.is_global_zero:
        sys.exit(0)
    if learner.best:
        learner.network.load_state_dict(learner.best)
    learner.network.eval()


@contextmanager
def _without_denormals() -> Iterator[None]:
    """Weight decay drives idle weights toward numbers so small that a CPU slows a hundredfold on them."""
    torch.set_flush_denormal(True)
    try:
        yield
    finally:
        torch.set_flush_denormal(False)


class _WholeFiles(TorchCheckpointIO):
    def save_checkpoint(self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None) -> None:
        with new_file(Path(path)) as staged:
            torch.save(checkpoint, staged)


class _Report(Callback):
    def __init__(self, metrics: Path | None) -> None:
        self._metrics = metrics
        self._told = 0

    def on_train_epoch_start(self, trainer: Trainer, learner: Any) -> None:
        """A callback's own end of epoch comes before the learner's, so the last epoch is reported here."""
        if trainer.is_global_zero and len(learner.history) > self._told:
            self._told, row = len(learner.history), learner.history[-1]
            losses = ", ".join(f"{key.replace('_', ' ')} {row[key]:.4f}" for key in row if key.endswith("loss"))
            if not sys.stderr.isatty():
                log.info("Epoch %d of %d: %s", row["epoch"], trainer.max_epochs, losses)
            if self._metrics:
                with new_file(self._metrics) as staged:
                    write_metrics(learner.history, staged)

    on_train_end = on_train_epoch_start  # type: ignore[assignment]
