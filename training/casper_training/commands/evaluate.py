"""`casper evaluate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from casper.commands import options
from casper.console import print_json, table
from casper.errors import BadInput, needs_extra

if TYPE_CHECKING:
    from casper_training.evaluation.evaluate import Evaluation

_MODELS = "A bundle, a checkpoint, starter or baseline; or, with --train, quadratic, forest, unet-l1, gan or diffusion."
_COLUMNS = ("rmse", "mae", "bias", "spectral_error", "ks", "p01_error", "p99_error")


def evaluate(
    model: Annotated[str, Argument(metavar="MODEL", help=_MODELS)],
    dataset: Annotated[Path, Argument(metavar="DATASET", help="The hours to score on.")],
    train: Annotated[list[Path] | None, Option(metavar="DATASET", help="What a paper baseline learns from.")] = None,
    rim: Annotated[int, Option(min=0, metavar="CELLS", help="Leave out at least this many boundary cells.")] = 0,
    report: Annotated[Path | None, Option(parser=options.local_path, metavar="DIR", help="Write figures here.")] = None,
    device: options.Device = "auto",
    as_json: options.Json = False,
) -> None:
    """Score a model against WRF, beside the physical baseline."""
    with needs_extra("train"):
        from casper_training.baselines.fit import BASELINES, fit_baseline, small_paper_recipe
        from casper_training.data.dataset import open_dataset
        from casper_training.evaluation.evaluate import evaluate_model, open_model
        from casper_training.evaluation.figures import write_report
        from casper_training.fitting.checkpoint import data_entries

    if (model in BASELINES) != bool(train):
        raise BadInput(f"--train DATASET goes with {', '.join(BASELINES)}, and with no other model.")
    hours = open_dataset(dataset, rim)
    if train:
        training = [open_dataset(folder, rim) for folder in train]
        scored, card = fit_baseline(model, training, small_paper_recipe()), None
        seen = data_entries(training, [])["hours"]
    else:
        scored = open_model(model, hours, device)
        card = scored.info.card
        seen = card.hours if card else {}
    evaluation = evaluate_model(scored, model, hours, seen, card.training_sample if card else None)
    if report:
        write_report(evaluation, report)
    if as_json:
        print_json(evaluation.to_json())
    else:
        _print_tables(evaluation)


def _print_tables(evaluation: "Evaluation") -> None:
    print(f"{evaluation.model} on {len(evaluation.dataset)} hours. The physical baseline's scores are in brackets.")
    for subset in sorted(evaluation.tallies, key=["all", "urban", "hottest"].index):
        own, base = evaluation.scores(subset), evaluation.scores(subset, "baseline")
        for columns in (_COLUMNS, ("correlation", "true_correlation", "overlap")):
            rows = [
                [name, *(f"{scores[c]:.2f} ({base[name][c]:.2f})" if c in scores else None for c in columns)]
                for name, scores in own.items()
                if columns[0] in scores
            ]
            print(f"\n{table([subset, *columns], rows)}")
    own_near, base_near = (evaluation.near_ground[who].rmse() for who in ("model", "baseline"))
    if own_near:
        rows = [[name, f"{error:.2f} ({base_near[name]:.2f})"] for name, error in own_near.items()]
        print(f"\n{table(['near the ground', 'rmse'], rows)}")
    if interval := evaluation.near_ground["model"].interval():
        print(f"\nThe 90 % interval round tas, in K:\n{table(list(interval), [list(interval.values())])}")
