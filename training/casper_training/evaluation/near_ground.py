"""Scores of 2 m humidity, 10 m wind and the interval round `tas`, as running sums over hours."""

from collections import defaultdict

import numpy as np

from casper.physics.humidity import saturation_pressure_pa
from casper.variables import NEAR_GROUND, VARIABLES, Array, Named

_WIDTH = VARIABLES["tas_uncertainty"]
_BINS = round(_WIDTH.high / _WIDTH.step) + 1


def _measures(fields: Named) -> dict[str, Array]:
    """`vapour` is in hPa."""
    vapour_hpa = fields["hurs"] / 1e4 * saturation_pressure_pa(fields["tas"])
    speed = np.hypot(fields["uas"], fields["vas"])
    return {"vapour": vapour_hpa, "wind_speed": speed} | {name: fields[name] for name in NEAR_GROUND}


class NearGround:
    def __init__(self) -> None:
        self._hours = 0
        self._squares: dict[str, float] = defaultdict(float)
        self._by_width = np.zeros((3, _BINS))
        """For each width: the cells, those inside the interval, and their squared error."""

    def add(self, own: Named, true: Named) -> None:
        self._hours += 1
        with np.errstate(all="ignore"):  # A model may be wild.
            for (name, values), truth in zip(_measures(own).items(), _measures(true).values(), strict=True):
                self._squares[name] += float(np.mean((values - truth) ** 2, dtype=float))
        if "tas_uncertainty" in own:
            width, error = own["tas_uncertainty"].ravel(), np.abs(own["tas"] - true["tas"]).ravel()
            bins = np.rint(width / _WIDTH.step).astype(int).clip(0, _BINS - 1)
            self._by_width += [np.bincount(bins, weights, _BINS) for weights in (None, error <= width, error**2)]

    def rmse(self) -> dict[str, float]:
        return {name: (total / self._hours) ** 0.5 for name, total in self._squares.items() if np.isfinite(total)}

    def interval(self) -> dict[str, float] | None:
        """Give the share of cells held, the mean half-width, and the RMSE of the narrowest and widest thirds."""
        cells, inside, squares = self._by_width
        if not (count := cells.sum()):
            return None
        below = np.interp([count / 3, 2 * count / 3, count], np.r_[0, cells.cumsum()], np.r_[0, squares.cumsum()])
        return {
            "coverage": float(inside.sum() / count),
            "half_width": float(cells @ np.arange(_BINS) * _WIDTH.step / count),
            "rmse_narrowest_third": float(np.sqrt(3 * below[0] / count)),
            "rmse_widest_third": float(np.sqrt(3 * (below[2] - below[1]) / count)),
        }
