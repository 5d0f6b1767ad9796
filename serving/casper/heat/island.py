"""The urban heat island: how much warmer a cell is than nearby rural land of the same height."""

import numpy as np
from scipy.ndimage import gaussian_filter

from casper.geo.domain import Domain
from casper.geo.landuse import URBAN, WATER
from casper.physics.height import LAPSE_RATE_K_PER_M
from casper.variables import Array

REACH_M = 15_000
_ICE = 15
_MIN_RURAL_SHARE = 0.02
# Where rural heights vary by less than this, they cannot show a lapse rate, and the standard one takes over.
_FLAT_M = 10.0


class HeatIsland:
    """Around each cell, a line of temperature against height is fitted to rural land, with Gaussian weights.

    Fitting the slope matters at night, when an inversion can make hills warmer than valleys.
    """

    def __init__(self, domain: Domain) -> None:
        self._sigma = [min(REACH_M / spacing, 100) for spacing in domain.grid.spacing_m]
        self._rural = ~np.isin(domain.landuse, (URBAN, WATER, _ICE))
        share = self._blur(self._rural)
        self._share = np.where((share >= _MIN_RURAL_SHARE) & (domain.landuse != WATER), share, np.nan)
        self._height = domain.orog.astype(float)
        self._rural_height = self._rural_mean(self._height)
        self._height_variance = self._rural_mean(self._height**2) - self._rural_height**2

    def __call__(self, temperature: Array) -> Array:
        """(row, column), in kelvin. NaN over water, and where there is almost no rural land nearby."""
        mean = self._rural_mean(temperature)
        covariance = self._rural_mean(temperature * self._height) - mean * self._rural_height
        slope = (covariance - LAPSE_RATE_K_PER_M * _FLAT_M**2) / (self._height_variance + _FLAT_M**2)
        return (temperature - mean - slope * (self._height - self._rural_height)).astype(np.float32)

    def _rural_mean(self, field: Array) -> Array:
        return self._blur(field * self._rural) / self._share

    def _blur(self, field: Array) -> Array:
        return gaussian_filter(field.astype(float), self._sigma, mode="constant", truncate=3)
