"""The height of the sun, good to about half a degree (Spencer 1971)."""

import math
from datetime import date, datetime

import numpy as np

from casper.variables import Array

_DECLINATION = (0.006918, -0.399912, 0.070257, -0.006758, 0.000907, -0.002697, 0.00148)
_EQUATION_OF_TIME = (0.000075, 0.001868, -0.032077, -0.014615, -0.040849, 0.0, 0.0)


def sun_height(moment: datetime, lat: Array, lon: Array) -> Array:
    """The sine of the sun's elevation; negative at night."""
    hour = moment.hour + moment.minute / 60
    declination = _series(_DECLINATION, moment, hour)
    angle = np.radians(15 * (hour - 12) + lon) + _series(_EQUATION_OF_TIME, moment, hour)
    phi = np.radians(lat)
    return np.sin(phi) * math.sin(declination) + np.cos(phi) * math.cos(declination) * np.cos(angle)


def noon_sun_height(day: date, lat: Array) -> Array:
    return np.cos(np.radians(lat) - _series(_DECLINATION, day, 12))


def _series(coefficients: tuple[float, ...], day: date, hour: float) -> float:
    """A Fourier series in the time of year, in radians."""
    year = 2 * math.pi * (day.timetuple().tm_yday - 1 + (hour - 12) / 24) / 365
    return float(np.dot(coefficients, [1, *(wave(n * year) for n in (1, 2, 3) for wave in (math.cos, math.sin))]))
