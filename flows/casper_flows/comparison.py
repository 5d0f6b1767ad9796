"""How a candidate compares with the model in use: sentences for its note, and tables for its artifact."""

from typing import TYPE_CHECKING

from casper_flows import markdown

if TYPE_CHECKING:
    from casper.calibration.job import Outcome
    from casper_training.adaptation.regional import Candidate

_HEADER = ("variable", "baseline", "before", "after")


def describe_adaptation(adapted: "Candidate", notes: list[str], tables: list[str]) -> None:
    tas = ", ".join(f"{model} {scores['tas']:.2f} K" for model, scores in adapted.scores.items())
    notes.append(f"RMSE of tas on {len(adapted.test_hours)} held-out hours: {tas}.")
    models = [adapted.scores[model] for model in ("baseline", "current", "candidate")]
    rows = [(variable, *(scores.get(variable) for scores in models)) for variable in models[-1]]
    tables.append(markdown.table(_HEADER, rows))


def describe_calibration(calibrated: "Outcome", notes: list[str], tables: list[str]) -> None:
    notes.append(f"The calibration is {'kept' if calibrated.calibration else 'not kept'}. {calibrated.reason}")
    if scores := calibrated.scores:
        row = ("tas at stations", *(scores[f"{model}rmse_k"] for model in ("baseline_", "model_in_use_", "")))
        tables.append(markdown.table(_HEADER, [row]))
    left_out = [f"Left out {name}: {why}." for name, why in calibrated.left_out]
    tables += map(markdown.text, [*calibrated.learned, *left_out, *calibrated.notes])
