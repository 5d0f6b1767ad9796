"""`casper finetune`."""

import json
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from casper.commands import options
from casper.console import print_json, table
from casper.errors import needs_extra
from casper.files.atomic import check_replaceable, new_file


def finetune(
    parent: Annotated[str, Argument(metavar="CHECKPOINT|BUNDLE|starter", help="The model to start from.")],
    dataset: Annotated[Path, Argument(metavar="DATASET", help="Hours of the new place.")],
    samples: Annotated[int, Option(metavar="N", help="How many hours to learn from, at most.")],
    out: Annotated[Path, Option(parser=options.local_path, metavar="CHECKPOINT", help="The folder to write.")],
    strategy: Annotated[str, Option(metavar="coverage|random|nearest|mindist", help="How to pick them.")] = "coverage",
    epochs: options.Epochs = None,
    seed: options.Seed = None,
    study: Annotated[bool, Option("--study", help="Also run the budget ladder and compare the strategies.")] = False,
    as_json: options.Json = False,
) -> None:
    """Adapt a model's decoder to a new place with a few hours."""
    with needs_extra("train"):
        from casper_training.adaptation.finetune import adapt, load_adaptation, split_hours, with_test_scores
        from casper_training.adaptation.study import run_study
        from casper_training.data.dataset import open_dataset
        from casper_training.fitting.checkpoint import CHECKPOINT, STUDY, load_trained, save_checkpoint

    check_replaceable(out, CHECKPOINT)
    start = load_trained(parent)
    settings = load_adaptation(start.card.preset, epochs=epochs, seed=seed)
    split = split_hours(open_dataset(dataset), settings)
    samples = split.spare(samples)
    name = f"{split.pool.domain.name}-{out.resolve().name}"[:200]
    child = with_test_scores(adapt(start, split, samples, strategy, settings, name), start, split.test)
    save_checkpoint(child, out)
    names = [key.removeprefix("test_rmse_") for key in child.card.scores if key.startswith("test_rmse_")]
    scores = {
        who: {key: child.card.scores[f"{prefix}test_rmse_{key}"] for key in names}
        for who, prefix in (("adapted", ""), ("parent", "parent_"), ("baseline", "baseline_"))
    }
    report: dict[str, Any] = {"checkpoint": out, "test_hours": split.test.times, "rmse": scores}
    report["interval_coverage"] = coverage = child.card.scores.get("test_interval_coverage")
    if study:
        report["study"] = run_study(start, split, samples, strategy, settings)
        with new_file(out / STUDY) as staged:
            staged.write_text(json.dumps(report["study"], indent=2))
    if as_json:
        print_json(report)
        return
    print(f"{out}: RMSE on {len(split.test)} test hours that were kept out of the adaptation.")
    print(table(["model", *names], [[who, *by.values()] for who, by in scores.items()]))
    if coverage is not None:
        print(f"The 90 % interval round tas held {coverage:.0%} of those hours' cells.")
    if study:
        for rows in (report["study"]["ladder"], report["study"]["strategies"]):
            print(f"\n{table(list(rows[0]), [list(row.values()) for row in rows])}")
        print(f"\nN* = {report['study']['n_star']}: more hours than that lower the error of tas by less than 0.25 K.")
