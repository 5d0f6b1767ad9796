"""A calibration as a bundle stores it, and what it does to a model's 2 m temperature."""

from collections.abc import Mapping
from datetime import date
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from casper.files.schema import Strict
from casper.models.terms import DETAIL, EVERYWHERE, LEAST_SPAN, TERMS, weather_factors
from casper.variables import Array

BOUND_K = 4.0
SPREADS = ("always", "calm_night", "sun", "changing", "hot", "parent")
"""What the interval widens with: five kinds of weather, and the parent's own interval."""
Inputs = Mapping[str, Array]
"""The channels of `terms.WEATHER`, the place maps, `detail`, and `parent` (its interval, or 0). They broadcast."""


class Span(Strict):
    """What the fit saw of one input."""

    low: float
    mean: float
    high: float


class Layer(Strict):
    """`terms` holds the coefficients, in K or as a share. `spread` holds those of the interval's half-width."""

    terms: dict[str, float]
    seen: dict[str, Span]
    spread: dict[str, Annotated[float, Field(ge=0, le=60)]] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _is_known(self) -> Self:
        if unknown := (self.terms.keys() - TERMS.keys()) | (self.spread.keys() - set(SPREADS)):
            raise ValueError(f"this release does not know the term {min(unknown)}. Upgrade CASPER")
        if lacking := {*LEAST_SPAN, DETAIL, "tas", "solar_range", "dryness", "speed"} - self.seen.keys():
            raise ValueError(f"it does not say what the fit saw of {min(lacking)}")
        return self

    def factors(self, inputs: Inputs) -> dict[str, Array]:
        seen = self.seen["tas"]
        heat = (inputs["tas"].clip(seen.low, seen.high) - seen.mean) / 5
        return weather_factors(inputs, 1.2 * self.seen["solar_range"].high) | {"heat": heat, "hot": heat.clip(0)}

    def values(self, inputs: Inputs) -> dict[str, Array]:
        """Each term at a coefficient of 1. No place counts as more extreme than the stations were."""
        factors, places = self.factors(inputs), {EVERYWHERE: np.float32(1)}
        for name in {TERMS[term].place for term in self.terms} - {EVERYWHERE}:
            seen = self.seen[name]
            place = inputs[name].clip(seen.low, seen.high)
            if name != DETAIL:
                place = (place - seen.mean) / max(seen.high - seen.low, LEAST_SPAN[name])
            places[name] = place * inputs["land"]
        return {name: factors[TERMS[name].weather] * places[TERMS[name].place] for name in self.terms}

    def familiarity(self, inputs: Inputs) -> Array:
        """1 in weather like the fit's, falling to 0 when it is far duller, damper or windier."""
        swing, dryness, speed = (self.seen[name] for name in ("solar_range", "dryness", "speed"))
        # One is added so that a ratio of two small numbers decides nothing.
        ratios = (
            (inputs["solar_range"] + 1) / (max(swing.low, 0) + 1),
            (inputs["dryness"] + 1) / (max(dryness.low, 0) + 1),
            (speed.high + 1) / (inputs["speed"].clip(0) + 1),
        )
        return np.prod([((ratio - 0.6) / 0.35).clip(0, 1) for ratio in ratios], axis=0)

    def change(self, inputs: Inputs) -> tuple[Array, Array]:
        """What is added to the parent, and what was held back because the weather is unfamiliar, in K.

        An error that all stations share is mostly the forcing's, and does not carry to other weather.
        """
        shared = local = np.zeros_like(inputs[DETAIL])
        for name, values in self.values(inputs).items():
            if TERMS[name].place == EVERYWHERE:
                shared = shared + self.terms[name] * values
            else:
                local = local + self.terms[name] * values
        familiar = self.familiarity(inputs)
        return (local + familiar * shared).clip(-BOUND_K, BOUND_K), (1 - familiar) * shared

    def half_width(self, inputs: Inputs, held_back: Array) -> Array:
        """Of the 90 % interval, in K."""
        causes = self.factors(inputs) | {"parent": inputs["parent"]}
        return np.hypot(sum(weight * causes[name] for name, weight in self.spread.items()), held_back)

    def in_words(self) -> list[str]:
        return [
            TERMS[name].words.format(
                change=f"{abs(value):.1f} K {'warmer' if value > 0 else 'cooler'}", share=f"{100 * (1 + value):.0f} %"
            )
            for name, value in self.terms.items()
            if abs(value) >= 0.05
        ]


class Calibration(Layer):
    """A layer with its origin. `parent` names the model under it, and `lat` and `lon` are those of a central station.

    `scores` are its RMSE and its rivals', with stations and days both left out, and the interval's mean half-width.
    """

    parent: str
    domain: str
    lat: float = Field(ge=-90, le=90)
    lon: float
    built_is_mapped: bool
    forcing: str
    stations: int
    station_names: list[str] = Field(default_factory=list)
    first: date
    last: date
    scores: dict[str, float]

    @property
    def origin(self) -> str:
        return f"{self.stations} stations in {self.domain}, from {self.first} to {self.last}"
