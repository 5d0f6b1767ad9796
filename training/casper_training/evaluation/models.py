"""Opening any kind of model for scoring."""

from pathlib import Path

from casper.console import log
from casper.models.manifest import Card
from casper.run.choice import choose
from casper_training.data.dataset import Dataset
from casper_training.evaluation.evaluate import Predictor
from casper_training.fitting.checkpoint import CHECKPOINT, load_trained


def open_predictor(name: str | Path, dataset: Dataset, device: str = "cpu") -> tuple[Predictor, Card | None]:
    """A checkpoint runs in PyTorch. A bundle, `starter` and `baseline` run as they would be served."""
    if (Path(name) / CHECKPOINT).is_file():
        trained = load_trained(name)
        return trained, trained.card
    model = choose(name, dataset.domain).open(device)
    if model.calibration:
        log.warning("%s is calibrated to thermometers; only the network under it is scored against WRF.", name)
    return model, model.card
