"""Synthetic sunlight that is known at every instant, and its sums and means in the forms that sources give."""

from datetime import timedelta

import numpy as np
import pandas as pd

HOUR = timedelta(hours=1)


def elevation(times, lat=45.5, lon=-73.6):
    """The sine of the sun's elevation, by the Astronomical Almanac's formulas, which the product does not use."""
    days = ((pd.DatetimeIndex(times) - pd.Timestamp("2000-01-01 12:00")) / pd.Timedelta(days=1)).to_numpy()
    anomaly = np.radians(357.529 + 0.98560028 * days)
    ecliptic = np.radians(280.459 + 0.98564736 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    tilt, phi = np.radians(23.438), np.radians(lat)
    ascension = np.arctan2(np.cos(tilt) * np.sin(ecliptic), np.cos(ecliptic))
    declination = np.arcsin(np.sin(tilt) * np.sin(ecliptic))
    angle = np.radians(280.46062 + 360.98564737 * days + lon) - ascension
    return np.sin(phi) * np.sin(declination) + np.cos(phi) * np.cos(declination) * np.cos(angle)


def flux(times):
    """W m-2 over the synthetic town. Haze thickens and thins in the course of each day."""
    index = pd.DatetimeIndex(times)
    haze = 0.8 + 0.1 * np.sin((index.hour + index.minute / 60).to_numpy() * np.pi / 12)
    return 1050 * haze * elevation(index).clip(0) ** 1.15


def joules(start, end):
    minutes = pd.date_range(start + timedelta(seconds=30), end, freq="min")
    return float(flux(minutes).sum() * 60)


def mean(start, end):
    return joules(start, end) / (end - start).total_seconds()
