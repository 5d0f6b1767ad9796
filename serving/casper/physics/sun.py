"""The height of the sun, good to about half a degree (Spencer 1971), and its light under a clear sky."""

from collections.abc import Sequence
from datetime import date, datetime

import numpy as np

from casper.variables import Array

_DECLINATION = (0.006918, -0.399912, 0.070257, -0.006758, 0.000907, -0.002697, 0.00148)
_EQUATION_OF_TIME = (0.000075, 0.001868, -0.032077, -0.014615, -0.040849, 0.0, 0.0)


def sun_height(moment: datetime | Sequence[datetime] | Array, lat: Array, lon: Array) -> Array:
    """The sine of the sun's elevation; negative at night. Several moments give a first axis."""
    moments = np.array(moment, "datetime64[m]")
    moments = moments.reshape(moments.shape + (1,) * np.broadcast(lat, lon).ndim)
    hour = (moments - moments.astype("datetime64[D]")).astype(float) / 60
    declination, phi = _series(_DECLINATION, moments), np.radians(lat)
    angle = np.radians(15 * (hour - 12) + lon) + _series(_EQUATION_OF_TIME, moments)
    return np.sin(phi) * np.sin(declination) + np.cos(phi) * np.cos(declination) * np.cos(angle)


def clear_sky(height: Array) -> Array:
    """The sunlight on level ground under a clear sky, in W m-2, from `sun_height` (Haurwitz 1945)."""
    return 1098 * np.maximum(height, 0) * np.exp(-0.059 / np.maximum(height, 1e-3))


def noon_sun_height(day: date, lat: Array) -> Array:
    return np.cos(np.radians(lat) - _series(_DECLINATION, np.array(f"{day:%Y-%m-%d}T12", "datetime64[m]")))


def _series(coefficients: tuple[float, ...], moments: Array) -> Array:
    """A Fourier series in the time of year, in radians."""
    year = 2 * np.pi * ((moments - moments.astype("datetime64[Y]")).astype(float) / 1440 - 0.5) / 365
    waves = [1, *(wave(n * year) for n in (1, 2, 3) for wave in (np.cos, np.sin))]
    return np.asarray(sum(size * wave for size, wave in zip(coefficients, waves, strict=True)))
