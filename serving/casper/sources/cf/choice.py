"""Choosing the grid and the fields for a read."""

from casper.dates import stamp
from casper.errors import BadInput
from casper.geo.grid import Grid
from casper.sources.cf.catalogue import common_levels
from casper.sources.cf.field import FileField, Records, among, fields_of
from casper.sources.cf.gather import Gathering
from casper.sources.cf.names import KNOWN_FIELDS
from casper.sources.footprint import footprint
from casper.sources.gaps import brackets
from casper.sources.source import ON_LEVELS, VariableSet

# Of each group, the first field that is whole serves.
GROUPS = (("tas",), ("tdps", "huss", "hurs"), ("ps", "psl"), ("ts",), ("uas",), ("vas",))


def best_grid(gathering: Gathering) -> Grid:
    """Choose the window of the finest grid that has 2 m temperature over the area at every time."""
    records = gathering.records("tas")
    for time, duplicates in records.items():
        if not duplicates:
            raise BadInput(f"{gathering.catalogue.origin}: has no 2 m temperature for {stamp(time)}.")
        if not any(gathering.part(field) for field, _ in duplicates):
            footprint(duplicates[0][0].horizontal.grid, gathering.area, duplicates[0][0].file)
    fields = list(filter(gathering.part, fields_of(records)))
    for grid in sorted((part.grid for part in map(gathering.part, fields) if part), key=lambda g: g.spacing_m[0]):
        alike = {field for field in fields if gathering.shares_points(field, grid)}
        if len(among(alike, records)) == len(records):
            if len(alike) < len(fields):
                gathering.notes.append("The forcing is on several grids; the finest with every hour is used.")
            return grid
    other = next(field for field in fields if field not in alike)
    raise BadInput(f"{other.file}: is not on the same grid as {next(iter(alike)).file}.")


def at_ground(gathering: Gathering, grid: Grid, variable_set: VariableSet) -> dict[str, Records]:
    """Choose the surface fields on `grid` that every time has; in a group with none, those that can be interpolated."""
    found: dict[str, Records] = {}
    for group in GROUPS:
        if variable_set == "screen" and group not in GROUPS[:2] and ("ps" not in group or "huss" not in found):
            continue
        every, kept = {name: gathering.records(name) for name in group}, {}
        for name, records in every.items():
            kept[name] = among({field for field in fields_of(records) if gathering.shares_points(field, grid)}, records)
        usable = [name for name in group if len(kept[name]) == len(every[name])] or [
            name for name in group if brackets([*kept[name], *gathering.nearby(name, grid)], gathering.times)
        ]
        found |= {name: kept[name] for name in usable}
        if not usable and (name := next((name for name in group if any(every[name].values())), "")):
            why = "is on another grid" if all(every[name].values()) else "lacks some of the hours"
            gathering.notes.append(f"The forcing's {KNOWN_FIELDS[name].meaning} {why}, and is not used.")
    return found


def widest(gathering: Gathering, grid: Grid, name: str) -> list[FileField]:
    """Choose the terrain or land-mask fields on `grid`, whole ones first: another day's box must not narrow it."""
    fields = [field for field in gathering.catalogue.named(name) if gathering.shares_points(field, grid)]
    return [field for field in fields if gathering.fills(field, grid)] or fields


def on_levels(gathering: Gathering, variable_set: VariableSet) -> dict[str, Records]:
    found = {}
    for meaning, names in ON_LEVELS.items():
        every = {name: gathering.records(name) for name in names}
        covering = {name: among({*filter(gathering.part, fields_of(one))}, one) for name, one in every.items()}
        if whole := [name for name in names if len(covering[name]) == len(every[name])]:
            name = max(whole, key=lambda name: len(common_levels(covering[name].values())))
            found[name] = covering[name]
        elif variable_set == "column":
            for field in (field for records in every.values() for field in fields_of(records)):
                footprint(field.horizontal.grid, gathering.area, field.file)
            raise BadInput(f"{gathering.catalogue.origin}: has no {meaning} on pressure levels for all of the hours.")
    return found
