"""Scores from a model's tally and WRF's."""

import numpy as np

from casper.variables import PREDICTED, Array
from casper_training.evaluation.tally import PAIRS, Tally, bin_centres

TAILS = {"p01_error": 0.01, "p99_error": 0.99}


def scores_of(model: Tally, truth: Tally) -> dict[str, dict[str, float]]:
    """By variable, and then for the two pairs of variables."""
    return {name: _variable(model, truth, name) for name in PREDICTED} | {p: _pair(model, truth, p) for p in PAIRS}


def spectral_error(model: Array, truth: Array) -> float:
    """The RMS difference of the logarithms of two spectra, over the standard deviation of the true logarithm."""
    model, truth = np.log10(model + 1e-12), np.log10(truth + 1e-12)
    return float(np.sqrt(np.mean((model - truth) ** 2)) / max(truth.std(), 1e-6))


def _variable(model: Tally, truth: Tally, name: str) -> dict[str, float]:
    bias, mae, square, _ = model.mean("levels", name).mean(axis=1).tolist()
    own, true = (np.cumsum(counts := tally.sums["counts", name]) / counts.sum() for tally in (model, truth))
    scores = {"rmse": square**0.5, "mae": mae, "bias": bias, "ks": float(np.abs(own - true).max())}
    for key, level in TAILS.items():
        scores[key] = float(
            bin_centres(name)[np.searchsorted(own, level)] - bin_centres(name)[np.searchsorted(true, level)]
        )
    if ("spectrum", name) in model.sums:
        scores["spectral_error"] = spectral_error(model.mean("spectrum", name), truth.mean("spectrum", name))
    return scores


def _pair(model: Tally, truth: Tally, pair: str) -> dict[str, float]:
    """`overlap` is the share of the two joint histograms that coincides."""
    own, true = (tally.sums["joint", pair] / tally.sums["joint", pair].sum() for tally in (model, truth))
    return {
        "correlation": _correlation(model, pair),
        "true_correlation": _correlation(truth, pair),
        "overlap": float(np.minimum(own, true).sum()),
    }


def _correlation(tally: Tally, pair: str) -> float:
    a, b, aa, bb, ab = tally.mean("moments", pair).tolist()
    return (ab - a * b) / max((aa - a * a) * (bb - b * b), 1e-24) ** 0.5
