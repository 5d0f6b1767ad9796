"""The library of terms, for the network and for calibration. A term is a weather predictor times a static one.

Each predictor is scaled to about 1 by a fixed, physical amount. The weather's are contrasts, which are zero on a dull
day and unchanged by a uniform warming. All work alike on NumPy's arrays and on PyTorch's tensors.

Stored models name these, so a predictor's meaning never changes: a new meaning takes a new name.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from casper.geo.landuse import TYPICAL_BUILT
from casper.physics.height import LAPSE_RATE_K_PER_M
from casper.physics.humidity import GROWTH_PER_K

LEVEL_HEIGHTS_M = (45, 190, 580, 1380)
"""Roughly, of the lowest levels above the source's ground."""

SUPPLIED = ("rise_m", "detail", "parent_interval", "tas_anomaly")
"""Inputs that a model works out itself: the terrain's height above the source's; and, for a calibration, its parent's
departure from the baseline, its parent's interval, and how much warmer the forcing is than the fit's mean."""

Predictor = Callable[["Predictors"], Any]


class Term(NamedTuple):
    weather: str
    place: str

    @property
    def name(self) -> str:
        return f"{self.weather} x {self.place}"

    @classmethod
    def named(cls, name: str) -> "Term":
        weather, _, place = name.partition(" x ")
        return cls(weather, place)


def _water_contrast_k(p: "Predictors") -> Any:
    c = p.coarse
    return c["water_ts"] + c["ts"] + c["ts_curve"] - c["tas"] - c["tas_curve"]


def _dew_aloft(p: "Predictors") -> Any:
    c = p.coarse
    return c["ta0"] - c["tas"] + p.xp.log(c["hur0"].clip(min=1) / c["hurs"].clip(min=1)) / GROWTH_PER_K


def _inversion(level: int, p: "Predictors") -> Any:
    return (p.coarse[f"ta{level}"] - p.coarse["tas"] + LAPSE_RATE_K_PER_M * LEVEL_HEIGHTS_M[level]) / (1 + level)


def _resolved(name: str, p: "Predictors") -> Any:
    """Weigh a predictor by how fine the source's cells are: fine ones hold part of the city and the coast already."""
    return ((25 - p.coarse["cell_km"]) / 15).clip(0, 1) * p.weather[name]


def _island_night(p: "Predictors") -> Any:
    """Give 1 on a summer night as clear and calm as 10 K of range and 2.5 m/s, and no more on a better one.

    Like the heat island of Theeuwes et al. (2017), it grows less than in proportion to clearness and calm.
    """
    return p.weather["summer_night"] * p.xp.sqrt((p.weather["clear"] * p.weather["calm"] / 0.6).clip(0, 1))


def _sun_near(p: "Predictors", height: float) -> Any:
    return p.weather["clear_sky"] * p.xp.exp(-p.xp.square((p.coarse["sun"] - height) / height))


