"""The world's towns, by place and by name, with no network."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from functools import lru_cache

import numpy as np

from casper.geo.geonames import fold, load_index, names_of_country, names_of_region
from casper.geo.grid import Grid, great_circle_m

CREDIT = "Town names from GeoNames (CC BY 4.0)."
# "Roma" is Rome before it is Roma, Texas, but a nickname does not outrank a city that is really called so.
_OTHER_NAME_WEIGHT, _CITY = 0.2, 100_000
_SAME_DISTRICT_M, _SAME_CENTRE_M = 5000, 1000
_NUMBER = re.compile(r"(\d+)(?:er?|eme|st|nd|rd|th)?")


@dataclass(frozen=True)
class Town:
    """A town of GeoNames.

    `country` is the two-letter ISO code, and `region` GeoNames' code of the state or province.
    """

    name: str
    country: str
    lat: float
    lon: float
    population: int
    region: str = ""
    geonames_id: int = 0

    @property
    def label(self) -> str:
        """What to write to get this town and no other: "London, CA", "Paris, TX, US", or with its id at the end."""
        label = ", ".join([self.name, *[self.region] * (self.country == "US"), self.country])
        return label if towns_named(label)[:1] == [self] else f"{label}, {self.geonames_id}"

    @property
    def handle(self) -> str:
        """The label, fit to be a domain's name."""
        plain = fold(self.label)
        return plain if plain.isascii() and len(plain) <= 64 else f"town-{self.geonames_id}"

    def answers_to(self, word: str) -> bool:
        regions = names_of_region(self.country, self.region)
        return word in (str(self.geonames_id), *names_of_country(self.country), *regions)


def towns_in(grid: Grid) -> list[Town]:
    """List the towns on a grid, largest first. The boroughs of some cities are among them."""
    row, column = grid.locate(*load_index().numbers.T[:2])
    inside = (row >= -0.5) & (row < grid.rows - 0.5) & (column >= -0.5) & (column < grid.columns - 0.5)
    return [_town(int(number)) for number in np.flatnonzero(inside)]


def without_twins(towns: Iterable[Town]) -> Iterator[Town]:
    """Drop the second entry of a place that GeoNames lists twice, under names that begin or end alike."""
    seen: dict[str, list[Town]] = defaultdict(list)
    for town in towns:
        words = fold(town.name).split("-")
        alike = [seen[word] for word in {words[0], words[-1]}]
        if not any(_are_twins(town, other) for some in alike for other in some):
            for some in alike:
                some.append(town)
            yield town


def _are_twins(one: Town, other: Town) -> bool:
    """Whether two entries are one place, as "Paris 13 Gobelins" and "Paris 13e", or "Köpenick" and "Berlin Köpenick".

    A city is told from its districts by its far larger population.
    """
    fewer, more = sorted((one.population, other.population))
    names = [fold(town.name).split("-") for town in (one, other)]
    ours, theirs = ([int(found[1]) for word in name if (found := _NUMBER.fullmatch(word))] for name in names)
    if 2 * fewer < more or ours != theirs:
        return False
    apart_m = float(great_circle_m(one.lat, one.lon, other.lat, other.lon))
    if ours:
        return apart_m < _SAME_DISTRICT_M and names[0][0] == names[1][0]
    short, long = sorted(names, key=len)
    return apart_m < _SAME_CENTRE_M and short in (long[: len(short)], long[-len(short) :])


def towns_named(text: str) -> list[Town]:
    """Find towns by name, likeliest first.

    A country, a state or province, or an id may follow, with or without commas.
    """
    name, *after = map(fold, text.split(","))
    if by_id := re.fullmatch(r"town-(\d{1,9})", name):
        return [_town(int(number)) for number in np.flatnonzero(load_index().numbers[:, 3] == int(by_id[1]))]
    if found := _within(name, [word for word in after if word]):
        return found
    words = fold(text).split("-")
    # The last try is for a name that holds a comma.
    splits = [("-".join(words[:-count]), words[-count:]) for count in (1, 2, 3)] + [(fold(text), [])]
    return next(filter(None, (_within(*split) for split in splits)), [])


def near_names(text: str) -> list[Town]:
    """Suggest the largest town for each of the names that are spelt most like `text`."""
    names = dict.fromkeys(line.split(b"|", 2)[1].decode() for line in load_index().spellings.splitlines())
    near = [_within(name, [])[0] for name in get_close_matches(fold(text), list(names), 8, 0.75) if name]
    return sorted(set(near), key=lambda town: -town.population)[:3]


def _within(name: str, words: list[str]) -> list[Town]:
    """Rank the towns of a name that match the qualifiers in `words`. A country's code outranks the same state code."""
    if not name:
        return []
    ranked = []
    for town in _bearers(name):
        if all(map(town.answers_to, words)):
            called_so = fold(town.name) == name
            weight = town.population * (1 if called_so else _OTHER_NAME_WEIGHT)
            abroad = names_of_country(town.country).isdisjoint(words)
            ranked.append(((abroad, not (called_so and weight >= _CITY), -weight), town))
    return [town for _, town in sorted(ranked, key=lambda pair: pair[0])]


@lru_cache(maxsize=256)
def _bearers(name: str) -> list[Town]:
    """Find every town of a folded name. It is cached, since the label of each namesake asks again."""
    spellings, towns, number, counted = load_index().spellings, [], 0, 0
    for match in re.finditer(re.escape(f"|{name}|".encode()), spellings):
        number, counted = number + spellings.count(b"\n", counted, match.start()), match.start()
        towns.append(_town(number))
    return towns


def _town(number: int) -> Town:
    index = load_index()
    name, country, region = index.labels[number].split("\t")
    lat, lon, population, geonames_id = index.numbers[number].tolist()
    return Town(name, country, lat, lon, int(population), region, int(geonames_id))
