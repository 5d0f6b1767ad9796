"""Scores against real thermometers in Berlin and Bern, written into docs/calibration.md.

python -m benchmarks.thermometers [CITIES]

Every calibrated figure is at stations and on days that its fit never saw: each station is predicted by a whole run of
the fit, with its choice of terms and its gate, on other stations in another period.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.cities import Period, berlin, bern, period_of
from benchmarks.pages import fill
from casper.calibration.fit import fit
from casper.calibration.pairs import Pairs, rmse
from casper.console import table

PAGE = "calibration.md"
PARENTS = ("baseline", "starter")
NOISE_SEEDS = 5


def over(parent: str, period: Period) -> Pairs:
    return period.pairs.over_baseline() if parent == "baseline" else period.pairs


def left_out(
    pairs: Pairs, names: np.ndarray, scored: Period, parent: str, groups: int = 17
) -> tuple[np.ndarray, np.ndarray, float]:
    """The calibrated temperature and its interval at the scored stations, and the share of the fits that were kept."""
    target = over(parent, scored)
    tas, half_width, kept = target.parent.astype(float), np.full(target.parent.shape, np.nan), []
    for start in range(groups):
        out = np.arange(start, target.stations, groups)
        kept.append(correction := fit(pairs.part(stations=~np.isin(names, scored.names[out]))).correction)
        if correction:
            inputs = target.part(stations=out).inputs
            change, held_back = correction.change(inputs)
            tas[:, out] += change
            half_width[:, out] = correction.half_width(inputs, held_back)
    return tas, half_width, np.mean([correction is not None for correction in kept])


def pattern(errors: np.ndarray) -> float:
    errors = errors[np.isfinite(errors).any(axis=1)]
    return rmse(errors - np.nanmean(errors, axis=1, keepdims=True))


def against(error: float, bar: float) -> str:
    return f"{error:.2f} ({100 * (error / bar - 1):+.0f} %)" if error != bar else f"{error:.2f}"


def skill(label: str, fitted: Period, scored: Period) -> list[tuple]:
    observed, pairs = scored.pairs.observed, scored.pairs
    bar = pairs.baseline - observed
    models = {"baseline": (pairs.baseline, None), "starter": (pairs.parent, pairs.inputs["parent_interval"])}
    for parent in PARENTS:
        models[f"{parent}, calibrated"] = left_out(over(parent, fitted), fitted.names, scored, parent)[:2]
    rows = [(label, "observed", "", "", "", *(f"{contrast:.2f}" for contrast in scored.contrasts(observed)), "")]
    for name, (tas, half_width) in models.items():
        error = tas - observed
        held = "" if half_width is None else f"{100 * (np.abs(error) <= half_width)[np.isfinite(error)].mean():.0f} %"
        errors = [against(rmse(error[hours]), rmse(bar[hours])) for hours in (slice(None), scored.night)]
        contrasts = (f"{contrast:.2f}" for contrast in scored.contrasts(tas))
        rows.append(("", name, *errors, against(pattern(error), pattern(bar)), *contrasts, held))
    return rows


def harm(label: str, trials: list[Pairs], names: np.ndarray, scored: Period, parent: str) -> tuple:
    """The worst of the trials."""
    before = rmse(over(parent, scored).error)
    results = [left_out(pairs, names, scored, parent, groups=4) for pairs in trials]
    after = max(rmse(tas - scored.pairs.observed) for tas, _, _ in results)
    kept = np.mean([share for _, _, share in results])
    return label, parent, f"{100 * kept:.0f} %", f"{before:.2f}", f"{after:.2f}", f"{100 * (after / before - 1):+.1f} %"


def noise(pairs: Pairs, seed: int) -> Pairs:
    """The model's own temperature, with 1 K of noise for each station and 1.5 K for each reading."""
    chance = np.random.default_rng(seed)
    errors = chance.normal(0, 1, pairs.stations) + chance.normal(0, 1.5, pairs.parent.shape)
    return replace(pairs, observed=pairs.parent + errors)


def without_humidity(period: Period) -> Period:
    """As a calibration sees a forcing that has none: the air is always as dry."""
    inputs = period.pairs.inputs
    return replace(period, pairs=replace(period.pairs, inputs={**inputs, "dryness": np.full_like(inputs["tas"], 8.5)}))


def no_harm(summer: Period, heat_wave: Period) -> list[tuple]:
    hot, wet = summer.week(np.argmax, summer.pairs.baseline), summer.week(np.argmin, summer.pairs.inputs["dryness"])
    rows = []
    for parent in PARENTS:
        for label, fitted, scored in (("hottest", hot, wet), ("dampest", wet, hot)):
            label = f"the {label} week ({fitted.dates}), scored on {scored.dates}"
            rows.append(harm(label, [over(parent, fitted)], fitted.names, scored.inner(), parent))
        label, blind = "the hottest week with no humidity, scored on the dampest", without_humidity(hot)
        rows.append(harm(label, [over(parent, blind)], hot.names, without_humidity(wet.inner()), parent))
        trials = [noise(over(parent, hot), seed) for seed in range(NOISE_SEEDS)]
        rows.append(harm(f"noise (the worst of {NOISE_SEEDS}), scored on August", trials, hot.names, heat_wave, parent))
    return sorted(rows, key=lambda row: row[0], reverse=True)


def main(folder: Path) -> None:
    fitting, scoring = ("2020-06-01", "2020-07-31"), ("2020-08-06", "2020-08-20")
    summer = period_of(berlin(folder), "2020-05-02", "2020-09-30")
    early, august = summer.between(*fitting), summer.between(*scoring).inner()
    plain = berlin(folder, built=False)
    june, july = (
        period_of(bern(folder), "2019-06-24", "2019-06-30"),
        period_of(bern(folder), "2019-07-19", "2019-07-27"),
    )
    rows = skill("Berlin", early, august)
    rows += skill("Berlin, no built-up map", period_of(plain, *fitting), period_of(plain, *scoring).inner())
    rows += skill("Bern", june, july)
    header = ("City", "Model", "RMSE", "At night", "Pattern", "City less country: night", "Day", "Inside the interval")
    fill(PAGE, "scores", table(header, rows))
    header = ("Fitted on", "Parent", "Fits kept", "Parent's RMSE", "Calibrated", "Change")
    fill(PAGE, "harm", table(header, no_harm(summer, august)))
    fill(PAGE, "learned", "```\n" + "\n".join(fit(early.pairs).correction.in_words()) + "\n```")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "../shared/data/cities"))