WEATHER: dict[str, Predictor] = {
    "always": lambda p: p.xp.ones_like(p.coarse["solar_range"]),
    "clear": lambda p: p.coarse["solar_range"] / 10,
    "clear_sky": lambda p: p.weather["clear"].clip(max=1),
    "dark": lambda p: (1 - 4 * p.coarse["sun_1h"]).clip(min=0),
    "daylight": lambda p: 1 - p.weather["dark"],
    "calm": lambda p: 1 / (1 + p.xp.square(p.coarse["speed"] / 3)),
    "wet": lambda p: p.xp.exp(p.coarse["dryness"] / -10),
    "night": lambda p: p.weather["clear"] * p.weather["dark"],
    "calm_night": lambda p: 2 * p.weather["night"] * p.weather["calm"],
    "summer": lambda p: p.xp.square(p.coarse["sun_noon"].clip(min=0)),
    "summer_night": lambda p: p.weather["summer"] * p.weather["dark"],
    "island_night": _island_night,
    "bright_day": lambda p: p.weather["daylight"] * p.xp.tanh(1.5 * p.weather["clear"]),
    "departure": lambda p: p.coarse["tas_departure"] / 3,
    "warm_hours": lambda p: p.weather["departure"].clip(min=0),
    "uniform": lambda p: p.coarse["uniform"],
    "uniform_night": lambda p: p.weather["uniform"] * p.weather["night"],
    "sun": lambda p: p.weather["clear"] * p.coarse["sun"].clip(min=0),
    "midday_sun": lambda p: 1.5 * p.weather["clear"] * p.coarse["sun_1h"],
    "late_sun": lambda p: p.weather["clear"] * p.coarse["sun_3h"],
    "afternoon_sun": lambda p: 1.5 * p.weather["late_sun"],
    "hidden_sun": lambda p: 20 * p.weather["clear"] * p.coarse["sun_curve"],
    "wet_sun": lambda p: 2 * p.weather["midday_sun"] * p.weather["wet"],
    "wet_late_sun": lambda p: 3 * p.weather["late_sun"] * p.weather["wet"],
    # The night's inversion breaks and forms at a low sun, and each place does it at its own hour.
    "low_sun": lambda p: _sun_near(p, 0.25),
    "morning": lambda p: _sun_near(p, 0.3) * (10 * (p.coarse["sun"] - p.coarse["sun_before"])).clip(0, 1),
    "tendency": lambda p: p.coarse["trend"].clip(-3, 3),
    "changing": lambda p: abs(p.weather["tendency"]),
    "trend": lambda p: p.coarse["trend"] * p.weather["clear_sky"],
    "warming": lambda p: p.coarse["trend"].clip(min=0) * p.weather["clear_sky"],
    "heat": lambda p: p.coarse["tas_anomaly"] / 5,
    "hot": lambda p: p.weather["heat"].clip(min=0),
    "water_contrast_k": _water_contrast_k,
    "cold_water": lambda p: 6 * p.xp.tanh(p.weather["water_contrast_k"].clip(max=0) / 24),
    "warm_water": lambda p: 4 * p.xp.tanh(p.weather["water_contrast_k"].clip(min=0) / 8),
    "moist_water": lambda p: 2 * p.xp.tanh(p.coarse["water_dew"] / 10),
    "dry_air": lambda p: 2 * p.xp.tanh(p.xp.log(p.coarse["hurs"].clip(min=1) / 100) / (-12 * GROWTH_PER_K)),
    "source_city": lambda p: p.coarse["ts_coolest"] / -3,
    "dew_around": lambda p: 2 * p.coarse["dew_around"],
    "dew_aloft": _dew_aloft,
    # Where the source's cells hold different air, it cannot say on which side of the boundary a place lies.
    "air_masses": lambda p: p.xp.square(p.coarse["dew_spread"].clip(max=3)),
    "wind_m_s": lambda p: p.xp.sqrt(p.xp.square(p.coarse["uas"]) + p.xp.square(p.coarse["vas"]) + 1e-6),
    "wind": lambda p: p.weather["wind_m_s"] / 3,
    "turning_wind": lambda p: (
        3 * (p.coarse["speed"] - p.weather["wind_m_s"]).clip(0, 1) * (10 * p.weather["wind_m_s"]).clip(max=1)
    ),
    "tas_by_land": lambda p: p.coarse["tas_by_land"] / 3,
    "ts_by_land": lambda p: p.coarse["ts_by_land"] / 8,
    "dew_by_land": lambda p: p.coarse["dew_by_land"] / 3,
    "tas_by_height": lambda p: p.xp.tanh(p.coarse["tas_by_height"] / 5),
    "dew_by_height": lambda p: p.xp.tanh(p.coarse["dew_by_height"] / 5),
    **{f"inversion{level}": partial(_inversion, level) for level in range(len(LEVEL_HEIGHTS_M))},
    **{f"resolved_{name}": partial(_resolved, name) for name in ("night", "wet_sun", "cold_water", "wind")},
}


def _as_mapped(name: str, p: "Predictors") -> Any:
    return p.maps[name]


def _heading(part: str, p: "Predictors") -> Any:
    """Give a part of the 10 m wind's direction, which shrinks to zero in a calm."""
    return p.to_cells(p.coarse[part] / p.xp.sqrt(p.xp.square(p.coarse["uas"]) + p.xp.square(p.coarse["vas"]) + 0.1))


def _water_towards(p: "Predictors", east: Any, north: Any) -> Any:
    return east * (15 * p.maps["water_far_east"]) + north * (15 * p.maps["water_far_north"])


def _unseen_water(name: str, p: "Predictors") -> Any:
    return p.maps[name] - p.to_cells(p.coarse["source_water"])


def _at_level(level: int, p: "Predictors") -> Any:
    """Give 1 where the ground is as high as that level of the source, falling to 0 at the levels either side."""
    (below, own, above), rise_m = LEVEL_HEIGHTS_M[level - 1 : level + 2], p.maps["rise_m"]
    return p.xp.minimum((rise_m - below) / (own - below), (above - rise_m) / (above - own)).clip(min=0)


