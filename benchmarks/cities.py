"""Berlin's and Bern's thermometers, paired with the starter as `casper calibrate` pairs them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from casper.calibration.evidence import gather
from casper.calibration.pairs import Pairs
from casper.dates import day_range
from casper.geo.domain import Domain
from casper.geo.grid import Grid, great_circle_m
from casper.run.choice import choose
from casper.sources.locate import open_source
from scripts.calibrate_starter import domain_of, settlement_at

INNER_M = 28_000
CITY_CLASS, COUNTRY_UP_TO = 30, 21


@dataclass(frozen=True)
class City:
    folder: Path
    domain: Domain


def berlin(cities: Path, built: bool = True) -> City:
    return City(
        cities / "berlin",
        domain_of(cities / "berlin", Grid.around(52.5, 13.4, 121, 121), "mapped" if built else "land use"),
    )


def bern(cities: Path) -> City:
    return City(cities / "bern", domain_of(cities / "bern", Grid.around(46.95, 7.44, 41, 41)))


@dataclass(frozen=True)
class Period:
    """Each station has a name, a class of settlement and a distance from the domain's centre."""

    pairs: Pairs
    names: np.ndarray
    settlement: np.ndarray
    distance_m: np.ndarray

    @property
    def dates(self) -> str:
        return " to ".join(f"{day.item():%b} {day.item().day}" for day in self.pairs.days[[0, -1]])

    @property
    def night(self) -> np.ndarray:
        return self._hours(21, 22, 23, 0, 1, 2, 3)

    def between(self, first: object, last: object) -> "Period":
        days = self.pairs.days
        return replace(self, pairs=self.pairs.part((days >= np.datetime64(first)) & (days <= np.datetime64(last))))

    def inner(self) -> "Period":
        near = self.distance_m <= INNER_M
        return Period(self.pairs.part(stations=near), self.names[near], self.settlement[near], self.distance_m[near])

    def week(self, pick: Callable[[list[float]], int], values: np.ndarray) -> "Period":
        """The seven days whose mean of `values` is picked."""
        days = self.pairs.days
        starts = np.unique(days)[:-6]
        first = starts[pick([values[(days >= start) & (days < start + 7)].mean() for start in starts])]
        return self.between(first, first + 6)

    def contrasts(self, tas: np.ndarray) -> list[float]:
        """City less country at night and by day, over the readings that exist."""
        tas = np.where(np.isfinite(self.pairs.observed), tas, np.nan)
        city, country = tas[:, self.settlement == CITY_CLASS], tas[:, self.settlement <= COUNTRY_UP_TO]
        both = np.isfinite(city).any(axis=1) & np.isfinite(country).any(axis=1)
        return [
            float((np.nanmean(city[both & hours], axis=1) - np.nanmean(country[both & hours], axis=1)).mean())
            for hours in (self.night, self._hours(*range(10, 16)))
        ]

    def _hours(self, *utc: int) -> np.ndarray:
        return np.isin(self.pairs.hours.astype(int) % 24, utc)


def period_of(city: City, first: str, last: str, model: str = "starter") -> Period:
    starter, source = choose(model, city.domain).open("cpu"), open_source(city.folder / "forcing.nc")
    evidence = gather(starter, source, city.domain, sorted(city.folder.glob("*.csv")), day_range(first, last))
    print(f"{city.domain.name}, {first} to {last}: {len(evidence.sites)} stations; left out: {evidence.left_out}")
    names, lat, lon = (np.array([getattr(site, key) for site in evidence.sites]) for key in ("name", "lat", "lon"))
    settlement = settlement_at(city.folder, lat, lon)
    return Period(evidence.pairs, names, settlement, great_circle_m(lat, lon, *city.domain.grid.centre))
