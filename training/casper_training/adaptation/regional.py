"""From a region's wrfout files to a bundle that may deserve promotion."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from casper.console import log
from casper.errors import BadInput
from casper.models.baseline import Baseline
from casper_training.adaptation.finetune import adapt, improves, load_adaptation, split_hours, with_test_scores
from casper_training.data.dataset import open_dataset
from casper_training.data.prepare import prepare_dataset
from casper_training.evaluation.evaluate import open_model, rmse
from casper_training.exporting.export import export_bundle
from casper_training.fitting.checkpoint import load_trained


@dataclass(frozen=True)
class Candidate:
    """`scores` holds RMSE by variable on `test_hours` for the candidate, the current model and the baseline."""

    bundle: Path
    scores: dict[str, dict[str, float]]
    test_hours: list[datetime]

    @property
    def better(self) -> bool:
        return all(improves(self.scores["candidate"], self.scores[rival]) for rival in ("current", "baseline"))


def adapt_region(
    wrf: Path,
    source: str,
    work: Path,
    *,
    domain: str,
    parent: str | Path = "starter",
    current: str | Path = "starter",
    samples: int = 32,
    strategy: str = "coverage",
    static: Path | None = None,
    epochs: int | None = None,
    seed: int = 0,
    spin_up_hours: int = 0,
    rim: int = 0,
) -> Candidate:
    """Prepare, select, fine-tune, export and score."""
    start = load_trained(parent)
    prepare_dataset(wrf, source, work / "dataset", static, spin_up_hours, rim, domain)
    settings = load_adaptation(start.card.preset, epochs=epochs, seed=seed)
    split = split_hours(open_dataset(work / "dataset"), settings)
    try:
        in_use = rmse(open_model(current, split.test), split.test)
    except BadInput as error:
        raise BadInput(
            f"The model in use cannot be scored on these hours, so none can be said to beat it. {error}"
        ) from error
    child = adapt(start, split, samples, strategy, settings, f"{domain}-adapted")
    log.info("Exporting the model, and scoring it on %d hours that it has not seen.", len(split.test))
    with child.threads():
        export_bundle(with_test_scores(child, start, split.test), bundle := work / "bundle")
    candidate = rmse(open_model(bundle, split.test), split.test)
    return Candidate(
        bundle, {"candidate": candidate, "current": in_use, "baseline": rmse(Baseline(), split.test)}, split.test.times
    )