PLACES: dict[str, Predictor] = {
    "everywhere": lambda p: p.xp.ones_like(p.maps["water"]),
    **{name: partial(_as_mapped, name) for name in ("water", "water_near", "water_far", "urban")},
    **{name: partial(_as_mapped, name) for name in ("detail", "parent_interval")},
    "land": lambda p: 1 - p.maps["water"],
    "shore": lambda p: 4 * p.maps["water_near"] * (1 - p.maps["water_near"]),
    "country": lambda p: p.place["land"] - p.maps["urban"],
    "urban_far": lambda p: p.maps["urban_far"] * p.place["land"],
    "urban_gain": lambda p: (p.maps["urban"] - p.maps["urban_wide"]) * p.place["land"],
    # Squares, since a heat island grows faster than the built-up share: gardens between houses still cool at night.
    "dense": lambda p: p.xp.square(p.maps["built_close"]),
    "core": lambda p: p.maps["built_close"] * p.maps["built_far"],
    # Past 0.6, the fraction is beyond any that the cities' thermometers stood in.
    "blocks": lambda p: p.xp.square(p.maps["built_land_near"].clip(max=0.6) / TYPICAL_BUILT),
    "district": lambda p: p.maps["built_land_far"].clip(max=0.6) / TYPICAL_BUILT,
    "streets": lambda p: p.maps["built_close"].clip(max=0.6) / TYPICAL_BUILT,
    **{f"unseen_{name}": partial(_unseen_water, name) for name in ("water_near", "water_far", "water_wide")},
    "upland": lambda p: p.xp.tanh(p.maps["hill_far"] / 130),
    "source_land": lambda p: p.to_cells(p.coarse["land_share"]),
    "new_land": lambda p: p.place["land"] * (1 - p.place["source_land"]),
    "new_water": lambda p: p.maps["water"] * p.place["source_land"],
    "new_water_near": lambda p: p.maps["water_near"] * p.place["source_land"],
    "more_land": lambda p: (
        (1 - p.maps["water_near"] - p.place["source_land"]) * ((1 - p.place["source_land"]) / 0.3).clip(max=1)
    ),
    "heading_east": partial(_heading, "uas"),
    "heading_north": partial(_heading, "vas"),
    "water_ahead": lambda p: _water_towards(p, p.place["heading_east"], p.place["heading_north"]),
    "water_aside": lambda p: _water_towards(p, -p.place["heading_north"], p.place["heading_east"]),
    "moisture": lambda p: 5 * (p.maps["moisture"] - 0.25) * p.place["land"],
    "moisture_gain": lambda p: p.place["moisture"] + 0.5 * p.maps["urban_wide"] * p.place["land"],
    "roughness": lambda p: (p.maps["roughness"].clip(min=-5) + 1.5) * p.place["land"] / 2,
    "hill": lambda p: 2 * p.xp.tanh(p.maps["hill_near"] / 60),
    "hollow": lambda p: p.xp.tanh(p.maps["hill_near"] / -20),
    "rugged": lambda p: p.xp.tanh(p.maps["ruggedness"] / 100),
    "rise": lambda p: p.xp.tanh(p.maps["rise_m"] / 750) * 3,
    "drop": lambda p: p.place["rise"].clip(max=0),
    **{f"at_level{level}": partial(_at_level, level) for level in (1, 2)},
}
"""`new` and `unseen` are what the source's cell lacks, and a `gain` is against the surroundings at about its size."""


class Library(NamedTuple):
    weather: Mapping[str, Predictor]
    places: Mapping[str, Predictor]

    def knows(self, term: Term) -> bool:
        return term.weather in self.weather and term.place in self.places

    def inputs_of(self, terms: Iterable[Term]) -> tuple[list[str], list[str]]:
        """Find the weather inputs and the static inputs that some terms read, by trying them."""
        coarse, maps = (defaultdict[str, Any](lambda: np.ones(1)) for _ in range(2))
        predictors = Predictors(coarse, maps, library=self)
        for term in terms:
            predictors.product(term)
        return [name for name in coarse if name not in SUPPLIED], [name for name in maps if name not in SUPPLIED]


LIBRARY = Library(WEATHER, PLACES)


@dataclass(frozen=True)
class _OnDemand:
    table: Mapping[str, Predictor]
    made: dict[str, Any]
    predictors: "Predictors"

    def __getitem__(self, name: str) -> Any:
        if name not in self.made:
            self.made[name] = self.table[name](self.predictors)
        return self.made[name]


@dataclass(frozen=True)
class Predictors:
    """The predictors of the weather inputs `coarse` and the static inputs `maps`, each made when first asked for.

    `xp` is NumPy or PyTorch. `to_cells` takes weather to where the maps are, if it is not there already.
    """

    coarse: Any
    maps: Any
    xp: Any = np
    to_cells: Callable[[Any], Any] = lambda values: values
    library: Library = LIBRARY
    _weather: dict[str, Any] = field(default_factory=dict)
    _places: dict[str, Any] = field(default_factory=dict)

    @property
    def weather(self) -> _OnDemand:
        return _OnDemand(self.library.weather, self._weather, self)

    @property
    def place(self) -> _OnDemand:
        return _OnDemand(self.library.places, self._places, self)

    def product(self, term: Term) -> Any:
        return self.to_cells(self.weather[term.weather]) * self.place[term.place]
