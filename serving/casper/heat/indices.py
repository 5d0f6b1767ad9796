"""The table of daily indices, and the urban heat island."""

from dataclasses import dataclass, field

import numpy as np
from scipy.ndimage import gaussian_filter

from casper.geo.domain import Domain
from casper.geo.landuse import URBAN, WATER
from casper.physics.height import LAPSE_RATE_K_PER_M
from casper.physics.measures import MEASURES, UNCERTAINTY, stored_for
from casper.variables import Array

REACH_M = 15_000
_ICE = 15
_MIN_RURAL_SHARE = 0.02
# Where rural heights vary by less than this, they cannot show a lapse rate, and the standard one takes over.
_FLAT_M = 10.0


@dataclass(frozen=True)
class Index:
    """A daily index. `label` may name keys of `Settings`. Without units, it is 1 for yes, 0 for no, or NaN."""

    label: str
    units: str | None
    cf: dict[str, str] = field(default_factory=dict)
    needs: str = "tas"


_AIR, _HIGHEST = {"standard_name": "air_temperature"}, {"cell_methods": "time: maximum"}
USUAL = {
    "tasmax": Index("highest temperature", "degC", _AIR | _HIGHEST),
    "tasmin": Index("lowest temperature", "degC", _AIR | {"cell_methods": "time: minimum"}),
    "humidex_max": Index("highest humidex", "1", _HIGHEST, needs="humidex"),
    "hot_hours": Index("hours at or above {hot_hour_c:g} °C", "hours"),
    "humidex_hours": Index("hours with a humidex of {hot_hour_humidex:g} or more", "hours", needs="humidex"),
    "tropical_night": Index("tropical night: a low above {tropical_night_c:g} °C", None),
    "heat_island": Index("heat island of the mean temperature", "K"),
    "heat_island_night": Index("heat island of the night's low", "K"),
    "thresholds_reached": Index("a rule's thresholds reached on this day, whatever its duration", None),
    "criteria_met": Index("heat criteria met", None),
}
NIGHT_AND_MEAN = {
    "night_min": Index("lowest temperature of the night before, from 20:00 to 08:00", "degC", _AIR),
    "warm_night": Index("warm night: above {tropical_night_c:g} °C from 20:00 to 08:00", None),
    "tasmean": Index("mean temperature", "degC", _AIR | {"cell_methods": "time: mean"}),
    "cooling_degree_hours": Index("cooling degree hours above {cooling_base_c:g} °C", "K h"),
}
OF_MEASURE = {name: f"{name}_{'mean' if name == 'wind_speed' else 'max'}" for name in MEASURES}
"""The daily index of each measure."""
CHANCES = {
    "chance_hot": Index("chance that the high reached {hot_hour_c:g} °C", "1", needs=UNCERTAINTY),
    "chance_tropical_night": Index("chance of a low above {tropical_night_c:g} °C", "1", needs=UNCERTAINTY),
    "chance_warm_night": Index("chance that the night stayed above {tropical_night_c:g} °C", "1", needs=UNCERTAINTY),
    "chance_thresholds_reached": Index("chance that a rule's thresholds were reached", "1", needs=UNCERTAINTY),
}


def _of_measure(name: str) -> Index:
    word, method = (
        ("highest", _HIGHEST) if OF_MEASURE[name].endswith("max") else ("mean", {"cell_methods": "time: mean"})
    )
    return Index(f"{word} {MEASURES[name].label}", MEASURES[name].units, method, needs=name)


INDICES = USUAL | NIGHT_AND_MEAN | {index: _of_measure(name) for name, index in OF_MEASURE.items()} | CHANCES
STORED = frozenset(stored_for(index.needs for index in INDICES.values()))
"""The variables of a day that the indices rest on."""
YES_OR_NO = frozenset(name for name, index in INDICES.items() if index.units is None)
_NEVER_BOUNDS = {"tasmean", "wind_speed_mean", "heat_island", "heat_island_night"}
_NEVER_BOUNDS |= {"chance_tropical_night", "chance_warm_night"} | YES_OR_NO - {"thresholds_reached"}
BOUNDED = frozenset(INDICES) - _NEVER_BOUNDS
"""The indices whose value may be only a bound."""


class HeatIsland:
    """The urban heat island: each cell's excess over a Gaussian-weighted fit of rural temperature to height.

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
        """Compute the heat island as (row, column), in kelvin. NaN over water, and far from rural land."""
        mean = self._rural_mean(temperature)
        covariance = self._rural_mean(temperature * self._height) - mean * self._rural_height
        slope = (covariance - LAPSE_RATE_K_PER_M * _FLAT_M**2) / (self._height_variance + _FLAT_M**2)
        return (temperature - mean - slope * (self._height - self._rural_height)).astype(np.float32)

    def _rural_mean(self, field: Array) -> Array:
        return self._blur(field * self._rural) / self._share

    def _blur(self, field: Array) -> Array:
        return gaussian_filter(field.astype(float), self._sigma, mode="constant", truncate=3)
