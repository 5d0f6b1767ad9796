"""Which grid and which layers serve a read."""

from collections.abc import Sequence
from datetime import datetime

from casper.dates import stamp
from casper.errors import BadInput
from casper.geo.grid import Grid
from casper.sources.cf.catalogue import ON_LEVELS, Catalogue, common_levels
from casper.sources.cf.gather import Claim, Gathering
from casper.sources.cf.layer import Layer
from casper.sources.cf.names import FIELDS
from casper.sources.footprint import footprint
from casper.sources.source import Depth

Claims = dict[str, list[list[Claim]]]
"""For each field, the claims on each time."""

# Of each group, the first field that is whole serves.
_HUMIDITY = ("tdps", "huss", "hurs")
GROUPS = (_HUMIDITY, ("ps", "psl"), ("ts",), ("uas",), ("vas",))


def _claims(catalogue: Catalogue, name: str, times: Sequence[datetime]) -> list[list[Claim]]:
    held = catalogue.claims(name, min(times), max(times))
    return [held.get(time, []) for time in times]


def best_grid(catalogue: Catalogue, gathering: Gathering) -> Grid:
    """The window of the finest grid that has 2 m temperature over the area at every time."""
    claims = _claims(catalogue, "tas", gathering.times)
    for time, rivals in zip(gathering.times, claims, strict=True):
        if not rivals:
            raise BadInput(f"{catalogue.origin}: has no 2 m temperature for {stamp(time)}.")
        if not any(gathering.part(layer) for layer, _ in rivals):
            footprint(rivals[0][0].plane.grid, gathering.area, rivals[0][0].holder)
    layers = list(dict.fromkeys(layer for rivals in claims for layer, _ in rivals if gathering.part(layer)))
    for grid in sorted((part.grid for part in map(gathering.part, layers) if part), key=lambda g: g.spacing_m[0]):
        alike = {layer for layer in layers if gathering.shares_points(layer, grid)}
        if all(any(layer in alike for layer, _ in rivals) for rivals in claims):
            if len(alike) < len(layers):
                gathering.notes.append("The forcing is on several grids; the finest with every hour is used.")
            return grid
    other = next(layer for layer in layers if layer not in alike)
    raise BadInput(f"{other.holder}: is not on the same grid as {next(iter(alike)).holder}.")


def at_ground(catalogue: Catalogue, gathering: Gathering, grid: Grid, depth: Depth) -> Claims:
    """The fields at the ground that are there at every time, on the points of `grid`."""
    found: Claims = {}
    for group in (("tas",), *GROUPS):
        if depth == "screen" and group not in (("tas",), _HUMIDITY) and ("ps" not in group or "huss" not in found):
            continue
        every = {name: _claims(catalogue, name, gathering.times) for name in group}
        for name, claims in every.items():
            layers = {layer for rivals in claims for layer, _ in rivals}
            alike = {layer for layer in layers if gathering.shares_points(layer, grid)}
            if all(kept := [[claim for claim in rivals if claim[0] in alike] for rivals in claims]):
                found[name] = kept
        if not found.keys() & group and (name := next((n for n in group if any(every[n])), "")):
            why = "is on another grid" if all(every[name]) else "lacks some of the hours"
            gathering.notes.append(f"The forcing's {FIELDS[name].meaning} {why}, and is not used.")
    return found


def widest(catalogue: Catalogue, gathering: Gathering, grid: Grid, name: str) -> list[Layer]:
    """The layers of terrain or land mask on the points of `grid`. Another day's smaller box must not narrow it."""
    layers = [layer for layer in catalogue.named(name) if gathering.shares_points(layer, grid)]
    return [layer for layer in layers if gathering.common([layer], grid).shape == grid.shape] or layers


def on_levels(catalogue: Catalogue, gathering: Gathering, depth: Depth) -> Claims:
    found: Claims = {}
    for meaning, names in ON_LEVELS.items():
        every = {name: _claims(catalogue, name, gathering.times) for name in names}
        covering = {n: [[c for c in rivals if gathering.part(c[0])] for rivals in every[n]] for n in names}
        if whole := [name for name in names if all(covering[name])]:
            name = max(whole, key=lambda name: len(common_levels(covering[name])))
            found[name] = covering[name]
        elif depth == "column":
            for layer, _ in (claim for claims in every.values() for rivals in claims for claim in rivals):
                footprint(layer.plane.grid, gathering.area, layer.holder)
            raise BadInput(f"{catalogue.origin}: has no {meaning} on pressure levels for all of the hours.")
    return found
