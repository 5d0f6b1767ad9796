"""Running sums over hours, whose size does not grow with the hours, and the scores that follow from them."""

from dataclasses import dataclass, field

import numpy as np

from casper.variables import PREDICTED, VARIABLES, Array, Named

PAIRS = {"tas_hur": ("tas", "hur"), "ua_va": ("ua", "va")}
# Bins of the joint distributions, in each variable's own unit.
JOINT_BINS = {"tas": np.arange(200, 340.1, 1), "hur": np.arange(0, 100.1, 2.5), "ua": np.arange(-50, 50.1, 0.5)}
JOINT_BINS["va"] = JOINT_BINS["ua"]

TAILS = {"p01_error": 0.01, "p99_error": 0.99}


def bin_centres(name: str) -> Array:
    about = VARIABLES[name]
    return np.arange(about.low, about.high + about.step, about.step)


@dataclass
class Tally:
    """Of one set of fields (a model's, or WRF's own) over one choice of cells and hours.

    `sums` maps a name to an array that is added up hour by hour. Spectra and joint statistics use the lowest level.
    """

    hours: int = 0
    sums: dict[tuple[str, str], Array] = field(default_factory=dict)

    def add(self, own: Named, true: Named, cells: Array | None) -> None:
        """Add an hour. With a mask of `cells` there is no map, and so no spectrum."""
        self.hours += 1
        fields, truth = (_by_level(named, cells) for named in (own, true))
        for name in PREDICTED:
            values, about = fields[name], VARIABLES[name]
            error = (values - truth[name]).astype(float).reshape(len(values), -1)
            means = [
                error.mean(1),
                np.abs(error).mean(1),
                (error**2).mean(1),
                values.reshape(error.shape).mean(1, float),
            ]
            self._add("levels", name, np.stack(means))
            bins = np.rint((values.clip(about.low, about.high) - about.low) / about.step).astype(int)
            self._add("counts", name, np.bincount(bins.ravel(), minlength=len(bin_centres(name))))
            if cells is None:
                self._add("map", name, values[0].astype(float))
                self._add("spectrum", name, radial_spectrum(values[0]))
        for pair, names in PAIRS.items():
            a, b = (fields[name][0].ravel().astype(float) for name in names)
            self._add("moments", pair, np.array([a.mean(), b.mean(), (a * a).mean(), (b * b).mean(), (a * b).mean()]))
            edges = [JOINT_BINS[name] for name in names]
            self._add("joint", pair, np.histogram2d(a.clip(*edges[0][[0, -1]]), b.clip(*edges[1][[0, -1]]), edges)[0])

    def mean(self, kind: str, name: str) -> Array:
        return self.sums[kind, name] / self.hours

    def _add(self, kind: str, name: str, values: Array) -> None:
        self.sums[kind, name] = self.sums.get((kind, name), 0) + values


def _by_level(fields: Named, cells: Array | None) -> Named:
    """Give each variable as (level, row, column), or as (level, cell) for a mask of `cells`."""
    maps = {name: fields[name].reshape(-1, *fields["tas"].shape) for name in PREDICTED}
    return maps if cells is None else {name: values[:, cells] for name, values in maps.items()}


def radial_spectrum(field: Array) -> Array:
    """Mean power in rings of 1, 2, ... waves across the shorter side, after removing the mean and a Hann taper."""
    rows, columns = field.shape
    side = min(rows, columns)
    taper = np.outer(np.hanning(rows), np.hanning(columns))
    power = np.abs(np.fft.fft2((field - field.mean(dtype=float)) * taper)) ** 2 / (taper**2).sum()
    ring = np.rint(side * np.hypot(np.fft.fftfreq(rows)[:, None], np.fft.fftfreq(columns))).astype(int).ravel()
    rings = slice(1, side // 2 + 1)
    return np.bincount(ring, power.ravel())[rings] / np.bincount(ring)[rings]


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
