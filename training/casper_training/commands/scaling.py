"""`casper scaling`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from casper.commands import options
from casper.console import print_json, table
from casper.errors import BadInput, needs_extra
from casper.files.atomic import new_file

if TYPE_CHECKING:
    from casper_training.scaling.findings import Findings

_PERIODS = "One dataset for each period, or one dataset to cut into months."


def scaling(
    datasets: Annotated[list[Path] | None, Argument(metavar="[DATASET]...", help=_PERIODS)] = None,
    csv: Annotated[
        Path | None, Option(metavar="FILE", help="Columns period, distance and rmse, from any downscaler.")
    ] = None,
    out: Annotated[Path, Option(parser=options.local_path, metavar="DIR", help="Results, and what resumes.")] = Path(
        "scaling"
    ),
    preset: options.Preset = "fast",
    models: Annotated[int, Option(min=1, max=1000, metavar="N", help="At most this many models.")] = 24,
    epochs: options.Epochs = None,
    seed: options.Seed = None,
    bundle: Annotated[Path | None, Option(metavar="DIR", help="Write the relation into this bundle.")] = None,
    as_json: options.Json = False,
) -> None:
    """Measure how error grows with climate distance."""
    from casper_training.scaling.findings import analyse, check_bundle, write_relation
    from casper_training.scaling.pairs import read_pairs
    from casper_training.scaling.plot import plot_findings

    if bool(datasets) == bool(csv):
        raise BadInput("Give either datasets or --csv.")
    if bundle:
        check_bundle(bundle, None if csv else preset)
    if csv:
        pairs = read_pairs(csv)
    else:
        with needs_extra("train"):
            from casper_training.data.dataset import open_dataset
            from casper_training.fitting.recipe import load_recipe
            from casper_training.scaling.experiment import periods_of, run_experiment

        recipe = load_recipe(preset, epochs=epochs, seed=seed, devices=1, nodes=1)
        pairs = run_experiment(
            periods_of([open_dataset(folder) for folder in datasets or []]), recipe, models, out / "models"
        )
    findings = analyse(pairs)
    with new_file(out / "scaling.json") as staged:
        staged.write_text(findings.model_dump_json(indent=2))
    plot_findings({csv.name if csv else preset: findings}, out / "scaling.png")
    if bundle and findings.relation:
        write_relation(bundle, findings.relation)
    if as_json:
        print_json(findings.model_dump(mode="json"))
        return
    _print_findings(findings)
    if bundle:
        print(f"{bundle}: " + ("now holds this relation." if findings.relation else "is unchanged."))


def _print_findings(findings: "Findings") -> None:
    header = [
        "",
        "a",
        "b",
        "b low",
        "b high",
        "R2",
        "R2 volume",
        "R2 held out",
        "coverage",
        "+ circulation",
        "crossover",
    ]
    rows = [
        [
            *(name, fit.line.intercept, fit.line.slope, *fit.slope_interval, fit.r2_distance, fit.r2_volume),
            *(fit.r2_held_out, fit.interval_coverage, fit.r2_with_circulation_held_out, fit.crossover),
        ]
        for name, fit in findings.fits.items()
    ]
    print(f"RMSE = a + b d, from {len(findings.pairs)} pairs in {findings.periods} periods.\n{table(header, rows)}")
    if findings.alternatives:
        print(f"\n{table(['distance', 'R2 held out, tas'], findings.alternatives.items())}")
    print(f"\n{findings.note}".rstrip())
