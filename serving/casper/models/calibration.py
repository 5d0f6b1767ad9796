"""A calibration as a bundle stores it, and what it does to a model's 2 m temperature."""

from collections.abc import Iterable
from datetime import date
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from casper.files.schema import Strict
from casper.models.legacy.calibration import FIRST_LIBRARY
from casper.models.terms import LIBRARY, Library, Predictors, Term
from casper.variables import Array, Named

BOUND_K = 4.0
EVERYWHERE, DETAIL = "everywhere", "detail"
FITTED_WEATHER = ("tas", "solar_range", "dryness", "speed")
"""The inputs by which a calibration tells whether the weather is like that of its fit."""

# Stations that differ by less than this in a static predictor say little, so their differences are not magnified.
_LEAST_SPAN = {"core": 0.05, "hollow": 1.0, "water_near": 0.3}
_USUAL_LEAST_SPAN = 0.1
SCALED = "the model's own warm and cool spots become {share} as strong"


class Candidate(NamedTuple):
    """A term that a fit may choose, with the rest of its `group`. `low` and `high` keep the sign that physics gives."""

    group: str
    weather: str
    place: str
    low: float
    high: float
    words: str

    @property
    def term(self) -> Term:
        return Term(self.weather, self.place)

    def in_words(self, value: float) -> str:
        """Say what a coefficient does, or nothing if it is slight."""
        change = f"{abs(value):.1f} K {'warmer' if value > 0 else 'cooler'}"
        return self.words.format(change=change, share=f"{100 * (1 + value):.0f} %") if abs(value) >= 0.05 else ""


CANDIDATES = {
    "bias": Candidate("bias", "always", EVERYWHERE, -4, 4, "at all hours: everywhere {change}"),
    "clear": Candidate("weather", "clear", EVERYWHERE, -2, 2, "clear spells: everywhere {change}"),
    "night": Candidate("weather", "calm_night", EVERYWHERE, -3, 3, "calm nights: everywhere {change}"),
    "sun": Candidate("weather", "midday_sun", EVERYWHERE, -3, 3, "sunny middays: everywhere {change}"),
    "afternoon": Candidate("weather", "afternoon_sun", EVERYWHERE, -3, 3, "sunny afternoons: everywhere {change}"),
    "warming": Candidate("weather", "tendency", EVERYWHERE, -1, 1, "air warming by 1 K an hour: everywhere {change}"),
    "heat": Candidate("heat", "heat", EVERYWHERE, -1.5, 1.5, "air 5 K hotter than the fit's mean: everywhere {change}"),
    "day_detail": Candidate("detail", "daylight", DETAIL, -1, 0.5, f"by day: {SCALED}"),
    "night_detail": Candidate("detail", "dark", DETAIL, -1, 0.5, f"at night: {SCALED}"),
    "night_dense": Candidate(
        "built", "calm_night", "dense", 0, 4, "calm nights: dense blocks {change} than open ground"
    ),
    "night_core": Candidate("built", "calm_night", "core", 0, 4, "calm nights: the city's core {change} than its edge"),
    "sun_dense": Candidate(
        "built", "midday_sun", "dense", -2, 2, "sunny middays: dense blocks {change} than open ground"
    ),
    "night_hollow": Candidate("hollows", "calm_night", "hollow", -4, 0, "calm nights: hollows {change} than rises"),
    "night_water": Candidate("water", "calm_night", "water_near", 0, 3, "calm nights: shores {change} than inland"),
    "sun_water": Candidate("water", "midday_sun", "water_near", -3, 0, "sunny middays: shores {change} than inland"),
}
CAUSES = {
    "always": Term("always", EVERYWHERE),
    "calm_night": Term("calm_night", EVERYWHERE),
    "sun": Term("midday_sun", EVERYWHERE),
    "changing": Term("changing", EVERYWHERE),
    "hot": Term("hot", EVERYWHERE),
    "parent": Term("always", "parent_interval"),
}
"""What the interval widens with: five kinds of weather, and the parent's own interval."""


class Span(Strict):
    """What the fit saw of one input."""

    low: float
    mean: float
    high: float


