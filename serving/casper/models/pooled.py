"""A calibration that is fitted to many cities together, and so serves any. The starter has one."""

from collections.abc import Callable
from datetime import date
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from casper.files.schema import Strict
from casper.models.calibration import BOUND_K, DETAIL, EVERYWHERE, SCALED, Candidate
from casper.models.terms import LIBRARY, Library, Predictors, Term
from casper.variables import Array, Named

ToCells = Callable[[Array], Array]

_ISLAND = "island"
POOLED_TERMS = (
    Candidate(_ISLAND, "island_night", "blocks", 0, 2, "clear, calm nights: city blocks {change} than open country"),
    Candidate(_ISLAND, "island_night", "district", 0, 2, "clear, calm nights: {change} again, deep in a city"),
    Candidate("built", "bright_day", "streets", -1, 1, "bright days: city blocks {change} than open country"),
    Candidate("detail", "daylight", DETAIL, -1, 0.5, f"by day: {SCALED}"),
    Candidate("hills", "warm_hours", "upland", -2, 0, "hours 3 K above the day's mean: hills {change}"),
    Candidate(
        "water", "departure", "unseen_water_wide", -3, 0, "hours 3 K above the day's mean: the sea's air {change}"
    ),
    Candidate("water", "summer", "unseen_water_wide", -2, 0, "summer: the sea's air {change}"),
    Candidate("water", "trend", "unseen_water_far", 0, 2, "air warming by 1 K an hour: the sea's air {change}"),
    Candidate("water", "summer_night", "unseen_water_near", 0, 2, "summer nights: the water's edge {change}"),
)
"""Chosen with whole networks of stations left out: `make thermometers`."""

CENTRED = tuple(one.place for one in POOLED_TERMS if one.group == _ISLAND)
"""Static predictors that count from their mean at the stations. A source's nights are those of a typical station."""

POOLED_CAUSES = tuple(Term(weather, EVERYWHERE) for weather in ("always", "uniform", "uniform_night"))

# As in the network: a source with finer cells already shows most of what the terms would add.
_FINEST_KM = 10.0
# The network's own interval was up to twice too wide at thermometers, but it alone knows of high mountains.
_LEAST_OF_PARENT = 0.5


class PooledCity(Strict):
    """Where and when some of the readings were taken."""

    name: str
    lat: float = Field(ge=-90, le=90)
    lon: float
    stations: int
    first: date
    last: date


class Pooled(Strict):
    """`terms` and `error_weights` are by their terms' names, and `centres` by those of static predictors.

    `scores` are the percentages by which it beat the baseline, with each network of stations left out.
    """

    terms: dict[str, float]
    centres: dict[str, float]
    error_weights: dict[str, Annotated[float, Field(ge=0, le=60)]] = Field(default_factory=dict)
    cities: list[PooledCity] = Field(default_factory=list)
    scores: dict[str, float] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _is_known(self) -> Self:
        if unknown := [term.name for term in self.reads if not LIBRARY.knows(term)]:
            raise ValueError(f"this release does not know the term {unknown[0]}. Upgrade CASPER")
        return self

    @property
    def library(self) -> Library:
        return LIBRARY

    @property
    def reads(self) -> list[Term]:
        """Its terms, and the causes of its error."""
        return list(map(Term.named, (*self.terms, *self.error_weights)))

    @property
    def origin(self) -> str:
        return f"{sum(city.stations for city in self.cities)} stations in {len(self.cities)} places"

    def values(self, inputs: Named, to_cells: ToCells = np.asarray) -> dict[str, Array]:
        """Give each term at a coefficient of 1. Open water gets none. `to_cells` is as for `Predictors`."""
        p, share = Predictors(inputs, inputs, to_cells=to_cells), (inputs["cell_km"] / _FINEST_KM).clip(max=1)
        return {
            term.name: to_cells(share * p.weather[term.weather])
            * ((p.place[term.place] - self.centres.get(term.place, 0)) * p.place["land"])
            for term in map(Term.named, self.terms)
        }

    def change(self, inputs: Named, to_cells: ToCells = np.asarray) -> tuple[Array, Array]:
        """Work out what is added to the parent, in K. Unlike a city's own calibration, it holds nothing back."""
        values = self.values(inputs, to_cells)
        total = sum((weight * values[name] for name, weight in self.terms.items()), np.float32(0))
        return total.clip(-BOUND_K, BOUND_K), np.zeros(1, np.float32)

    def half_width(self, inputs: Named, held_back: Array, to_cells: ToCells = np.asarray) -> Array:
        """Give half the width of the 90 % interval, in K."""
        predictors = Predictors(inputs, inputs, to_cells=to_cells)
        own = sum(weight * predictors.product(Term.named(name)) for name, weight in self.error_weights.items())
        return np.maximum(own, _LEAST_OF_PARENT * inputs["parent_interval"])

    def in_words(self) -> list[str]:
        sentences = (one.in_words(self.terms.get(one.term.name, 0)) for one in POOLED_TERMS)
        return list(filter(None, sentences))
