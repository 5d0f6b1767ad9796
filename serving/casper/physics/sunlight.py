"""Downward sunlight on level ground, in W m-2, from the sine of the sun's elevation."""

import numpy as np

from casper.variables import Array

STRONGEST_W_M2 = 1410.0
"""The solar constant at perihelion."""


def clear_sky_w_m2(sun: Array) -> Array:
    """Give the sunlight under a cloudless sky (Haurwitz 1945)."""
    return 1098 * sun.clip(0) * np.exp(-0.057 / sun.clip(1e-3))


def above_atmosphere_w_m2(sun: Array) -> Array:
    """Give the most sunlight that can arrive."""
    return STRONGEST_W_M2 * sun.clip(0)
