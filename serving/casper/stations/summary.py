"""Scores in words, and as rows of a table."""

from casper.stations.results import Beside, Part, Scores

HEADER = ("K", "observed", "model", "baseline")
Row = tuple[str, float | None, float | None, float | None]
_ALIKE = 0.02


def answer(scores: Scores) -> str:
    """Whether the model is better than interpolation, in a sentence. Empty where that is not known."""
    if not (whole := scores.all_hours) or not whole.baseline:
        return ""
    parts = [f"{when} {_gain(part)}" for when, part in (("by day", scores.day), ("by night", scores.night)) if part]
    count = len(scores.stations)
    return (
        f"Against interpolation, the model is {_gain(whole)}: RMSE {whole.model.rmse:.2f} K and "
        f"{whole.baseline.rmse:.2f} K, over {whole.model.n:,} reading{'s' * (whole.model.n > 1)} at {count} "
        f"station{'s' * (count > 1)}" + (f"; {', '.join(parts)}." if parts else ".")
    )


def rows(scores: Scores) -> list[Row]:
    """Under `HEADER`, leaving out what could not be scored."""
    parts = {when: part for when, part in _parts(scores).items() if part}
    paired = {**parts, "daily highs": scores.highs, "daily lows": scores.lows}
    table: list[Row] = [
        (f"{label}, {when}", None, getattr(both.model, figure), getattr(both.baseline, figure, None))
        for label, figure in (("RMSE", "rmse"), ("bias", "bias"))
        for when, both in paired.items()
        if both
    ]
    for when, part in parts.items():
        if pattern := part.pattern_rmse:
            table.append((f"pattern RMSE, {when}", None, pattern.model, pattern.baseline))
    for when, part in parts.items():
        if contrast := part.contrast:
            table.append((f"city less country, {when}", contrast.observed, contrast.model, contrast.baseline))
    return table


def remarks(scores: Scores) -> list[str]:
    """On what the baseline has no counterpart of: the interval, humidity and wind."""
    shares = {when: part.interval_held for when, part in _parts(scores).items() if part}
    held = [f"{share:.0%} ({when})" for when, share in shares.items() if share is not None]
    others = (("Relative humidity", scores.humidity, "points"), ("Wind speed", scores.wind, "m/s"))
    return [
        *([f"Readings inside the 90 % interval: {', '.join(held)}."] if held else []),
        *(
            f"{name}: MAE {e.mae:.1f} and bias {e.bias:+.1f} {unit}, over {e.n:,} readings."
            for name, e, unit in others
            if e
        ),
    ]


def _parts(scores: Scores) -> dict[str, Part | None]:
    return {"all hours": scores.all_hours, "day": scores.day, "night": scores.night}


def _gain(both: Beside) -> str:
    model, baseline = both.model.rmse, both.baseline.rmse if both.baseline else both.model.rmse
    if abs(model - baseline) <= max(_ALIKE * baseline, 0.02):
        return "about the same"
    return f"{abs(model / baseline - 1):.0%} {'better' if model < baseline else 'worse'}" if baseline else "worse"
