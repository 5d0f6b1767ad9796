"""Scores in words, and as rows of a table."""

from casper.console import table
from casper.verification.results import PairedErrors, Part, Scores

Row = tuple[str, float | None, float | None, float | None]
_ALIKE = 0.02
_BASELINE = "The baseline is interpolation: the coarse weather, corrected only for the height of the ground."
_MEANS = "MAE is the average error; RMSE stresses large ones. The first table averages stations, and the next readings."


def as_text(scores: Scores) -> str:
    """Format tables of the stations, of those left out and of all together. The last line is the answer."""
    left_out = [(station.name, station.reason) for station in scores.left_out]
    blocks = [table(("left out", "why"), left_out)] if left_out else []
    if scores.mean:
        named = [
            *((s.name, s, s.baseline) for s in scores.stations),
            ("mean of stations", scores.mean, scores.baseline),
        ]
        each = [(name, e.n, e.mae, e.bias, e.rmse, e.correlation, base and base.rmse) for name, e, base in named]
        header = ("station", "n", "MAE (K)", "bias (K)", "RMSE (K)", "correlation", "baseline's RMSE")
        pooled = [(name, *("" if v is None else f"{v:.2f}" for v in values)) for name, *values in _rows(scores)]
        blocks = [table(header, each), *blocks, table(("K", "observed", "model", "baseline"), pooled)]
        blocks += [table(("", "observed", "model", "baseline"), read)] if (read := _counts_and_ranks(scores)) else []
        blocks.append("\n".join([_BASELINE, _MEANS, *_remarks(scores), answer(scores)]))
    return "\n\n".join(blocks)


def answer(scores: Scores) -> str:
    """Say in a sentence whether the model is better than interpolation. Empty where that is not known."""
    if not (whole := scores.all_hours) or not whole.baseline:
        return ""
    parts = [f"{when} {_gain(part)}" for when, part in (("by day", scores.day), ("by night", scores.night)) if part]
    count = len(scores.stations)
    return (
        f"Against interpolation, the model is {_gain(whole)}: RMSE {whole.model.rmse:.2f} K and "
        f"{whole.baseline.rmse:.2f} K, over {whole.model.n:,} reading{'s' * (whole.model.n > 1)} at {count} "
        f"station{'s' * (count > 1)}" + (f"; {', '.join(parts)}." if parts else ".")
    )


def _rows(scores: Scores) -> list[Row]:
    """Make the rows of observed, model and baseline, leaving out what could not be scored."""
    parts = _parts(scores)
    paired = {**parts, "daily highs": scores.highs, "daily lows": scores.lows}
    rows: list[Row] = [
        (f"{label}, {when}", None, getattr(both.model, figure), getattr(both.baseline, figure, None))
        for label, figure in (("RMSE", "rmse"), ("bias", "bias"))
        for when, both in paired.items()
        if both
    ]
    for when, part in parts.items():
        if pattern := part.pattern_rmse:
            rows.append((f"pattern RMSE, {when}", None, pattern.model, pattern.baseline))
    for when, part in parts.items():
        if contrast := part.contrast:
            rows.append((f"city less country, {when}", contrast.observed, contrast.model, contrast.baseline))
    return rows


def _counts_and_ranks(scores: Scores) -> list[tuple[object, ...]]:
    counts = {"warm nights, above": scores.warm_nights, "hot hours, at or above": scores.hot_hours}
    rows: list[tuple[object, ...]] = [
        (f"{label} {one.threshold_c:g} °C, of {one.n:,}", one.observed, one.model, one.baseline)
        for label, one in counts.items()
        if one
    ]
    for what, ranks in (("nights", scores.night_ranking), ("highs", scores.high_ranking)):
        if ranks:
            model, baseline = ("tied" if value is None else f"{value:.2f}" for value in (ranks.model, ranks.baseline))
            rows.append((f"rank correlation of {ranks.n} stations' {what}", "", model, scores.baseline and baseline))
    return rows


def _remarks(scores: Scores) -> list[str]:
    """Describe the scores that the baseline has no counterpart of: the interval, humidity and wind."""
    shares = {when: part.interval_held for when, part in _parts(scores).items()}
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


def _parts(scores: Scores) -> dict[str, Part]:
    parts = {"all hours": scores.all_hours, "day": scores.day, "night": scores.night}
    return {when: part for when, part in parts.items() if part}


def _gain(both: PairedErrors) -> str:
    model, baseline = both.model.rmse, both.baseline.rmse if both.baseline else both.model.rmse
    if abs(model - baseline) <= max(_ALIKE * baseline, 0.02):
        return "about the same"
    return f"{abs(model / baseline - 1):.0%} {'better' if model < baseline else 'worse'}" if baseline else "worse"
