"""The most sunlight that can reach level ground."""

from casper.variables import Array

STRONGEST_W_M2 = 1410.0
"""The solar constant at perihelion."""


def above_atmosphere_w_m2(sun: Array) -> Array:
    """Give it from the sine of the sun's elevation."""
    return STRONGEST_W_M2 * sun.clip(0)