class Correction(Strict):
    """`terms` holds the coefficients, in K or as a share. `spread` holds the error weights of the interval.

    Its methods take weather and static inputs together, which broadcast, with `detail` and `parent_interval`.
    """

    terms: dict[str, float]
    seen: dict[str, Span]
    spread: dict[str, Annotated[float, Field(ge=0, le=60)]] = Field(default_factory=dict)
    design: Literal[1, 2] = 2

    @model_validator(mode="after")
    def _is_known(self) -> Self:
        if unknown := (self.terms.keys() - CANDIDATES.keys()) | (self.spread.keys() - CAUSES.keys()):
            raise ValueError(f"this release does not know the term {min(unknown)}. Upgrade CASPER")
        if lacking := {*FITTED_WEATHER, *places_of(self.terms)} - self.seen.keys():
            raise ValueError(f"it does not say what the fit saw of {min(lacking)}")
        return self

    @property
    def library(self) -> Library:
        return FIRST_LIBRARY if self.design == 1 else LIBRARY

    @property
    def reads(self) -> list[Term]:
        """Its terms, and the causes of its error."""
        return [*(CANDIDATES[name].term for name in self.terms), *CAUSES.values()]

    def predictors(self, inputs: Named) -> Predictors:
        """Make the predictors, with no weather far hotter or clearer than the fit's."""
        seen = self.seen["tas"]
        held = {
            **inputs,
            "tas_anomaly": inputs["tas"].clip(seen.low, seen.high) - seen.mean,
            "solar_range": inputs["solar_range"].clip(0, 1.2 * self.seen["solar_range"].high),
        }
        return Predictors(held, held, library=self.library)

    def values(self, inputs: Named) -> dict[str, Array]:
        """Give each term at a coefficient of 1. No place counts as more extreme than the stations were."""
        predictors = self.predictors(inputs)
        places = {EVERYWHERE: predictors.place[EVERYWHERE]}
        for name in places_of(self.terms):
            seen = self.seen[name]
            place = predictors.place[name].clip(seen.low, seen.high)
            if name != DETAIL:
                place = (place - seen.mean) / max(seen.high - seen.low, _LEAST_SPAN.get(name, _USUAL_LEAST_SPAN))
            places[name] = place * predictors.place["land"]
        return {
            name: predictors.weather[CANDIDATES[name].weather] * places[CANDIDATES[name].place] for name in self.terms
        }

    def causes(self, inputs: Named) -> dict[str, Array]:
        predictors = self.predictors(inputs)
        return {name: predictors.product(term) for name, term in CAUSES.items()}

    def familiarity(self, inputs: Named) -> Array:
        """Give 1 in weather like the fit's, falling to 0 when it is far duller, damper, windier or cooler."""
        swing, dryness, speed = (self.seen[name] for name in ("solar_range", "dryness", "speed"))
        # One is added so that a ratio of two small numbers decides nothing.
        ratios = (
            (inputs["solar_range"] + 1) / (max(swing.low, 0) + 1),
            (inputs["dryness"] + 1) / (max(dryness.low, 0) + 1),
            (speed.high + 1) / (inputs["speed"].clip(0) + 1),
        )
        familiar = np.prod([((ratio - 0.6) / 0.35).clip(0, 1) for ratio in ratios], axis=0)
        if self.design == 1:
            return familiar
        # Without humidity, a wet spell shows best in a day whose mean is down to the fit's coolest hour.
        above_k = inputs["tas"] - inputs["tas_departure"] - self.seen["tas"].low
        return familiar * ((above_k + 1) / 3).clip(0, 1)

    def change(self, inputs: Named) -> tuple[Array, Array]:
        """Work out what is added to the parent, and what was held back because the weather is unfamiliar, in K.

        An error that all stations share is mostly the forcing's, and does not carry to other weather.
        """
        shared = local = np.zeros_like(inputs[DETAIL])
        for name, values in self.values(inputs).items():
            if CANDIDATES[name].place == EVERYWHERE:
                shared = shared + self.terms[name] * values
            else:
                local = local + self.terms[name] * values
        familiar = self.familiarity(inputs)
        return (local + familiar * shared).clip(-BOUND_K, BOUND_K), (1 - familiar) * shared

    def half_width(self, inputs: Named, held_back: Array) -> Array:
        """Give half the width of the 90 % interval, in K."""
        causes = self.causes(inputs)
        return np.hypot(sum(weight * causes[name] for name, weight in self.spread.items()), held_back)

    def in_words(self) -> list[str]:
        return list(filter(None, (CANDIDATES[name].in_words(value) for name, value in self.terms.items())))


class Calibration(Correction):
    """A correction with its origin. `parent` names the model under it. `lat` and `lon` are a central station's.

    `scores` are its RMSE and other models', with stations and days both left out, and the interval's mean half-width.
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


def places_of(names: Iterable[str]) -> set[str]:
    """Name the static predictors by which some of `CANDIDATES` differ from place to place."""
    return {CANDIDATES[name].place for name in names} - {EVERYWHERE}
