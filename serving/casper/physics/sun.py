"""The height of the sun, good to about half a degree (Spencer 1971)."""

import math
from datetime import datetime

import numpy as np

from casper.variables import Array


def sun_height(moment: datetime, lat: Array, lon: Array) -> Array:
    """The sine of the sun's elevation; negative at night."""
    hour = moment.hour + moment.minute / 60
    year = 2 * math.pi * (moment.timetuple().tm_yday - 1 + (hour - 12) / 24) / 365
    terms = [1, *(wave(n * year) for n in (1, 2, 3) for wave in (math.cos, math.sin))]
    declination = np.dot(terms, [0.006918, -0.399912, 0.070257, -0.006758, 0.000907, -0.002697, 0.00148]).item()
    equation_of_time = np.dot(terms[:5], [0.000075, 0.001868, -0.032077, -0.014615, -0.040849]).item()
    angle = np.radians(15 * (hour - 12) + lon) + equation_of_time
    phi = np.radians(lat)
    return np.sin(phi) * math.sin(declination) + np.cos(phi) * math.cos(declination) * np.cos(angle)
