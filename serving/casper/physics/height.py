"""What a change of ground height does to temperature and pressure."""

from collections.abc import Sequence

import numpy as np

from casper.physics.levels import REFERENCE_SURFACE_PA, SIGMA
from casper.variables import LEVEL_LABELS_HPA, Array, channels_of

LAPSE_RATE_K_PER_M = 0.0065
GRAVITY = 9.80665
_GAS_CONSTANT = 287.05


def change_per_metre(channels: Sequence[str]) -> Array:
    """Give each channel's change when the ground is one metre higher.

    A level rises with the ground by sigma ps / p: fully at the bottom, and hardly at all at the top.
    """
    aloft = -LAPSE_RATE_K_PER_M * SIGMA * REFERENCE_SURFACE_PA / (100 * np.array(LEVEL_LABELS_HPA))
    change = dict.fromkeys(("tas", "ts"), -LAPSE_RATE_K_PER_M) | dict(zip(channels_of("ta"), aloft, strict=True))
    return np.array([change.get(name, 0) for name in channels], np.float32)


def pressure_after_rise_pa(pressure_pa: Array, temperature_k: Array, specific_humidity: Array, rise_m: Array) -> Array:
    """The pressure `rise_m` higher, by the hypsometric equation with the layer's mean virtual temperature."""
    virtual_k = (temperature_k - LAPSE_RATE_K_PER_M * rise_m / 2) * (1 + 0.608 * specific_humidity)
    return pressure_pa * np.exp(-GRAVITY * rise_m / (_GAS_CONSTANT * virtual_k))


def standard_pressure_pa(height_m: Array) -> Array:
    """The pressure at a height in the troposphere of the International Standard Atmosphere."""
    return 101_325 * (1 - LAPSE_RATE_K_PER_M * height_m / 288.15) ** (GRAVITY / (_GAS_CONSTANT * LAPSE_RATE_K_PER_M))
